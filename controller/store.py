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
        self._placed: Collection[str] = ()
        self._segments: dict[str, dict[int, tuple[int, T]]] = {}

    def place(self, placed: Collection[str], leaving: Collection[str] = ()) -> None:
        """Drop every other content. One that is leaving stays until its room is needed."""
        self._placed = placed
        for content in [c for c in self._segments if c not in placed and c not in leaving]:
            self.used_bytes -= sum(size for size, _ in self._segments.pop(content).values())

    def get(self, content: str, index: int) -> T | None:
        found = self._segments.get(content, {}).get(index)
        return found[1] if found else None

    def put(self, content: str, index: int, size_bytes: int, data: T) -> None:
        """Keep the segment if its content is placed and it fits."""
        if content not in self._placed or index in self._segments.get(content, ()):
            return
        for other, segments in self._segments.items():
            # Lowest first: a move takes them in that order, so these are the likeliest to be across.
            while other not in self._placed and segments and not self._fits(size_bytes):
                self.used_bytes -= segments.pop(min(segments))[0]
        if self._fits(size_bytes):
            self._segments.setdefault(content, {})[index] = (size_bytes, data)
            self.used_bytes += size_bytes

    def masks(self) -> dict[str, int]:
        return {
            c: sum(1 << index for index in segments) for c, segments in self._segments.items() if segments
        }

    def _fits(self, size_bytes: int) -> bool:
        return self.used_bytes + size_bytes <= self.capacity_bytes


def capacity_bytes(storage_mb: float, scale: ScaleSpec) -> int:
    return math.ceil(storage_mb * scale.bytes_per_mb)
