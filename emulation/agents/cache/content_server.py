"""The server of generated contents, on a station or the origin: whom it serves, and from what."""

from contextlib import suppress

from aiohttp import web

from cellcache.controller import clock
from cellcache.controller.store import Store, capacity_bytes
from cellcache.emulation.agents.cache.backend import Backend, Post
from cellcache.emulation.agents.cache.cache import Cache
from cellcache.emulation.agents.cache.stock import StockRequests, acknowledged, local_address, mark
from cellcache.emulation.agents.content import FetchFailed
from cellcache.emulation.agents.content_http import Answer, answer_to, only_if_cached, send
from cellcache.emulation.agents.fetcher import Fetcher
from cellcache.emulation.agents.library import GeneratedLibrary
from cellcache.emulation.agents.site import Site

_PATIENCE_SILENCES = 3
_RETRY_S = 0.25


class ContentServer(Backend):
    cache: Cache[bytes] | None

    def __init__(self, post: Post, library: GeneratedLibrary, stock: StockRequests) -> None:
        inventory = post.controller.inventory
        self._post, self._library, self._stock = post, library, stock
        self._controller, self._server, self._totals = post.controller, post.server, post.totals
        self._site = Site(self._answer)
        self._fetcher = Fetcher(
            post.pid, post.server.link_address, post.congestion_control, inventory.silence_s
        )
        if post.server.id != inventory.origin:
            store = Store[bytes](capacity_bytes(post.server.storage_mb, inventory.scale))
            self.cache = Cache(post.controller, library, store, self._fetch, post.totals)

    async def start(self) -> None:
        await self._site.serve(*self._post.listeners())

    async def crash(self) -> None:
        self._site.crash()
        if self.cache:
            self.cache.close()
        await self._fetcher.close()

    async def _fetch(self, address: str, content: str, index: int, cached_only: bool) -> bytes:
        return await self._fetcher.fetch(address, self._library.question(content, index), cached_only)

    async def _answer(self, request: web.BaseRequest) -> web.StreamResponse:
        if request.query_string and (request_id := request.query.get("request")):
            return await self._answer_stock_client(request, request_id)
        answer = answer_to(request, self._library)
        if local_address(request) != self._server.host_address:
            await self._send(request, answer, stock=False)
        # Asked by name, so no plan covers it: nothing is pulled, and nothing is counted.
        elif self._holds(answer) or only_if_cached(request):
            self._refuse_a_miss(answer)
            await send(request, answer, self._held)
        else:
            raise self._ask_again(answer)
        return answer.response

    async def _answer_stock_client(self, request: web.BaseRequest, request_id: str) -> web.StreamResponse:
        mark(request)
        if not await self._stock.is_open(request_id, request):
            raise self._ask_again(answer_to(request, self._library))
        with self._stock.answering(request_id, request):
            answer = answer_to(request, self._library)
            await self._send(request, answer, stock=True)
            if answer.sent_bytes == self._library.sizes[answer.content]:
                self._stock.sent_whole(request_id)
            if not answer.response.keep_alive:  # A socket that is closed can no longer be watched.
                await acknowledged(request.transport)
        return answer.response

    async def _send(self, request: web.BaseRequest, answer: Answer, stock: bool) -> None:
        if self.cache is None or only_if_cached(request):
            self._refuse_a_miss(answer)
            segment = self._held
        else:
            segment = self._pull_patiently if stock else self.cache.segment
        try:
            await send(request, answer, segment)
        finally:
            self._totals["origin_bytes"] += 0 if self.cache else answer.sent_bytes
            self._totals["stock_bytes"] += answer.sent_bytes if stock else 0

    def _holds(self, answer: Answer) -> bool:
        cache = self.cache
        return cache is None or all(cache.store.get(answer.content, index) for index, _ in answer.parts)

    def _refuse_a_miss(self, answer: Answer) -> None:
        if not self._holds(answer):
            raise web.HTTPGatewayTimeout(text=f"{self._server.id} lacks these bytes of {answer.content}\n")

    async def _held(self, content: str, index: int) -> bytes:
        if self.cache is None:
            return self._library.generate(content, index)
        if (data := self.cache.store.get(content, index)) is None:
            raise FetchFailed(f"segment {index} of {content} has just been evicted")
        return data

    async def _pull_patiently(self, content: str, index: int) -> bytes:
        """Our users ask again when a fill fails. A stock client would not, so that is done for it."""
        assert self.cache
        deadline_s = clock.monotonic() + _PATIENCE_SILENCES * self._controller.inventory.silence_s
        while clock.monotonic() < deadline_s:
            with suppress(FetchFailed):
                return await self.cache.segment(content, index)
            await self._controller.changed.wait(_RETRY_S)
        return await self.cache.segment(content, index)

    def _ask_again(self, answer: Answer) -> web.HTTPException:
        url = f"http://{self._controller.inventory.router_address}/content/{answer.content}"
        text = f"no request is open for this; ask again at {url}\n"
        redirect = web.HTTPTemporaryRedirect(url, headers={"Cache-Control": "no-store"}, text=text)
        redirect.force_close()
        return redirect
