"""The HTTP servers on stations and on the origin: content, and the request router for stock clients."""

import asyncio
import socket
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from typing import Any

from aiohttp import web

from cellcache.controller.inventory import Server
from cellcache.controller.protocol import Directives
from cellcache.controller.store import capacity_bytes
from cellcache.emulation.agents.cache.cache import Cache
from cellcache.emulation.agents.cache.content_http import content_named, delivered, send_content
from cellcache.emulation.agents.content import Fetcher, FetchFailed, Library, content_bytes, tcp_socket
from cellcache.emulation.agents.controller_client import UNREACHABLE, ControllerClient
from cellcache.topology.errors import InputError

Handler = Callable[[web.BaseRequest], Awaitable[web.StreamResponse]]


class _Site:
    """Port 80 on some addresses of one node."""

    def __init__(self, handler: Handler) -> None:
        self._http = web.Server(handler, access_log=None, keepalive_timeout=60, tcp_keepalive=False)
        self._listeners: list[asyncio.Server] = []

    async def listen(self, pid: int | None, address: str, congestion_control: str | None) -> None:
        listener = tcp_socket(pid, congestion_control)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            listener.bind((address, 80))
        except OSError as error:
            raise InputError(
                f"cannot serve on {address} port 80: {error.strerror}; "
                "give this host that address, free the port, and run it with sudo"
            ) from None
        self._listeners.append(await asyncio.get_running_loop().create_server(self._http, sock=listener))

    def crash(self) -> None:
        for listener in self._listeners:
            listener.close()
        for connection in self._http.connections:
            if connection.transport:
                connection.transport.abort()


class Servers:
    def __init__(
        self,
        controller: ControllerClient,
        pids: Mapping[str, int | None],
        congestion_control: str | None = None,
    ) -> None:
        """`pids` has the servers to run, each with a process in its namespace, or None for ours."""
        self.totals: Counter[str] = Counter()
        self._controller = controller
        self._pids = pids
        self._congestion_control = congestion_control
        self._library = Library(controller.inventory)
        self._servers = [server for server in controller.inventory.servers if server.id in pids]
        self._users = {user.address: user.id for user in controller.inventory.users}
        self._sites: dict[str, _Site] = {}
        self._caches: dict[str, Cache] = {}
        self._reading: set[str] = set()

    async def run(self) -> None:
        inventory = self._controller.inventory
        cabled = {station for user in inventory.users for station in user.ports}
        for server in self._servers:
            if server.radio_port or server.id in cabled:
                await _Site(self._redirect).listen(self._pids[server.id], inventory.router_address, None)
        await self.set_stopped(set())
        await asyncio.gather(
            self._controller.keep_reporting(self._state), self._controller.keep_following(self._follow)
        )

    async def set_stopped(self, stopped: set[str]) -> None:
        """A stopped server drops its connections and loses all that it held."""
        for server in self._servers:
            if server.id in stopped and server.id in self._sites:
                self._sites.pop(server.id).crash()
                if cache := self._caches.pop(server.id, None):
                    await cache.close()
            elif server.id not in stopped and server.id not in self._sites:
                await self._start(server)

    async def _start(self, server: Server) -> None:
        inventory, pid, cache = self._controller.inventory, self._pids[server.id], None
        if server.id != inventory.origin:
            fetcher = Fetcher(pid, server.link_address, self._congestion_control, inventory.silence_s)
            capacity = capacity_bytes(server.storage_mb, inventory.scale)
            cache = self._caches[server.id] = Cache(
                self._controller, self._library, fetcher, capacity, self.totals
            )
            if directive := self._controller.directives["caches"].get(server.id):
                cache.follow(directive, [])
        site = self._sites[server.id] = _Site(lambda request: self._serve(request, cache))
        for address in server.addresses:
            await site.listen(pid, address, self._congestion_control)

    def _state(self) -> dict[str, Any]:
        return {
            "holdings": {s: self._caches[s].store.masks() if s in self._caches else {} for s in self._sites},
            "using": [path for cache in self._caches.values() for path in cache.using()],
            "reading": list(self._reading),
        }

    async def _follow(self, directives: Directives) -> None:
        for station, cache in self._caches.items():
            cache.follow(directives["caches"][station], directives["broken"])

    async def _serve(self, request: web.BaseRequest, cache: Cache | None) -> web.StreamResponse:
        content = content_named(request, self._library)
        # A stock client's request, if it is really this client's.
        stock = request.query.get("request", "")
        route = self._controller.directives["routes"].get(stock)
        if stock and not route:
            await self._controller.changed.wait(0.1)
            route = self._controller.directives["routes"].get(stock)
        is_stock = route is not None and route["user"] == self._users.get(request.remote or "")

        async def segment(content: str, index: int) -> bytes:
            if cache is None:
                return content_bytes(content, self._library.span(content, index))
            if "only-if-cached" not in request.headers.get("Cache-Control", ""):
                return await (
                    self._insist(cache, content, index) if is_stock else cache.segment(content, index)
                )
            if (data := cache.store.get(content, index)) is None:
                raise FetchFailed(f"segment {index} of {content} is not here")
            return data

        if is_stock:
            self._reading.add(stock)
        try:
            response, sent = await send_content(request, self._library, content, segment)
            self.totals["origin_bytes"] += 0 if cache else sent
            self.totals["stock_bytes"] += sent if is_stock else 0
            if is_stock:
                await delivered(request, response)
            return response
        finally:
            if is_stock:
                self._reading.discard(stock)
                with suppress(*UNREACHABLE):  # Its lease will run out.
                    await self._controller.call("DELETE", f"requests/{stock}")

    async def _insist(self, cache: Cache, content: str, index: int) -> bytes:
        """Our users ask again when a fill fails. A stock client would not, so that is done for it."""
        for _ in range(3):
            with suppress(FetchFailed):
                return await cache.segment(content, index)
            await self._controller.changed.wait(self._controller.inventory.silence_s)
        return await cache.segment(content, index)

    async def _redirect(self, request: web.BaseRequest) -> web.StreamResponse:
        content = content_named(request, self._library)
        user = self._users.get(request.remote or "")
        if user is None:
            raise web.HTTPForbidden(text=f"{request.remote} is not a user in the controller's inventory\n")
        try:
            status, answer = await self._controller.call(
                "POST", "requests", {"user": user, "content": content}
            )
        except UNREACHABLE:
            raise web.HTTPServiceUnavailable(text="the controller does not answer; try again\n") from None
        if status != 201:
            raise web.HTTPServiceUnavailable(text=f"{answer['error']}\n")
        raise web.HTTPFound(answer["url"])
