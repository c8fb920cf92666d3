"""An asyncio loop that keeps scenario time, so every sleep and time-out in it stretches with a slowdown."""

import asyncio
import selectors
from collections.abc import Coroutine
from typing import Any, TypeVar

from cellcache.controller import clock

T = TypeVar("T")


class _Selector(selectors.EpollSelector):
    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        return super().select(timeout and clock.real_s(timeout))


class _Loop(asyncio.SelectorEventLoop):
    def time(self) -> float:
        return clock.monotonic()


def run_in_scenario_time(work: Coroutine[Any, Any, T]) -> T:
    loop = _Loop(_Selector())
    try:
        return loop.run_until_complete(work)
    finally:
        loop.close()
