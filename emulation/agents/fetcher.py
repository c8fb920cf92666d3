"""Fetching one segment over HTTP.

Every segment's wait includes this code, once for the user and again for each fill. A general client such as
aiohttp's takes several times as long, and all that is needed is one answer with a known length.
"""

import asyncio
import re
import socket
import struct
from collections import defaultdict

from cellcache.controller.protocol import AGENT_DSCP
from cellcache.emulation.agents.content import PORT, FetchFailed, tcp_socket
from cellcache.emulation.agents.library import Question

_IDLE_S = 15.0  # How long a connection is kept for the next segment.
_LONGEST_HEAD = 16_384
_STATUS = re.compile(rb"HTTP/1\.[01] ([0-9]{3})")
_LENGTH = re.compile(rb"\r\ncontent-length:[ \t]*([0-9]{1,12})[ \t]*\r\n")


class _Connection(asyncio.Protocol):
    """Takes one question at a time."""

    transport: asyncio.Transport

    def __init__(self) -> None:
        self.reusable = True
        self.received = bytearray()
        self._loop = asyncio.get_running_loop()
        self._answer: asyncio.Future[tuple[int, bytes]] | None = None
        self._head: tuple[int, int, int] | None = None
        """The status, and where the body starts and ends."""
        self._heard_s = self._patience_s = 0.0
        self._timer: asyncio.TimerHandle | None = None

    def ask(self, question: bytes, patience_s: float) -> asyncio.Future[tuple[int, bytes]]:
        """The status and the body. `patience_s` is the longest silence to bear."""
        self.received, self._head, self._answer = bytearray(), None, self._loop.create_future()
        self.transport.write(question)
        self.end_after(patience_s)
        return self._answer

    def end_after(self, silence_s: float) -> None:
        self._heard_s, self._patience_s = self._loop.time(), silence_s
        self._check()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self.transport = transport

    def data_received(self, data: bytes) -> None:
        if self._answer is None or self._answer.done():
            self.transport.abort()
            return
        self.received += data
        self._heard_s = self._loop.time()
        if (head := self._head or self._read_head()) and len(self.received) >= head[2]:
            self.reusable &= len(self.received) == head[2]
            self._answer.set_result((head[0], bytes(self.received[head[1] : head[2]])))
            self.received = bytearray()

    def connection_lost(self, error: Exception | None) -> None:
        self._fail(error or ConnectionResetError())

    def _read_head(self) -> tuple[int, int, int] | None:
        start = self.received.find(b"\r\n\r\n") + 4
        if start < 4:
            if len(self.received) > _LONGEST_HEAD:
                self._fail(ConnectionAbortedError())
            return None
        status, head = _STATUS.match(self.received), self.received[:start].lower()
        length = _LENGTH.search(head)
        self.reusable = bool(status and length) and b"\r\nconnection: close" not in head
        self._head = int(status[1]) if status else 0, start, start + (int(length[1]) if length else 0)
        return self._head

    def _check(self) -> None:
        if self._timer:
            self._timer.cancel()
        if (due_s := self._heard_s + self._patience_s) > self._loop.time():
            self._timer = self._loop.call_at(due_s, self._check)
        else:
            self._fail(TimeoutError())

    def _fail(self, error: Exception) -> None:
        self.transport.abort()
        if self._timer:
            self._timer.cancel()
        if self._answer and not self._answer.done():
            self._answer.set_exception(error)


class Fetcher:
    """One node's HTTP client, which keeps its connections open between segments."""

    def __init__(
        self, pid: int | None, address: str, congestion_control: str | None, silence_s: float
    ) -> None:
        self._pid = pid
        self._address = address
        self._congestion_control = congestion_control
        self._silence_s = silence_s
        self._idle: dict[str, list[_Connection]] = defaultdict(list)

    async def fetch(self, address: str, question: Question, only_if_cached: bool = False) -> bytes:
        target, span, size_bytes = question
        lines = [f"GET {target} HTTP/1.1", f"Host: {address}"]
        lines += [f"Range: bytes={span.start}-{span.stop - 1}"] if span else []
        lines += ["Cache-Control: only-if-cached"] * only_if_cached
        try:
            status, data = await self._ask(address, "\r\n".join([*lines, "", ""]).encode())
        except (OSError, asyncio.TimeoutError) as error:
            raise FetchFailed(f"{address} did not answer ({type(error).__name__})") from None
        if status != (206 if span else 200) or len(data) != size_bytes:
            raise FetchFailed(f"{address} answered {status}: {data[:300].decode(errors='replace').strip()}")
        return data

    async def close(self) -> None:
        for connections in self._idle.values():
            while connections:
                connections.pop().transport.abort()

    async def _ask(self, address: str, question: bytes) -> tuple[int, bytes]:
        idle = self._idle[address]
        while True:
            idle[:] = [connection for connection in idle if not connection.transport.is_closing()]
            kept = bool(idle)
            connection = idle.pop() if kept else await self._connect(address)
            try:
                answer = await connection.ask(question, 2 * self._silence_s)
            except BaseException as error:
                connection.transport.abort()
                if kept and isinstance(error, ConnectionError) and not connection.received:
                    continue  # The server had closed it while there was no path to say so.
                raise
            if connection.reusable:
                connection.end_after(_IDLE_S)
                idle.append(connection)
            else:
                connection.transport.abort()
            return answer

    async def _connect(self, address: str) -> _Connection:
        loop, made = asyncio.get_running_loop(), tcp_socket(self._pid, self._congestion_control)
        try:
            made.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, AGENT_DSCP << 2)
            # It ends with one reset. Its path may have gone, and a FIN would be sent again and again.
            made.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            made.setblocking(False)
            made.bind((self._address, 0))
            await asyncio.wait_for(loop.sock_connect(made, (address, PORT)), self._silence_s)
        except BaseException:
            made.close()
            raise
        return (await loop.create_connection(_Connection, sock=made))[1]
