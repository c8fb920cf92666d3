"""A cache's storage: the same rules in the emulation's servers and in the simulator."""

import math
from collections.abc import Collection
from typing import Generic, TypeVar

from cellcache.controller.pieces.guide import Guide
from cellcache.topology.scenario.spec import ScaleSpec

T = TypeVar("T")
Key = tuple[str, int]
"""A content and one of its segments."""
_MOST_PARTS = 16


class Store(Generic[T]):
    """Never more bytes than the capacity. It keeps the placed contents, or whatever a guide admits."""

    def __init__(self, station: str, capacity_bytes: int) -> None:
        self.capacity_bytes = capacity_bytes
        self.used_bytes = 0
        self.revision = 0
        """It grows whenever what is held changes."""
        self._station = station
        self._placed: Collection[str] = ()
        self._guide: Guide | None = None
        self._segments: dict[Key, tuple[int, T]] = {}
        """Each with its size, the least recently used first."""
        self._masks: dict[str, int] = {}
        self._worths: dict[Key, float] = {}
        self._parts: dict[Key, T] = {}

    def place(self, placed: Collection[str], leaving: Collection[str] = ()) -> None:
        """Drop every other content. One that is leaving stays until its room is needed."""
        self._placed, self._guide = set(placed), None
        for content in self._masks.keys() - self._placed:
            if content not in leaving:
                for index in self._indices(content):
                    self.drop(content, index)

    def follow(self, guide: Guide) -> None:
        """Keep single segments. What the guide no longer allows here stays until its room is needed."""
        self._placed, self._guide, self._worths = (), guide, {}

    def get(self, content: str, index: int) -> T | None:
        found = self._segments.get((content, index))
        return found[1] if found else None

    def used(self, content: str, index: int) -> None:
        """Somebody has been served the segment."""
        if found := self._segments.pop((content, index), None):
            self._segments[content, index] = found

    def put(self, content: str, index: int, size_bytes: int, data: T) -> None:
        """Keep the segment if it is allowed here, and room can be made for it."""
        guide = self._guide
        allowed = guide.may_keep(self._station, content, index) if guide else content in self._placed
        if not allowed or (content, index) in self._segments:
            return
        if (lacking_bytes := self.used_bytes + size_bytes - self.capacity_bytes) > 0:
            evicted = []
            for key in self._worth_no_more(guide, (content, index)) if guide else self._leaving():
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

    def set_aside(self, content: str, index: int, part: T) -> None:
        """A pull has run out of ways. The next one goes on from the part that it had."""
        if part:
            self._parts[content, index] = part
        if len(self._parts) > _MOST_PARTS:
            del self._parts[next(iter(self._parts))]

    def take_part(self, content: str, index: int) -> T | None:
        return self._parts.pop((content, index), None)

    def masks(self) -> dict[str, int]:
        return dict(self._masks)

    def _kept(self, content: str, index: int, data: T) -> T:
        """This and `_dropped` are for a store whose segments are somewhere other than in memory."""
        return data

    def _dropped(self, content: str, index: int) -> None:
        return

    def _indices(self, content: str) -> list[int]:
        mask = self._masks[content]
        return [index for index in range(mask.bit_length()) if mask >> index & 1]

    def _leaving(self) -> list[Key]:
        """Lowest first: a move takes them in that order, so these are the likeliest to be across."""
        return [(c, index) for c in self._masks if c not in self._placed for index in self._indices(c)]

    def _worth_no_more(self, guide: Guide, newcomer: Key) -> list[Key]:
        """The least worth first."""
        worths, station = self._worths, self._station
        for key in (*self._segments, newcomer):
            if key not in worths:
                worths[key] = guide.worth(station, *key) if guide.may_keep(station, *key) else -1.0
        most = worths[newcomer]
        return sorted([key for key in self._segments if worths[key] <= most], key=worths.__getitem__)


def capacity_bytes(storage_mb: float, scale: ScaleSpec) -> int:
    return math.ceil(storage_mb * scale.bytes_per_mb)
