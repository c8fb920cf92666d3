"""A station's cache, which pulls what it lacks as it is ordered, and the server in front of it."""

import asyncio
from abc import ABC, abstractmethod
from contextlib import suppress
from itertools import chain
from urllib.parse import quote

from aiohttp import web

from cellcache.controller.caching.guide import Guide, in_turn
from cellcache.controller.caching.orders import Fill, Order
from cellcache.controller.caching.store import Key, Store
from cellcache.emulation.agents.node.host import Host
from cellcache.emulation.agents.transfer.answers import Answer
from cellcache.emulation.agents.transfer.content import DISK_FULL, VIA, Arriving, FetchFailed, FileChanged
from cellcache.emulation.agents.transfer.fetcher import attempt
from cellcache.emulation.agents.transfer.http_server import HttpServer
from cellcache.emulation.agents.transfer.library import Library

_CATCH_UP_S = 0.1  # A user may hear of a plan just before its new source does.


class Cache:
    def __init__(self, host: Host, library: Library, store: Store[bytes]) -> None:
        self.store = store
        self._host, self._name, self._library = host, host.server.id, library
        self._fetcher = host.new_fetcher()
        self._guide = Guide()
        self._pulls: dict[Key, tuple[Arriving, asyncio.Task[None]]] = {}
        self._fetches: dict[asyncio.Task[None], Fill] = {}
        self._moves: dict[str, asyncio.Task[None]] = {}
        self._complained = False

    def using(self) -> set[int]:
        return {way.path for way in self._fetches.values()}

    @property
    def order(self) -> Order:
        return self._guide.order(self._name)

    def follow(self, guide: Guide) -> None:
        self._guide = guide
        self.store.follow(guide)
        for fetch, way in self._fetches.items():
            if not self._works(way):
                fetch.cancel()
        self._moves = {content: move for content, move in self._moves.items() if not move.done()}
        for content in self.order.ways:
            if content not in self._moves and self.order.prefetch(content):
                self._moves[content] = asyncio.create_task(self._move(content))

    def pull(self, content: str, index: int) -> Arriving:
        """For a segment that is not held. Those who ask at the same time share one pull."""
        if (key := (content, index)) not in self._pulls:
            arriving = Arriving(self._library.size_bytes(content, index), self.store.parts.pop(key, b""))
            self._pulls[key] = arriving, asyncio.create_task(self._pull(content, index, arriving))
        return self._pulls[key][0]

    async def pull_for(self, answer: Answer, index: int, whole: bool) -> Arriving:
        """Wait for all of the segment, or else for its first new bytes, which tell where it comes from."""
        arriving = self.pull(answer.content, index)
        if whole or not arriving.via:
            await arriving.has(arriving.size_bytes if whole else len(arriving.data) + 1)
        if self.order.standing and not answer.response.prepared:
            answer.response.headers[VIA] = ">".join(map(quote, arriving.via))
        return arriving

    async def close(self) -> None:
        for task in chain(self._moves.values(), (task for _, task in self._pulls.values()), self._fetches):
            task.cancel()
        await self._fetcher.close()

    async def _move(self, content: str) -> None:
        for index in range(self._library.segments(content)):
            if self.order.prefetch(content) >> index & 1 and self.store.get(content, index) is None:
                with suppress(FetchFailed):  # It will be pulled when somebody asks for it.
                    await (arriving := self.pull(content, index)).has(arriving.size_bytes)

    def _works(self, way: Fill) -> bool:
        return way.path not in self._host.controller.directives["broken"]

    async def _pull(self, content: str, index: int, arriving: Arriving) -> None:
        failure = FetchFailed(f"{content} is not at {self._name}, and no way to it is planned")
        location = self._library.locate(content, index)
        try:
            if not any(map(self._works, self._guide.ways(self._name, content, index))):
                await self._host.controller.changed.wait(_CATCH_UP_S)
            for way in in_turn(lambda: self._guide.ways(self._name, content, index), self._works):
                fetch = self._fetcher.fetch(way.address, way.route, location, arriving, way.mode != "through")
                failure = await attempt(fetch, self._fetches, way) or failure
                if arriving.is_whole:
                    self._keep(content, index, bytes(arriving.data))
                if arriving.is_whole or isinstance(failure, FileChanged):
                    break
        finally:
            del self._pulls[content, index]
            if not arriving.is_whole:
                self.store.set_aside((content, index), bytes(arriving.data))
                arriving.fail(failure)

    def _keep(self, content: str, index: int, data: bytes) -> None:
        self._host.totals["fill_bytes"] += len(data)
        try:
            self.store.put(content, index, len(data), data)
        except OSError as error:  # Its askers have it all the same.
            if not self._complained:
                cure = "free some space, or set $CELLCACHE_DISK to a larger disk"
                self._host.note(DISK_FULL, f"{self._name} cannot keep segments: {error.strerror}; {cure}")
            self._complained = True


class Backend(ABC):
    """The server of one station, or of the origin, which has no cache."""

    def __init__(self, host: Host, cache: Cache | None = None) -> None:
        self._host, self.cache, self._http = host, cache, HttpServer(self._answer)

    async def start(self) -> None:
        await self._http.serve(*self._host.listeners())

    async def crash(self) -> None:
        """Stop at once, and lose all that was held."""
        self._http.crash()
        if self.cache:
            await self.cache.close()

    def has_died(self) -> bool:
        return False

    @abstractmethod
    async def _answer(self, request: web.BaseRequest) -> web.StreamResponse: ...
