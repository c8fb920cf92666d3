"""A station's server of generated contents. It keeps its segments in memory."""

from functools import partial

from aiohttp import web

from cellcache.controller.caching.store import Store, capacity_bytes
from cellcache.emulation.agents.cache.cache import Backend, Cache
from cellcache.emulation.agents.node.host import Host
from cellcache.emulation.agents.transfer.answers import Answer, answer_to, only_if_cached, send, to_gateway
from cellcache.emulation.agents.transfer.content import Arriving, FetchFailed
from cellcache.emulation.agents.transfer.library import GeneratedLibrary


class ContentServer(Backend):
    cache: Cache

    def __init__(self, host: Host, library: GeneratedLibrary) -> None:
        inventory, server = host.controller.inventory, host.server
        store = Store[bytes](server.id, capacity_bytes(server.storage_mb, inventory.scale))
        super().__init__(host, Cache(host, library, store))
        self._library = library

    async def _answer(self, request: web.BaseRequest) -> web.StreamResponse:
        answer, cache, server = answer_to(request, self._library), self.cache, self._host.server
        by_name = request.get_extra_info("sockname", ("",))[0] == server.host_address
        if any(cache.store.get(answer.content, index) is None for index, _ in answer.parts):
            if only_if_cached(request):
                raise web.HTTPGatewayTimeout(text=f"{server.id} lacks these bytes of {answer.content}\n")
            if by_name:  # No plan covers it, so nothing is pulled, and nothing is counted.
                raise to_gateway(request, self._host.controller.inventory)
        await send(request, answer, partial(self._segment, answer, not (by_name or only_if_cached(request))))
        return answer.response

    async def _segment(self, answer: Answer, may_pull: bool, index: int) -> Arriving:
        cache, content = self.cache, answer.content
        if (held := cache.store.get(content, index)) is not None:
            cache.store.used(content, index)
            return Arriving(len(held), held)
        if not may_pull:
            raise FetchFailed(f"segment {index} of {content} has just been evicted")
        return await cache.pull_for(answer, index, whole=True)
