"""A model OpenFlow 1.3 switch on a real connection. It shares no code with the controller or its runtime."""

import socket
import struct
import threading
import time
from contextlib import suppress
from typing import NamedTuple

HELLO, ERROR, FEATURES, FLOW_MOD, MULTIPART, BARRIER = 0, 1, 5, 14, 18, 20
FLOW_STATISTICS, ADD = 1, 0
TABLE_FULL, BAD_TABLE = (5, 1), (1, 9)
ANY_PACKET = bytes.fromhex("0001 0004 00000000")
ANY_ARP = bytes.fromhex("0001 000a 80000a02 0806 000000000000")


class Entry(NamedTuple):
    cookie: int
    instructions: bytes = b""


class SocketSwitch:
    def __init__(self, datapath_id, room=None, statistics_s=0, tables=255):
        self.flows = {}
        """By table, priority and packed match."""
        self.refused_s = []
        """When each flow mod was refused."""
        self.room = room
        self._id, self._statistics_s, self._tables = datapath_id, statistics_s, tables

    def connect(self, port):
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._send(HELLO, 0)
        threading.Thread(target=self._serve, daemon=True).start()
        return self

    def close(self):
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()

    def _send(self, kind, xid, body=b""):
        self._socket.sendall(struct.pack("!BBHI", 4, kind, 8 + len(body), xid) + body)

    def _serve(self):
        with suppress(OSError), self._socket.makefile("rb") as stream:
            while len(header := stream.read(8)) == 8:
                _, kind, length, xid = struct.unpack("!BBHI", header)
                body = stream.read(length - 8)
                if kind == FEATURES:
                    self._send(kind + 1, xid, struct.pack("!QIBB2xII", self._id, 0, self._tables, 0, 0, 0))
                elif kind == BARRIER:
                    self._send(kind + 1, xid)
                elif kind == FLOW_MOD:
                    self._change(xid, header, body)
                elif kind == MULTIPART:
                    self._list(xid, header, body)

    def _change(self, xid, header, body):
        cookie, mask, table, command, priority = struct.unpack_from("!QQBB4xH", body)
        end = 40 + (int.from_bytes(body[42:44], "big") + 7) // 8 * 8
        key = table, priority, body[40:end]
        if command != ADD:
            if key in self.flows and self.flows[key].cookie & mask == cookie & mask:
                del self.flows[key]
        elif key in self.flows or self.room is None or len(self.flows) < self.room:
            self.flows[key] = Entry(cookie, body[end:])
        else:
            self.refused_s.append(time.monotonic())
            self._send(ERROR, xid, struct.pack("!HH", *TABLE_FULL) + header + body)

    def _list(self, xid, header, body):
        kind = int.from_bytes(body[:2], "big")
        if kind == FLOW_STATISTICS:
            if body[8] >= self._tables:
                self._send(ERROR, xid, struct.pack("!HH", *BAD_TABLE) + header + body)
                return
            time.sleep(self._statistics_s)
            entries = []
            for (table, priority, match), entry in list(self.flows.items()):
                if table == body[8]:
                    rest = match + entry.instructions
                    entries.append(
                        struct.pack("!HB9xH10xQ16x", 48 + len(rest), table, priority, entry.cookie) + rest
                    )
            for start in range(0, len(entries), 400):
                self._send(
                    MULTIPART + 1, xid, struct.pack("!HH4x", kind, 1) + b"".join(entries[start : start + 400])
                )
        self._send(MULTIPART + 1, xid, struct.pack("!HH4x", kind, 0))
