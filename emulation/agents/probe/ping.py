"""ICMP echo from one node. Kernels answer it and stamp the reply, so no process adds to the RTT."""

import asyncio
import random
import socket
import struct
import time
from collections.abc import Callable
from contextlib import suppress

from cellcache.controller.common import clock
from cellcache.controller.common.protocol import AGENT_DSCP
from cellcache.emulation.net.namespaces import entered
from cellcache.topology.errors import InputError

_SO_TIMESTAMPNS, _IP_PKTINFO = 35, 8
_ECHO = struct.Struct("!BBHHH56x")  # As long as stock ping's.
_REQUEST, _REPLY = 8, 0
_MOST_UNANSWERED = 4096


class Pinger:
    def __init__(self, pid: int | None, source: str) -> None:
        try:
            with entered(pid):
                self._socket = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP)
            self._socket.bind((source, 0))
        except PermissionError:
            raise InputError("probing needs a raw socket; run it with sudo") from None
        except OSError:
            raise InputError(
                f"this host does not have the address {source}; add it with `ip address add`"
            ) from None
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, AGENT_DSCP << 2)
        self._socket.setblocking(False)
        self._pid = pid
        self._interfaces: dict[str, int] = {}
        self.find_interfaces()
        self._source = socket.inet_aton(source)
        self._identifier, self._sequence = random.getrandbits(16), 0
        self._unanswered: dict[int, tuple[int, Callable[[float], object]]] = {}
        asyncio.get_running_loop().add_reader(self._socket, self._receive)

    def find_interfaces(self) -> None:
        with entered(self._pid):
            self._interfaces |= {name: index for index, name in socket.if_nameindex()}

    def send(self, address: str, on_rtt_ms: Callable[[float], object], interface: str | None = None) -> None:
        """`on_rtt_ms` is called if an answer comes."""
        self._sequence = sequence = (self._sequence + 1) & 0xFFFF
        self._unanswered.pop((sequence - _MOST_UNANSWERED) & 0xFFFF, None)
        checksum = ~(((_REQUEST << 8) + self._identifier + sequence - 1) % 0xFFFF + 1) & 0xFFFF
        echo = _ECHO.pack(_REQUEST, 0, checksum, self._identifier, sequence)
        way_out = struct.pack("I4s4x", self._interfaces[interface] if interface else 0, self._source)
        with suppress(OSError):  # No way out is one more probe without an answer.
            self._unanswered[sequence] = time.time_ns(), on_rtt_ms
            self._socket.sendmsg([echo], [(socket.IPPROTO_IP, _IP_PKTINFO, way_out)], 0, (address, 0))

    async def measure(self, address: str, timeout_s: float, interface: str | None = None) -> float | None:
        answer: asyncio.Future[float] = asyncio.get_running_loop().create_future()
        self.send(address, answer.set_result, interface)
        await asyncio.wait([answer], timeout=timeout_s)
        return answer.result() if answer.done() else None

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._socket)
        self._socket.close()

    def _receive(self) -> None:
        try:
            packet, stamps, _, _ = self._socket.recvmsg(256, 32)
            kind, _, _, identifier, sequence = _ECHO.unpack_from(packet, (packet[0] & 0xF) * 4)
        except (OSError, struct.error):
            return
        if kind == _REPLY and identifier == self._identifier and sequence in self._unanswered:
            sent_ns, on_rtt_ms = self._unanswered.pop(sequence)
            seconds, nanoseconds = struct.unpack("ll", stamps[0][2])
            if (rtt_ns := seconds * 10**9 + nanoseconds - sent_ns) >= 0:  # Or the clock has stepped back.
                on_rtt_ms(rtt_ns / 1e6 / clock.slowdown())
