"""What a controller measures besides RTTs: the links' loads, and how the users have fared."""

from collections.abc import Mapping
from typing import NamedTuple

PERIOD_S = 1.0
"""How often the switches' counters are read."""
_OWN_MEMORY = 0.5  # The weight of the past. Viewers fetch in bursts, while other traffic starts and stops.


class Load(NamedTuple):
    own_mbps: float = 0.0
    """On the paths of requests and fills."""
    other_mbps: float = 0.0
    capacity_mbps: float | None = None
    """The port speed, where the inventory gives it."""


class Loads:
    def __init__(self, capacities_mbps: dict[tuple[str, str], float | None]) -> None:
        self.latest = {link: Load(capacity_mbps=mbps) for link, mbps in capacities_mbps.items()}

    def record(self, link: tuple[str, str], own_mbps: float, other_mbps: float) -> None:
        """The means over the last period."""
        if before := self.latest.get(link):
            own_mbps += _OWN_MEMORY * (before.own_mbps - own_mbps)
            self.latest[link] = Load(own_mbps, other_mbps, before.capacity_mbps)


class Outcomes(NamedTuple):
    """Running totals, as users and the origin report them. Every one only grows."""

    segments: float = 0
    delivered_bytes: float = 0
    wait_ms: float = 0
    """The sum of the segments' waits."""
    origin_bytes: float = 0
    given_up: float = 0
    """Requests that failed or were rejected."""
    pieces: float = 0
    """Those of titles, that reached a player. The next three are sums over them."""
    bitrate_mbps: float = 0
    change_mbps: float = 0
    """Changes of bitrate, up or down."""
    stalled_s: float = 0

    def since(self, earlier: "Outcomes") -> "Outcomes":
        return Outcomes(*[now - then for now, then in zip(self, earlier, strict=True)])


def add_growth(totals: dict[str, float], before: Mapping[str, float], now: Mapping[str, float]) -> None:
    """Add what an agent has counted between two reports. One that has restarted counts from zero again."""
    for name, value in now.items():
        then = before.get(name, 0.0)
        totals[name] = totals.get(name, 0.0) + (value - then if value >= then else value)
