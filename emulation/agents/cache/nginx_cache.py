"""A station's cache for real contents. nginx moves every byte, and the agent tells it what to do."""

from pathlib import Path

from aiohttp import web

from cellcache.controller.store import Store, capacity_bytes
from cellcache.emulation.agents.cache.backend import Backend, Post
from cellcache.emulation.agents.cache.cache import Cache
from cellcache.emulation.agents.cache.nginx import Nginx
from cellcache.emulation.agents.cache.segment_http import refusal, segment_asked
from cellcache.emulation.agents.content import FetchFailed
from cellcache.emulation.agents.content_http import only_if_cached
from cellcache.emulation.agents.library import RealLibrary
from cellcache.emulation.agents.site import Site


class _DiskStore(Store[Path]):
    """It holds exactly the files of one folder, from which nginx serves."""

    def __init__(self, capacity: int, folder: Path, library: RealLibrary) -> None:
        super().__init__(capacity)
        self._folder, self._library = folder, library

    def _kept(self, content: str, index: int, data: Path) -> Path:
        return data.rename(self._folder / self._library.key(content, index))

    def _dropped(self, data: Path) -> None:
        data.unlink(missing_ok=True)


class NginxCache(Backend):
    cache: Cache[Path]

    def __init__(self, post: Post, library: RealLibrary, disk: Path) -> None:
        self._post, self._library = post, library
        self._nginx = Nginx(post, disk / post.server.id)
        self._site = Site(self._answer_a_miss)
        capacity = capacity_bytes(post.server.storage_mb, post.controller.inventory.scale)
        store = _DiskStore(capacity, self._nginx.folder / "kept", library)
        self.cache = Cache(post.controller, library, store, self._fetch, post.totals)

    async def start(self) -> None:
        await self._site.serve(self._nginx.misses())
        await self._nginx.start()

    async def crash(self) -> None:
        self.cache.close()
        self._site.crash()
        await self._nginx.stop()

    def has_died(self) -> bool:
        return self._nginx.has_died()

    async def _fetch(self, address: str, content: str, index: int, cached_only: bool) -> Path:
        size_bytes = self._library.question(content, index).size_bytes
        return await self._nginx.fetch(address, self._library.key(content, index), size_bytes, cached_only)

    async def _answer_a_miss(self, request: web.BaseRequest) -> web.StreamResponse:
        server = self._post.server
        content, index = segment_asked(request, self._library, self._post.controller.inventory)
        # No plan covers one who asks a station by name, so nothing is pulled for them.
        if only_if_cached(request) or request.headers.get("Cellcache-Address") == server.host_address:
            return refusal(504, f"{server.id} lacks segment {index} of {content}")
        try:
            fetched = await self.cache.segment(content, index)
        except FetchFailed as error:
            return refusal(503, str(error))
        path = self.cache.store.get(content, index) or fetched
        return web.Response(headers={"X-Accel-Redirect": f"/{path.parent.name}/{path.name}"})
