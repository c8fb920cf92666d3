"""What the simulator asks of a link model: how long a ping or a segment takes, and what probes report."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from cellcache.controller.plan import Route
from cellcache.experiment.simulator.clock import Clock
from cellcache.topology.scenario.probes import USUAL_PERIOD_S, ProbesSpec
from cellcache.topology.world.background import Direction
from cellcache.topology.world.world import World


@dataclass(slots=True, eq=False)
class Lane:
    """One direction of a link."""

    rtt_ms: float
    rate_mbps: float
    radio: bool = False
    back: "Lane | None" = field(default=None, repr=False)
    """The other direction. Nothing queues on the way up from a user."""
    air: "Lane | None" = field(default=None, repr=False)
    """With shared airtime, the lane of the whole cell, which a radio lane's packets cross first."""
    background: bool = False
    background_since_s: float = 0.0
    error_ms: float = 0.0
    """What the probes add to its RTT at present."""
    reached_s: float = 0.0
    """When the latest transfer reaches the lane. That may be a little ahead of the clock."""
    paid_s: float = 0.0
    """When the token bucket has paid for it and for all before it."""
    paid_before_s: float = 0.0
    probed_s: dict[int, float] = field(default_factory=dict)
    """By the number of a recent probe, the backlog that it met, if any."""
    carried_mbit: float = 0.0
    """Of segments, since the lane's load was last read."""

    def sending_s(self, size_bytes: float) -> float:
        return size_bytes * 8e-6 / self.rate_mbps


@dataclass(eq=False)
class Transfer:
    """Bytes that are on their way for long enough to be stopped or rerouted."""

    lanes: list[Lane]
    left_mbit: float
    uncounted_mbit: float
    """What was left when its lanes were last told of what they have carried."""
    arrived: Callable[[], None]
    rate_mbps: float = 0.0


class LinkModel(ABC):
    """Every wired link, and the radio links of the users who have a request."""

    first_estimate_s: float
    """How long after its probes start a link has an estimate."""

    def __init__(self, world: World, clock: Clock) -> None:
        self._clock = clock
        self.probe_times = ProbeTimes(world.scenario.probes)
        self.lanes: dict[tuple[str, ...], Lane] = {}
        for link in world.links:
            forth = self.lanes[link.a, link.b] = Lane(link.rtt_ms, link.rate_mbps)
            forth.back = self.lanes[link.b, link.a] = Lane(link.rtt_ms, link.rate_mbps, back=forth)
        self._background: Sequence[Direction] = ()
        self._wired = [(a, b) for k in world.links for a, b in ((k.a, k.b), (k.b, k.a))]
        self._counts_loads = bool(world.media)

    def along(self, route: Route) -> list[Lane]:
        lanes = [self.lanes[direction] for direction in pairwise(route)]
        if air := lanes[-1].air:
            lanes.insert(-1, air)
        return lanes

    def send(self, route: Route, size_bytes: int, arrived: Callable[[], None]) -> Transfer | None:
        """Send bytes down the route, and call `arrived` when the last one has."""
        now_s = self._clock.now_s
        self._clock.at(now_s + self.send_s(now_s, route, size_bytes), arrived)
        for lane in self.along(route) if self._counts_loads else ():
            lane.carried_mbit += size_bytes * 8e-6
        return None

    def left_bytes(self, transfer: Transfer) -> int:
        """This, `stop` and `reroute` are for a model whose `send` gives a transfer."""
        raise NotImplementedError

    def stop(self, transfer: Transfer) -> None:
        raise NotImplementedError

    def reroute(self, transfer: Transfer, route: Route) -> None:
        raise NotImplementedError

    def one_way_s(self, route: Route) -> float:
        return sum([lane.rtt_ms for lane in self.along(route)]) / 2000

    def read_loads(self, since_s: float) -> Iterator[tuple[Direction, float, float]]:
        """Each wired lane's own and other load in Mbit/s since the last reading. iperf3 takes the rest."""
        for direction in self._wired:
            lane = self.lanes[direction]
            own_mbps, lane.carried_mbit = min(lane.rate_mbps, lane.carried_mbit / since_s), 0.0
            yield direction, own_mbps, (lane.rate_mbps - own_mbps) * lane.background

    def load(self, background: Sequence[Direction], routes: Iterable[Route]) -> None:
        """At the start of an event. `routes` are those of the event that has just ended."""
        for direction in (*self._background, *background):
            self.lanes[direction].background = direction in background
        self._background = background

    def follow_rates(self) -> None:
        """The radio lanes have this event's rates, which bytes that are on their way must now keep to."""
        return

    @abstractmethod
    def remeasure(self) -> None:
        """Draw the errors of the estimates afresh."""

    @abstractmethod
    def estimates_ms(self, now_s: float, links: Iterable[Direction]) -> dict[Direction, float | None]:
        """What the controller takes the links' RTTs to be. None for one that does not exist."""

    def probes_ms(self, probe: int, links: Iterable[Direction]) -> dict[Direction, float | None]:
        """What the probe of this number, which is due now, measures on each link. It changes nothing."""
        return self.estimates_ms(self._clock.now_s, links)

    @abstractmethod
    def ping_ms(self, now_s: float, route: Route) -> float | None:
        """None if the ping is lost."""

    @abstractmethod
    def ask_s(self, now_s: float, route: Route) -> float:
        """How long the receiver's question takes to reach the source."""

    @abstractmethod
    def send_s(self, now_s: float, route: Route, size_bytes: int) -> float:
        """For `send`: how long the last byte takes to arrive."""


class ProbeTimes:
    def __init__(self, spec: ProbesSpec) -> None:
        self.interval_s = (spec.period_s or USUAL_PERIOD_S) / 2
        """The two ends of a link take turns."""

    def time_s(self, probe: int) -> float:
        return (probe + 0.5) * self.interval_s

    def after(self, time_s: float) -> int:
        return int(time_s / self.interval_s + 0.5)

    def between(self, start_s: float, end_s: float) -> range:
        return range(self.after(start_s), self.after(end_s))
