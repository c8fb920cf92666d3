"""What the controller remembers: the open requests, the plan in force, and what it has counted."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from cellcache.controller.caching.orders import Fill
from cellcache.controller.pieces.plan import Pieces
from cellcache.controller.plan import PolicyState, Route


@dataclass
class OpenRequest:
    user: str
    content: str
    progress: float = 0.0
    moves: int = 0
    source: str | None = None
    route: Route | None = None
    reason: str | None = None
    """Why the last plan rejected it."""
    request_class: str = ""


@dataclass
class Memory:
    """Everything that must outlive a restart. RTTs are not here: old ones are worthless."""

    requests: dict[str, OpenRequest] = field(default_factory=dict)
    cells: dict[str, tuple[str, ...]] = field(default_factory=dict)
    placement: dict[str, list[str]] = field(default_factory=dict)
    fills: dict[str, dict[str, list[Fill]]] = field(default_factory=dict)
    holdings: dict[str, dict[str, int]] = field(default_factory=dict)
    demand: dict[str, tuple[float, int]] = field(default_factory=dict)
    """By content, its faded count and the arrival at which that was true."""
    arrivals: int = 0
    last_used_s: dict[str, dict[str, float]] = field(default_factory=dict)
    policy_state: PolicyState = field(default_factory=PolicyState)
    outcomes: dict[str, float] = field(default_factory=dict)
    """By field of `Outcomes`."""
    pieces: Pieces | None = None
    """Set while the plan in force is one by pieces."""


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
