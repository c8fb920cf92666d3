"""A cache's storage: the same rules in the emulation's servers and in the simulator."""

import math
from collections.abc import Collection
from typing import Generic, TypeVar

from cellcache.topology.scenario.spec import ScaleSpec

T = TypeVar("T")


class Store(Generic[T]):
    """Segments of the placed contents, never more bytes than the capacity."""

    def __init__(self, capacity_bytes: int) -> None:
        self.capacity_bytes = capacity_bytes
        self.used_bytes = 0
        self.revision = 0
        """It grows whenever what is held changes."""
        self._placed: Collection[str] = ()
        self._segments: dict[str, dict[int, tuple[int, T]]] = {}
        self._masks: dict[str, int] = {}

    def place(self, placed: Collection[str], leaving: Collection[str] = ()) -> None:
        """Drop every other content. One that is leaving stays until its room is needed."""
        self._placed = set(placed)
        for content in self._segments.keys() - self._placed:
            if content not in leaving:
                for size_bytes, data in self._segments.pop(content).values():
                    self.used_bytes -= size_bytes
                    self._dropped(data)
                del self._masks[content]
                self.revision += 1

    def get(self, content: str, index: int) -> T | None:
        found = self._segments.get(content, {}).get(index)
        return found[1] if found else None

    def put(self, content: str, index: int, size_bytes: int, data: T) -> None:
        """Keep the segment if its content is placed and it fits."""
        if content not in self._placed or index in self._segments.get(content, ()):
            return
        self.revision += 1
        if not self._fits(size_bytes):
            self._make_room(size_bytes)
        if self._fits(size_bytes):
            self._segments.setdefault(content, {})[index] = (size_bytes, self._kept(content, index, data))
            self._masks[content] = self._masks.get(content, 0) | 1 << index
            self.used_bytes += size_bytes

    def masks(self) -> dict[str, int]:
        return {content: mask for content, mask in self._masks.items() if mask}

    def _kept(self, content: str, index: int, data: T) -> T:
        """This and `_dropped` are for a store whose segments are somewhere other than in memory."""
        return data

    def _dropped(self, data: T) -> None:
        return

    def _make_room(self, size_bytes: int) -> None:
        for other, segments in self._segments.items():
            # Lowest first: a move takes them in that order, so these are the likeliest to be across.
            while other not in self._placed and segments and not self._fits(size_bytes):
                lowest = min(segments)
                freed_bytes, data = segments.pop(lowest)
                self.used_bytes -= freed_bytes
                self._dropped(data)
                self._masks[other] &= ~(1 << lowest)

    def _fits(self, size_bytes: int) -> bool:
        return self.used_bytes + size_bytes <= self.capacity_bytes


def capacity_bytes(storage_mb: float, scale: ScaleSpec) -> int:
    return math.ceil(storage_mb * scale.bytes_per_mb)
