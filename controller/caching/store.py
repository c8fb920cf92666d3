"""A cache's storage: the same rules in the emulation's servers and in the simulator."""

import math
from collections.abc import Iterator
from typing import Generic, TypeVar

from cellcache.controller.caching.guide import Guide
from cellcache.topology.scenario.spec import ScaleSpec

T = TypeVar("T")
Key = tuple[str, int]
"""A content and one of its segments."""
_MOST_PARTS = 16


class Store(Generic[T]):
    """Never more bytes than the capacity. It keeps what its station's order allows."""

    def __init__(self, station: str, capacity_bytes: int) -> None:
        self.capacity_bytes = capacity_bytes
        self.used_bytes = 0
        self.revision = 0
        """It grows whenever what is held changes."""
        self.parts: dict[Key, T] = {}
        """What pulls had when they ran out of ways. The next pull of the segment goes on from there."""
        self._station = station
        self._guide = Guide()
        self._segments: dict[Key, tuple[int, T]] = {}
        """Each with its size, the least recently used first."""
        self._masks: dict[str, int] = {}
        self._worths: dict[Key, float] = {}

    def follow(self, guide: Guide) -> None:
        self._guide, self._worths, order = guide, {}, guide.order(self._station)
        if order.leaving is not None:
            for content in self._masks.keys() - (order.keep or ()) - set(order.leaving):
                for index in _indices(self._masks[content]):
                    self.drop(content, index)

    def get(self, content: str, index: int) -> T | None:
        found = self._segments.get((content, index))
        return found[1] if found else None

    def used(self, content: str, index: int) -> None:
        """Somebody has been served the segment."""
        if found := self._segments.pop((content, index), None):
            self._segments[content, index] = found

    def put(self, content: str, index: int, size_bytes: int, data: T) -> None:
        """Keep the segment if it is allowed here, and room can be made for it."""
        if not self._guide.keeps(self._station, content) >> index & 1 or (content, index) in self._segments:
            return
        if (lacking_bytes := self.used_bytes + size_bytes - self.capacity_bytes) > 0:
            evicted = []
            for key in self._worth_no_more((content, index)):
                evicted.append(key)
                if (lacking_bytes := lacking_bytes - self._segments[key][0]) <= 0:
                    break
            if lacking_bytes > 0:
                return
            for key in evicted:
                self.drop(*key)
        self._segments[content, index] = size_bytes, self._kept(content, index, data)
        self._masks[content] = self._masks.get(content, 0) | 1 << index
        self.used_bytes += size_bytes
        self.revision += 1

    def drop(self, content: str, index: int) -> None:
        size_bytes, _ = self._segments.pop((content, index))
        self._masks[content] &= ~(1 << index)
        if not self._masks[content]:
            del self._masks[content]
        self.used_bytes -= size_bytes
        self.revision += 1
        self._dropped(content, index)

    def set_aside(self, key: Key, part: T) -> None:
        if part:
            self.parts[key] = part
        if len(self.parts) > _MOST_PARTS:
            del self.parts[next(iter(self.parts))]

    def masks(self) -> dict[str, int]:
        return dict(self._masks)

    def _kept(self, content: str, index: int, data: T) -> T:
        """This and `_dropped` are for a store whose segments are somewhere other than in memory."""
        return data

    def _dropped(self, content: str, index: int) -> None:
        return

    def _worth_no_more(self, newcomer: Key) -> Iterator[Key]:
        """First what may no longer be kept, in the order in which a move takes it. Then the least worth."""
        guide, worths, station = self._guide, self._worths, self._station
        for content, mask in self._masks.items():
            for index in _indices(mask & ~guide.keeps(station, content)):
                worths[content, index] = math.inf  # So that it does not come a second time.
                yield content, index
        for key in (*self._segments, newcomer):
            if key not in worths:
                worths[key] = guide.worth(station, *key)
        most = worths[newcomer]
        yield from sorted([key for key in self._segments if worths[key] <= most], key=worths.__getitem__)


def _indices(mask: int) -> list[int]:
    return [index for index in range(mask.bit_length()) if mask >> index & 1]


def capacity_bytes(storage_mb: float, scale: ScaleSpec) -> int:
    return math.ceil(storage_mb * scale.bytes_per_mb)
