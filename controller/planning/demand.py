"""How much each content has been asked for lately."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Demand(Mapping[str, float]):
    """By content, a count of requests that fades with later arrivals. It is worked out when asked for."""

    counts: Mapping[str, tuple[float, int]]
    """By content, its faded count and the arrival at which that was true."""
    arrivals: int
    half_life: float

    def __getitem__(self, content: str) -> float:
        count, then = self.counts[content]
        return float(count * 0.5 ** ((self.arrivals - then) / self.half_life))

    def __contains__(self, content: object) -> bool:
        return content in self.counts

    def __iter__(self) -> Iterator[str]:
        return iter(self.counts)

    def __len__(self) -> int:
        return len(self.counts)
