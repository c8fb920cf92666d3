"""The content server of one station or the origin: whom it serves, and from what."""

from collections import Counter
from contextlib import suppress

from aiohttp import web

from cellcache.controller import clock
from cellcache.controller.inventory import Server
from cellcache.emulation.agents.cache.cache import Cache
from cellcache.emulation.agents.cache.content_http import Answer, answer_to, only_if_cached, send
from cellcache.emulation.agents.cache.stock import StockRequests, acknowledged, local_address, mark
from cellcache.emulation.agents.content import FetchFailed, Library, content_bytes
from cellcache.emulation.agents.controller_client import ControllerClient

_PATIENCE_SILENCES = 3
_RETRY_S = 0.25


class ContentServer:
    def __init__(
        self,
        controller: ControllerClient,
        library: Library,
        server: Server,
        cache: Cache | None,
        stock: StockRequests,
        totals: Counter[str],
    ) -> None:
        """The origin has no cache."""
        self._controller = controller
        self._library = library
        self._server = server
        self._cache = cache
        self._stock = stock
        self._totals = totals

    async def answer(self, request: web.BaseRequest) -> web.StreamResponse:
        if request.query_string and (request_id := request.query.get("request")):
            return await self._answer_stock_client(request, request_id)
        answer = answer_to(request, self._library)
        if local_address(request) != self._server.host_address:
            await self._send(request, answer, stock=False)
        # Asked by name, so no plan covers it: nothing is pulled, and nothing is counted.
        elif self._holds(answer) or only_if_cached(request):
            self._refuse_a_miss(answer)
            await send(request, answer, self._library.segment_bytes, self._held)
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
        if self._cache is None or only_if_cached(request):
            self._refuse_a_miss(answer)
            segment = self._held
        else:
            segment = self._pull_patiently if stock else self._cache.segment
        try:
            await send(request, answer, self._library.segment_bytes, segment)
        finally:
            self._totals["origin_bytes"] += 0 if self._cache else answer.sent_bytes
            self._totals["stock_bytes"] += answer.sent_bytes if stock else 0

    def _holds(self, answer: Answer) -> bool:
        cache = self._cache
        return cache is None or all(cache.store.get(answer.content, index) for index in answer.segments)

    def _refuse_a_miss(self, answer: Answer) -> None:
        if not self._holds(answer):
            raise web.HTTPGatewayTimeout(text=f"{self._server.id} lacks these bytes of {answer.content}\n")

    async def _held(self, content: str, index: int) -> bytes:
        if self._cache is None:
            return content_bytes(content, self._library.span(content, index))
        if (data := self._cache.store.get(content, index)) is None:
            raise FetchFailed(f"segment {index} of {content} has just been evicted")
        return data

    async def _pull_patiently(self, content: str, index: int) -> bytes:
        """Our users ask again when a fill fails. A stock client would not, so that is done for it."""
        assert self._cache
        deadline_s = clock.monotonic() + _PATIENCE_SILENCES * self._controller.inventory.silence_s
        while clock.monotonic() < deadline_s:
            with suppress(FetchFailed):
                return await self._cache.segment(content, index)
            await self._controller.changed.wait(_RETRY_S)
        return await self._cache.segment(content, index)

    def _ask_again(self, answer: Answer) -> web.HTTPException:
        url = f"http://{self._controller.inventory.router_address}/content/{answer.content}"
        text = f"no request is open for this; ask again at {url}\n"
        redirect = web.HTTPTemporaryRedirect(url, headers={"Cache-Control": "no-store"}, text=text)
        redirect.force_close()
        return redirect
