"""The cache agent: on each station and the origin, it runs the content server and the request router."""

import asyncio
from collections import Counter
from collections.abc import Mapping
from typing import Any

from cellcache.controller.inventory import Server
from cellcache.controller.protocol import Directives
from cellcache.controller.store import capacity_bytes
from cellcache.emulation.agents.cache.cache import Cache
from cellcache.emulation.agents.cache.content_server import ContentServer
from cellcache.emulation.agents.cache.router import Router
from cellcache.emulation.agents.cache.site import Site
from cellcache.emulation.agents.cache.stock import StockRequests
from cellcache.emulation.agents.content import Library
from cellcache.emulation.agents.controller_client import ControllerClient
from cellcache.emulation.agents.fetcher import Fetcher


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
        self._stock = StockRequests(controller)
        self._sites: dict[str, Site] = {}
        self._caches: dict[str, Cache] = {}

    async def run(self) -> None:
        inventory, router = self._controller.inventory, Router(self._controller, self._library)
        cabled = {station for user in inventory.users for station in user.ports}
        for server in self._servers:
            if server.radio_port or server.id in cabled:
                await Site(router.answer).listen(self._pids[server.id], inventory.router_address, None)
        await self.set_stopped(set())
        await asyncio.gather(
            self._controller.keep_reporting(self._state),
            self._controller.keep_following(self._follow),
            self._stock.keep_reviewing(),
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
        content = ContentServer(self._controller, self._library, server, cache, self._stock, self.totals)
        site = self._sites[server.id] = Site(content.answer)
        for address in filter(None, (*server.addresses, server.host_address)):
            await site.listen(pid, address, self._congestion_control)

    def _state(self) -> dict[str, Any]:
        return {
            "holdings": {s: self._caches[s].store.masks() if s in self._caches else {} for s in self._sites},
            "using": [path for cache in self._caches.values() for path in cache.using()],
            "reading": self._stock.reading(),
        }

    async def _follow(self, directives: Directives) -> None:
        for station, cache in self._caches.items():
            cache.follow(directives["caches"][station], directives["broken"])
