"""The cache agent: on each station and the origin, it runs the content server and the gateway."""

import asyncio
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from cellcache.controller.caching.guide import Guide
from cellcache.controller.caching.orders import OUTLOOK, Order
from cellcache.controller.common import clock
from cellcache.controller.common.inventory import Server
from cellcache.controller.common.protocol import ORDER
from cellcache.emulation.agents.cache.cache import Backend, Cache
from cellcache.emulation.agents.cache.content_server import ContentServer
from cellcache.emulation.agents.cache.nginx_cache import NginxCache
from cellcache.emulation.agents.cache.origin import Folder, Origin
from cellcache.emulation.agents.gateway.requests import StockRequests
from cellcache.emulation.agents.gateway.server import Gateway
from cellcache.emulation.agents.gateway.sessions import Recording, Sessions
from cellcache.emulation.agents.node.controller_client import ControllerClient
from cellcache.emulation.agents.node.host import Host
from cellcache.emulation.agents.transfer.library import GeneratedLibrary, RealLibrary, library_of

_WATCH_S = 0.1
_ORDER = TypeAdapter(Order)


class Servers:
    def __init__(
        self,
        controller: ControllerClient,
        pids: Mapping[str, int | None],
        note: Callable[[str, str], None],
        disk: Path | None,
        congestion_control: str | None = None,
        folder: Path | None = None,
        recording: Recording | None = None,
    ) -> None:
        """`pids` has the servers to run, each with a process in its namespace, or None for ours.

        A real library is cached in `disk`. Its origin reads `folder`, or else the one in the inventory.
        """
        inventory = controller.inventory
        self.totals: Counter[str] = Counter()
        self._controller, self._pids, self._note = controller, pids, note
        self._disk, self._congestion_control = disk, congestion_control
        self._library = library_of(inventory)
        self._folder: Folder | None = None
        named = inventory.library and inventory.library.folder
        if isinstance(self._library, RealLibrary) and named and inventory.origin in pids:
            self._folder = Folder(folder or Path(named), self._library)
        self._servers = [server for server in inventory.servers if server.id in pids]
        layout = inventory.layout()
        self._guide = Guide(layout.origin, layout.titles, layout.hosts())
        cabled = {station for user in inventory.users for station in user.ports}
        cells = [self._host(server) for server in self._servers if server.radio_port or server.id in cabled]
        self.sessions = Sessions(self._library, self.totals, recording)
        self._stock = StockRequests(controller, self._library, self.sessions, cells)
        self._gateways = [Gateway(cell, self._library, self._stock, self.sessions) for cell in cells]
        self._running: dict[str, Backend] = {}
        self._stopped: set[str] = set()
        self._back_s: dict[str, float] = {}
        """When each server that died is to start again."""
        self._changing = asyncio.Lock()

    async def run(self) -> None:
        for gateway in self._gateways:
            await gateway.start()
        await self._start_and_stop()
        runs_all = len(self._servers) == len(self._controller.inventory.servers)
        orders = ["order"] if runs_all else [ORDER + server.id for server in self._servers]
        await asyncio.gather(
            self._controller.keep_reporting(self._state),
            self._controller.keep_following(self._follow, [*orders, *OUTLOOK]),
            self._keep_watching(),
        )

    async def set_stopped(self, stopped: set[str]) -> None:
        """A stopped server drops its connections and loses all that it held."""
        self._stopped = stopped
        await self._start_and_stop()

    async def _keep_watching(self) -> None:
        """A server whose process dies is a `cache` fault, which is repaired a little later."""
        while self._library.media:
            await asyncio.sleep(_WATCH_S)
            now_s, before = clock.monotonic(), self._back_s
            self._back_s = {name: back_s for name, back_s in before.items() if back_s > now_s}
            for name in [name for name, backend in self._running.items() if backend.has_died()]:
                self._back_s[name] = now_s + self._controller.inventory.timeouts.restart_s
            for name in sorted(before.keys() ^ self._back_s.keys()):
                self._note("repair" if name in before else "fault", f"cache {name}")
                await self._start_and_stop()

    async def _start_and_stop(self) -> None:
        async with self._changing:
            for server in self._servers:
                wanted = server.id not in self._stopped and server.id not in self._back_s
                if not wanted and server.id in self._running:
                    await self._running.pop(server.id).crash()
                elif wanted and server.id not in self._running:
                    await (backend := self._backend(server)).start()
                    self._running[server.id] = backend
                    if backend.cache:
                        backend.cache.follow(self._guide)

    def _host(self, server: Server) -> Host:
        pid, controller = self._pids[server.id], self._controller
        return Host(server, pid, self._congestion_control, controller, self.totals, self._note)

    def _backend(self, server: Server) -> Backend:
        host, library = self._host(server), self._library
        if server.id == self._guide.origin:
            return Origin(host, library, self._folder)
        if isinstance(library, GeneratedLibrary):
            return ContentServer(host, library)
        assert self._disk, "a real library comes with a disk"
        return NginxCache(host, library, self._disk)

    def _caches(self) -> dict[str, Cache]:
        return {name: backend.cache for name, backend in self._running.items() if backend.cache}

    def _state(self) -> dict[str, Any]:
        caches = self._caches()
        return {
            "holdings": {s: caches[s].store.masks() if s in caches else {} for s in self._running},
            "using": [path for cache in caches.values() for path in cache.using()] + self._stock.using(),
            "outcomes": {"origin_bytes": self.totals["origin_bytes"]},
            "requests": self._stock.reported(),
            "clients": {gateway.name: gateway.clients() for gateway in self._gateways},
        }

    def _follow(self, news: dict[str, Any]) -> None:
        orders = {
            name.removeprefix(ORDER): _ORDER.validate_python(news[name])
            for name in news
            if name.startswith(ORDER)
        }
        outlook = replace(self._guide.outlook, **{name: news[name] for name in OUTLOOK if name in news})
        self._guide = replace(self._guide, orders={**self._guide.orders, **orders}, outlook=outlook)
        for cache in self._caches().values():
            cache.follow(self._guide)
        self._stock.follow()
