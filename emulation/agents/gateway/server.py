"""One station's gateway. It answers stock clients itself, with segments that it reads as a user would.

A stock client cannot change source in the middle of a download, and ffmpeg skips a piece whose connection
breaks. The gateway is no part of the cache, so it goes on elsewhere when a source dies. It keeps nothing.
"""

import asyncio
import fcntl
import os
import socket
import termios

from aiohttp import web

from cellcache.controller.common import clock
from cellcache.emulation.agents.gateway.cmcd import read_cmcd
from cellcache.emulation.agents.gateway.requests import StockRequests
from cellcache.emulation.agents.gateway.sessions import Delivery, Sessions
from cellcache.emulation.agents.node.host import Host
from cellcache.emulation.agents.transfer.answers import Answer, answer_to, send
from cellcache.emulation.agents.transfer.content import Arriving
from cellcache.emulation.agents.transfer.http_server import HttpServer, listening
from cellcache.emulation.agents.transfer.library import Library

_ACKNOWLEDGED_S = 0.01
_ANY_PAGE = {  # A player's page is from another site, and the library is open to every user.
    "Access-Control-Allow-Origin": "*",
    "Access-Control-Allow-Headers": "*",
    "Access-Control-Expose-Headers": "*",
    "Access-Control-Max-Age": "3600",
    "Timing-Allow-Origin": "*",
}


class Gateway:
    def __init__(self, host: Host, library: Library, requests: StockRequests, sessions: Sessions) -> None:
        inventory = host.controller.inventory
        self.name, self._host, self._controller = host.server.id, host, host.controller
        self._library, self._requests, self._sessions = library, requests, sessions
        self._users = {user.address: user.id for user in inventory.users}
        self._http = HttpServer(self._answer, inventory.timeouts.keepalive_s)

    async def start(self) -> None:
        host, inventory = self._host, self._controller.inventory
        listener = listening(host.pid, inventory.router_address, host.congestion_control)
        deaf_ms = round(clock.real_s(inventory.timeouts.deaf_client_s) * 1000)
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, deaf_ms)
        await self._http.serve(listener)

    def clients(self) -> list[tuple[str, int]]:
        """Its connections, each as a user and a port."""
        return [
            (self._users[address], port) for address, port in self._http.clients() if address in self._users
        ]

    async def _answer(self, request: web.BaseRequest) -> web.StreamResponse:
        try:
            response = await self._respond(request)
        except web.HTTPException as refusal:
            refusal.headers.update(_ANY_PAGE)
            if isinstance(refusal, web.HTTPServiceUnavailable):  # A new connection may find a better gateway.
                refusal.headers["Connection"] = "close"
            raise
        if not response.prepared:
            response.headers.update(_ANY_PAGE)
        return response

    async def _respond(self, request: web.BaseRequest) -> web.StreamResponse:
        if request.method == "OPTIONS":
            return web.Response(status=204, headers={"Access-Control-Allow-Methods": "GET, HEAD"})
        if request.method in ("GET", "HEAD") and request.path in ("/", "/content", "/content/"):
            return web.Response(
                text="".join(f"{path}\t{size} bytes\n" for path, size in self._library.paths())
            )
        answer = answer_to(request, self._library)
        if (user := self._users.get(request.remote or "")) is None:
            raise web.HTTPForbidden(text=f"{request.remote} is not a user in the controller's inventory\n")
        answer.response.headers.update(_ANY_PAGE)
        if user in self._controller.directives["moving_on"].get(self.name, ()):
            answer.response.force_close()
        if request.method == "HEAD":
            await answer.response.prepare(request)
            return answer.response
        await self._deliver(request, user, answer)
        return answer.response

    async def _deliver(self, request: web.BaseRequest, user: str, answer: Answer) -> None:
        async def segment(index: int) -> Arriving:
            arriving = await self._requests.segment(stock, index)
            if delivery.request:
                delivery.segments[index] = arriving
            return arriving

        said = read_cmcd(request.query, request.headers)
        named = await self._requests.opened_by_api(request.query.get("request", ""), user)
        with self._sessions.answering(user, answer, said) as delivery:
            with self._requests.answering(self.name, user, answer, named) as stock:
                await send(request, answer, segment)
            # A whole piece can wait in the socket. And a path lasts only while its connection is open.
            if (said or not answer.response.keep_alive) and request.transport:
                await _see_off(request.transport, answer, delivery)


async def _see_off(transport: asyncio.Transport, answer: Answer, delivery: Delivery) -> None:
    """Wait until the client has every byte that was written, or is gone."""
    if transport.is_closing():
        return
    # A client may close as soon as it has them. That cancels us, and closes the transport's own descriptor.
    descriptor = os.dup(transport.get_extra_info("socket").fileno())

    def has_all() -> bool:
        unsent = fcntl.ioctl(descriptor, termios.TIOCOUTQ, bytes(4))
        return not (transport.get_write_buffer_size() or any(unsent))

    try:
        while not (transport.is_closing() or has_all()):
            await asyncio.sleep(_ACKNOWLEDGED_S)
    finally:
        delivery.whole = has_all() and answer.sent_bytes == answer.response.content_length
        os.close(descriptor)
