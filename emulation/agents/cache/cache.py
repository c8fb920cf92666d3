"""A station's cache: what it holds, and pulling what it lacks as the controller directs."""

import asyncio
from collections import Counter
from contextlib import suppress
from itertools import chain

from cellcache.controller.protocol import CacheDirective, FillDirective
from cellcache.controller.store import Store
from cellcache.emulation.agents.content import FetchFailed, Library
from cellcache.emulation.agents.controller_client import ControllerClient
from cellcache.emulation.agents.fetcher import Fetcher

_CATCH_UP_S = 0.1  # A user may hear of a plan just before its new source does.


class Cache:
    def __init__(
        self,
        controller: ControllerClient,
        library: Library,
        fetcher: Fetcher,
        capacity_bytes: int,
        totals: Counter[str],
    ) -> None:
        self.store: Store[bytes] = Store(capacity_bytes)
        self._controller = controller
        self._library = library
        self._fetcher = fetcher
        self._totals = totals
        self._fills: dict[str, list[FillDirective]] = {}
        self._pulls: dict[tuple[str, int], asyncio.Task[bytes]] = {}
        self._fetches: dict[asyncio.Task[bytes], int] = {}
        """Each transfer under way, with its path."""
        self._moves: dict[str, asyncio.Task[None]] = {}

    def using(self) -> set[int]:
        return set(self._fetches.values())

    def follow(self, directive: CacheDirective, broken: list[int]) -> None:
        self.store.place(directive["placed"], directive["leaving"])
        self._fills = directive["fills"]
        for fetch, path in self._fetches.items():
            if path in broken:
                fetch.cancel()
        self._moves = {content: move for content, move in self._moves.items() if not move.done()}
        for content in directive["placed"]:
            if content not in self._moves and self._moving(content):
                self._moves[content] = asyncio.create_task(self._move(content))

    async def segment(self, content: str, index: int) -> bytes:
        """From the store, else from upstream. Those who ask at the same time share one pull."""
        if (data := self.store.get(content, index)) is not None:
            return data
        if (content, index) not in self._pulls:
            pull = self._pulls[content, index] = asyncio.create_task(self._pull(content, index))
            pull.add_done_callback(
                lambda done: (self._pulls.pop((content, index)), done.cancelled() or done.exception())
            )
        return await asyncio.shield(self._pulls[content, index])

    async def close(self) -> None:
        for task in chain(self._moves.values(), self._pulls.values(), self._fetches):
            task.cancel()
        await self._fetcher.close()

    def _moving(self, content: str) -> int:
        return sum(fill["mask"] for fill in self._fills.get(content, ()) if fill["mode"] == "move")

    async def _move(self, content: str) -> None:
        for index in range(self._library.segments(content)):
            if self._moving(content) >> index & 1:
                with suppress(FetchFailed):  # It will be pulled when somebody asks for it.
                    await self.segment(content, index)

    async def _pull(self, content: str, index: int) -> bytes:
        if not self._fills.get(content):
            await self._controller.changed.wait(_CATCH_UP_S)
        failure = FetchFailed(f"{content} is not here, and no fill is planned for it")
        tried: set[tuple[int, bool]] = set()
        # Chosen afresh each time, since the plan may change while a fetch is failing.
        while fill := self._next_fill(content, index, tried):
            span, cached_only = self._library.span(content, index), fill["mode"] != "through"
            tried.add((fill["path"], cached_only))
            fetch = asyncio.create_task(self._fetcher.fetch(fill["address"], content, span, cached_only))
            self._fetches[fetch] = fill["path"]
            try:
                await asyncio.wait([fetch])
            finally:
                del self._fetches[fetch]
            if fetch.cancelled():
                continue
            try:
                data = fetch.result()
            except FetchFailed as error:
                failure = error
                continue
            self._totals["fill_bytes"] += len(data)
            self.store.put(content, index, len(data), data)
            return data
        raise failure

    def _next_fill(self, content: str, index: int, tried: set[tuple[int, bool]]) -> FillDirective | None:
        for fill in self._fills.get(content, ()):
            fresh = (fill["path"], fill["mode"] != "through") not in tried
            if (
                fresh
                and fill["mask"] >> index & 1
                and fill["path"] not in self._controller.directives["broken"]
            ):
                return fill
        return None
