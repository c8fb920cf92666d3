"""What a policy is given besides the snapshot, and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Route = tuple[str, ...]
"""Nodes in the order that content crosses them: the source first, the receiver last."""

Method = Literal["exact", "fast", "arc-flow"]
Solver = Literal["highs", "gurobi"]


@dataclass(frozen=True)
class Plan:
    """Every request of the snapshot is in `routes` or in `rejected`."""

    routes: dict[str, Route]
    placement: dict[str, list[str]] = field(default_factory=dict)
    """The contents that each station may keep. It includes whatever the station is a source of."""
    rejected: list[str] = field(default_factory=list)
    reasons: dict[str, str] = field(default_factory=dict)
    """Why each rejected request cannot be served."""
    feeds: dict[tuple[str, str], Route] = field(default_factory=dict)
    """Optional: for (station, content), the route to pull missing segments over. Its first node is the
    origin or another placement, which pulls in turn. Without one: the nearest holder, else the origin."""
    objective: float | None = None
    bound: float | None = None
    """A proven lower bound on the objective of any plan that serves as many requests."""
    solve_ms: float = 0.0
    prefetch: list[tuple[str, str]] = field(default_factory=list)
    """Optional: placed (station, content) pairs that pull all they lack at once, ahead of their readers."""


@dataclass(frozen=True)
class Candidate:
    """One source that a request could have had, for explaining a plan."""

    route: Route
    cost: float
    parts: dict[str, float] = field(default_factory=dict)
    """The named terms that add up to the cost."""


@dataclass(frozen=True)
class Options:
    method: Method = "exact"
    solver: Solver = "highs"
    deadline_ms: float | None = None
    """When it passes, return the best plan so far, with its bound."""


@dataclass(frozen=True)
class Context:
    """What a real controller has observed so far. All empty for a lone snapshot."""

    options: Options = Options()
    now_s: float = 0.0
    routes: Mapping[str, Route] = field(default_factory=dict)
    """The routes in force, for requests that are still open."""
    placement: Mapping[str, list[str]] = field(default_factory=dict)
    """The placement in force."""
    held: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """By station and content, the share of the segments that the cache reports holding."""
    progress: Mapping[str, float] = field(default_factory=dict)
    """By request, the share of its content already delivered."""
    moves: Mapping[str, int] = field(default_factory=dict)
    """By request, how often its source has changed."""
    demand: Mapping[str, float] = field(default_factory=dict)
    """By content, the requests seen, each fading by half over the next `core.DEMAND_HALF_LIFE` arrivals."""
    last_used_s: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """By station and placed content, when a route or a feed last started there."""
    floor_rtt_ms: Mapping[tuple[str, str], float] = field(default_factory=dict)
    """By directed wired link, the lowest RTT measured: the link without a queue."""
    capacity_mb_s: Mapping[tuple[str, str], float] = field(default_factory=dict)
    """By directed wired link, its port speed in the snapshot's unscaled MB a second, where known."""
    duration_s: float = 10.0
    """How long a request takes to read its content."""
    segment_mb: float = 1000.0
