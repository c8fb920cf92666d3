"""A station's cache: what it holds, and pulling what it lacks as the controller directs."""

import asyncio
from collections import Counter
from collections.abc import Callable, Coroutine
from contextlib import suppress
from itertools import chain
from typing import Any, Generic, TypeVar

from cellcache.controller.protocol import CacheDirective, FillDirective
from cellcache.controller.store import Store
from cellcache.emulation.agents.content import FetchFailed
from cellcache.emulation.agents.controller_client import ControllerClient
from cellcache.emulation.agents.library import Library

_CATCH_UP_S = 0.1  # A user may hear of a plan just before its new source does.


T = TypeVar("T")


class Cache(Generic[T]):
    """A segment is a T: its bytes, or the file that has them."""

    def __init__(
        self,
        controller: ControllerClient,
        library: Library,
        store: Store[T],
        fetch: Callable[[str, str, int, bool], Coroutine[Any, Any, T]],
        totals: Counter[str],
    ) -> None:
        """`fetch` is given an address, a content, a segment, and whether only a cached one will do."""
        self.store = store
        self._controller = controller
        self._library = library
        self._fetch = fetch
        self._totals = totals
        self._fills: dict[str, list[FillDirective]] = {}
        self._pulls: dict[tuple[str, int], asyncio.Task[T]] = {}
        self._fetches: dict[asyncio.Task[T], int] = {}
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

    async def segment(self, content: str, index: int) -> T:
        """From the store, else from upstream. Those who ask at the same time share one pull."""
        if (data := self.store.get(content, index)) is not None:
            return data
        if (content, index) not in self._pulls:
            pull = self._pulls[content, index] = asyncio.create_task(self._pull(content, index))
            pull.add_done_callback(
                lambda done: (self._pulls.pop((content, index)), done.cancelled() or done.exception())
            )
        return await asyncio.shield(self._pulls[content, index])

    def close(self) -> None:
        for task in chain(self._moves.values(), self._pulls.values(), self._fetches):
            task.cancel()

    def _moving(self, content: str) -> int:
        return sum(fill["mask"] for fill in self._fills.get(content, ()) if fill["mode"] == "move")

    async def _move(self, content: str) -> None:
        for index in range(self._library.segments(content)):
            if self._moving(content) >> index & 1:
                with suppress(FetchFailed):  # It will be pulled when somebody asks for it.
                    await self.segment(content, index)

    async def _pull(self, content: str, index: int) -> T:
        if not self._fills.get(content):
            await self._controller.changed.wait(_CATCH_UP_S)
        failure = FetchFailed(f"{content} is not here, and no fill is planned for it")
        tried: set[tuple[int, bool]] = set()
        # Chosen afresh each time, since the plan may change while a fetch is failing.
        while fill := self._next_fill(content, index, tried):
            cached_only = fill["mode"] != "through"
            tried.add((fill["path"], cached_only))
            fetch = asyncio.create_task(self._fetch(fill["address"], content, index, cached_only))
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
            size_bytes = self._library.question(content, index).size_bytes
            self._totals["fill_bytes"] += size_bytes
            self.store.put(content, index, size_bytes, data)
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
