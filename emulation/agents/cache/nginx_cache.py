"""A station's cache for real contents. nginx serves what is kept, and streams a miss from the agent."""

from functools import partial
from pathlib import Path

from aiohttp import web

from cellcache.controller.caching.store import Store, capacity_bytes
from cellcache.emulation.agents.cache.cache import Backend, Cache
from cellcache.emulation.agents.cache.nginx import Nginx
from cellcache.emulation.agents.node.host import Host
from cellcache.emulation.agents.transfer.answers import only_if_cached, segment_answer, send
from cellcache.emulation.agents.transfer.library import RealLibrary


class _DiskStore(Store[bytes]):
    """It holds exactly the files of one folder, from which nginx serves, and no bytes in memory."""

    def __init__(self, station: str, capacity: int, folder: Path, library: RealLibrary) -> None:
        super().__init__(station, capacity)
        self._folder, self._library = folder, library

    def file(self, content: str, index: int) -> Path:
        return self._folder / self._library.key(content, index)

    def _kept(self, content: str, index: int, data: bytes) -> bytes:
        """The file gets its name only once it is whole."""
        unfinished = self._folder.with_name("unfinished")
        try:
            unfinished.write_bytes(data)
            unfinished.chmod(0o644)
            self._folder.mkdir(exist_ok=True)
            unfinished.rename(self.file(content, index))
        finally:
            unfinished.unlink(missing_ok=True)
        return b""

    def _dropped(self, content: str, index: int) -> None:
        self.file(content, index).unlink(missing_ok=True)


class NginxCache(Backend):
    cache: Cache

    def __init__(self, host: Host, library: RealLibrary, disk: Path) -> None:
        self._library, server = library, host.server
        self._nginx = Nginx(host, disk / server.id)
        capacity = capacity_bytes(server.storage_mb, host.controller.inventory.scale)
        self._store = _DiskStore(server.id, capacity, self._nginx.folder / "kept", library)
        super().__init__(host, Cache(host, library, self._store))

    async def start(self) -> None:
        await self._http.serve(self._nginx.misses())
        await self._nginx.start(self._note_a_hit)

    async def crash(self) -> None:
        await super().crash()
        await self._nginx.stop()

    def has_died(self) -> bool:
        return self._nginx.has_died()

    def _note_a_hit(self, path: str) -> None:
        if asked := self._library.asked(path):
            self._store.used(*asked)

    async def _answer(self, request: web.BaseRequest) -> web.StreamResponse:
        """nginx asks only for what it could not answer itself."""
        server, store = self._host.server, self._store
        answer = segment_answer(request, self._library, self._host.controller.inventory)
        content, index = answer.content, answer.parts[0][0]
        if store.get(content, index) is not None:
            if (file := store.file(content, index)).is_file():  # It has come since nginx looked.
                return web.Response(headers={"X-Accel-Redirect": f"/kept/{file.name}"})
            store.drop(content, index)
        # No plan covers one who asks a station by name, so nothing is pulled for them.
        if only_if_cached(request) or request.headers.get("Cellcache-Address") == server.host_address:
            raise web.HTTPGatewayTimeout(text=f"{server.id} lacks segment {index} of {content}\n")
        await send(request, answer, partial(self.cache.pull_for, answer, whole=False))
        return answer.response
