"""Stock clients' requests, at their source: each stays open for as long as its client may read on.

A client is never left waiting on a path that has gone. Its connection ends first, and when its request has
closed, the same URL sends it back to the request router.
"""

import asyncio
import fcntl
import socket
import struct
import termios
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from aiohttp import web

from cellcache.controller import clock
from cellcache.controller.protocol import STOCK_DSCP
from cellcache.emulation.agents.controller_client import UNREACHABLE, ControllerClient
from cellcache.emulation.agents.site import reset

_IDLE_SILENCES = 2  # How long a connection, and then its request, waits for the client to ask for more.
_DEAF_SILENCES = 5  # Enough to lose a link, notice, and go round it.
_CATCH_UP_S = 0.25  # A client may come just before the directive that names its request.
_REVIEW_S = 0.05
_TCP_INFO = struct.Struct("2xBB52xI")  # Retransmissions and probes in a row, and ms since the last ACK.


@dataclass
class _Connection:
    request: str
    address: str
    """The server's, which the request's path must lead to."""
    active_s: float
    answering: bool = True


@dataclass
class _Request:
    active_s: float
    complete: bool = False
    """The client has been sent the whole content in one answer, so it is unlikely to come back."""


class StockRequests:
    def __init__(self, controller: ControllerClient) -> None:
        self._controller = controller
        self._users = {user.address: user.id for user in controller.inventory.users}
        self._requests: dict[str, _Request] = {}
        self._connections: dict[asyncio.Transport, _Connection] = {}
        self._closing: dict[str, asyncio.Task[None]] = {}
        self._any = asyncio.Event()

    def reading(self) -> list[str]:
        return list(self._requests)

    async def is_open(self, request_id: str, request: web.BaseRequest) -> bool:
        """The request is this client's, and its path leads here."""
        deadline_s = clock.monotonic() + _CATCH_UP_S
        while request_id not in self._controller.directives["routes"] and clock.monotonic() < deadline_s:
            await self._controller.changed.wait(deadline_s - clock.monotonic())
        route = self._controller.directives["routes"].get(request_id)
        theirs = self._users.get(request.remote or ""), local_address(request)
        return bool(route and (route["user"], route["address"]) == theirs) and request_id not in self._closing

    @contextmanager
    def answering(self, request_id: str, request: web.BaseRequest) -> Iterator[None]:
        transport, now_s = request.transport, clock.monotonic()
        assert transport, "a handler is cancelled when its client goes"
        self._requests.setdefault(request_id, _Request(now_s)).complete = False
        connection = self._connections[transport] = _Connection(request_id, local_address(request), now_s)
        self._any.set()
        try:
            yield
        finally:
            connection.answering, connection.active_s = False, clock.monotonic()

    def sent_whole(self, request_id: str) -> None:
        self._requests[request_id].complete = True

    async def keep_reviewing(self) -> None:
        while await self._any.wait():
            await asyncio.sleep(_REVIEW_S)
            self._review(clock.monotonic())
            if not (self._requests or self._closing):
                self._any.clear()

    def _review(self, now_s: float) -> None:
        idle_s = _IDLE_SILENCES * self._controller.inventory.silence_s
        for transport, connection in list(self._connections.items()):
            if transport.is_closing() and not transport.get_write_buffer_size():
                del self._connections[transport]
            else:
                self._review_connection(transport, connection, now_s, idle_s)
        connected = {connection.request for connection in self._connections.values()}
        for request_id, request in list(self._requests.items()):
            if request_id in connected:
                request.active_s = now_s
            elif request.complete or now_s - request.active_s > idle_s:
                del self._requests[request_id]
                self._closing[request_id] = asyncio.create_task(self._close(request_id))
        routes = self._controller.directives["routes"]
        self._closing = {i: task for i, task in self._closing.items() if i in routes or not task.done()}

    def _review_connection(
        self, transport: asyncio.Transport, connection: _Connection, now_s: float, idle_s: float
    ) -> None:
        route = self._controller.directives["routes"].get(connection.request)
        routed = route is not None and route["address"] == connection.address
        if connection.answering or _has_unacknowledged_bytes(transport):
            connection.active_s = now_s
            # A path drains for a while after its request has lost it, which lets the reset through.
            if not routed or _deaf_s(transport) > _DEAF_SILENCES * self._controller.inventory.silence_s:
                self._requests[connection.request].complete = True
                reset(transport)
        elif not routed or now_s - connection.active_s > idle_s:
            transport.close()

    async def _close(self, request_id: str) -> None:
        with suppress(*UNREACHABLE):  # Its lease will run out.
            await self._controller.call("DELETE", f"requests/{request_id}")


def mark(request: web.BaseRequest) -> None:
    """A client that is waiting sends nothing, so if its path goes, only our answer can ask for another."""
    if connection := request.get_extra_info("socket"):
        connection.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, STOCK_DSCP << 2)


def local_address(request: web.BaseRequest) -> str:
    return str(request.get_extra_info("sockname", ("",))[0])


async def acknowledged(transport: asyncio.Transport | None) -> None:
    """Wait until the client has every byte that was written, or is gone."""
    while transport and not transport.is_closing() and _has_unacknowledged_bytes(transport):
        await asyncio.sleep(_REVIEW_S)


def _has_unacknowledged_bytes(transport: asyncio.Transport) -> bool:
    descriptor = transport.get_extra_info("socket").fileno()
    return bool(transport.get_write_buffer_size()) or any(fcntl.ioctl(descriptor, termios.TIOCOUTQ, bytes(4)))


def _deaf_s(transport: asyncio.Transport) -> float:
    """For how long the client has not answered what was sent. One that only reads slowly still answers."""
    info = transport.get_extra_info("socket").getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
    retransmissions, probes, since_ack_ms = _TCP_INFO.unpack(info)
    return since_ack_ms / 1000 / clock.slowdown() if max(retransmissions, probes) >= 3 else 0.0
