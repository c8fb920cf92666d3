"""The simulator's two link models: how long a ping or a segment takes, and what probes report."""

import math
import random
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

from cellcache.controller.plan import Route
from cellcache.controller.planning.rtt import WINDOW
from cellcache.topology.scenario.spec import ORIGIN
from cellcache.topology.world.background import Direction
from cellcache.topology.world.world import Event, World

PROBE_INTERVAL_S = 0.25
_PAYLOAD_BYTES, _HEADER_BYTES = 1448, 66  # Of a full TCP packet at an MTU of 1,500.
_BURST_BYTES = 3 * 1514  # HTB sends a packet while it has any token left, so one more than its burst.
_EXCHANGE_S = 0.002  # What the two agents spend on one HTTP exchange, as seen in an emulation.
_INITIAL_WINDOW = 10  # Packets.
_CUBIC_BACKOFF = 0.7
_TIMEOUT_S = 0.2  # What Linux adds to the RTT, at least, before it retransmits unprompted.
_TAIL_PACKETS = 1.5  # A loss this near a transfer's end has no later packet to reveal it. Fitted.
_SAWTOOTH_S = 1.7  # Of a background flow's queue. Not a multiple of an event, so samples see all of it.


def _probe_time_s(probe: int) -> float:
    return (probe + 0.5) * PROBE_INTERVAL_S


def _probe_after(time_s: float) -> int:
    return int(time_s / PROBE_INTERVAL_S + 0.5)


@dataclass(slots=True)
class Lane:
    """One direction of a link."""

    rtt_ms: float
    rate_mbps: float
    radio: bool = False
    background: bool = False
    reached_s: float = 0.0
    """When the latest transfer reaches the lane. That may be a little ahead of the clock."""
    paid_s: float = 0.0
    """When the token bucket has paid for it and for all before it."""
    paid_before_s: float = 0.0
    probed_s: dict[int, float] = field(default_factory=dict)
    """By the number of a recent probe, the backlog that it met, if any."""

    def sending_s(self, size_bytes: float) -> float:
        return size_bytes * 8e-6 / self.rate_mbps


class Links(ABC):
    """Every wired link, and the radio links of the users who have a request."""

    first_estimate_s: float
    """How long after its probes start a link has an estimate."""

    def __init__(self, world: World) -> None:
        self.lanes = {
            direction: Lane(link.rtt_ms, link.rate_mbps)
            for link in world.links
            for direction in ((link.a, link.b), (link.b, link.a))
        }

    def start_event(self, event: Event, users: Iterable[str], routes: Iterable[Route]) -> None:
        """`routes` are those of the event that has just ended."""
        before, background = self.lanes, set(event.background)
        self.lanes = {direction: lane for direction, lane in before.items() if not lane.radio}
        for direction, lane in self.lanes.items():
            lane.background = direction in background
        for user in users:
            for cell in event.cells[user]:
                lane = before.get((cell.station, user)) or Lane(0, 0, radio=True)
                lane.rtt_ms, lane.rate_mbps = cell.rtt_ms, cell.rate_mbps
                self.lanes[cell.station, user] = lane

    @abstractmethod
    def estimate_ms(self, now_s: float, tail: str, head: str) -> float:
        """What the controller takes the link's RTT to be."""

    @abstractmethod
    def ping_ms(self, now_s: float, route: Route) -> float | None:
        """None if the ping is lost."""

    @abstractmethod
    def ask_s(self, now_s: float, route: Route) -> float:
        """How long the receiver's question takes to reach the source."""

    @abstractmethod
    def send_s(self, now_s: float, route: Route, size_bytes: int) -> float:
        """Send bytes down the route. Returns how long the last one takes to arrive."""


class DoublingLinks(Links):
    """The law of the paper's simulator: a wired link's RTT doubles with about every second flow."""

    first_estimate_s = 0.0

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._flat_misses = world.scenario.simulation.miss_rtt_ms is not None
        self._queue_ms = world.scenario.network.queue_ms
        self._flows: Counter[Direction] = Counter()

    def start_event(self, event: Event, users: Iterable[str], routes: Iterable[Route]) -> None:
        super().start_event(event, users, routes)
        # A miss with a flat latency is outside the law: it neither feels the load nor adds to it.
        counted = (route for route in routes if not (self._flat_misses and route[0] == ORIGIN))
        self._flows = Counter(direction for route in counted for direction in pairwise(route))
        self._flows.update(event.background)

    def estimate_ms(self, now_s: float, tail: str, head: str) -> float:
        lane = self.lanes[tail, head]
        doublings = 0 if lane.radio else min(int(0.48 * self._flows[tail, head]) + 1, 30)
        return lane.rtt_ms * (1 << doublings)

    def ping_ms(self, now_s: float, route: Route) -> float:
        return sum(self.estimate_ms(now_s, *direction) for direction in pairwise(route))

    def ask_s(self, now_s: float, route: Route) -> float:
        """The law has no bound and knows no bytes, so for segments a link adds at most a full queue."""
        lanes = ((self.lanes[ends], self.estimate_ms(now_s, *ends)) for ends in pairwise(route))
        return sum(min(rtt_ms, lane.rtt_ms + self._queue_ms) for lane, rtt_ms in lanes) / 2000

    def send_s(self, now_s: float, route: Route, size_bytes: int) -> float:
        slowest_s = max(self.lanes[direction].sending_s(size_bytes) for direction in pairwise(route))
        return self.ask_s(now_s, route) + slowest_s


class QueueLinks(Links):
    """The emulation's links, a segment at a time: each direction is a token bucket behind a bounded FIFO."""

    first_estimate_s = PROBE_INTERVAL_S

    def __init__(self, world: World) -> None:
        super().__init__(world)
        scenario = world.scenario
        self._queue_s = scenario.network.queue_ms / 1000
        self._radio = scenario.radio
        self._random = random.Random(scenario.seed)
        self._connected: set[tuple[str, str]] = set()

    def _standing_s(self, time_s: float, lane: Lane) -> float:
        """The queue that a background flow keeps: cubic fills it, backs off, and soon is near full again."""
        if not lane.background:
            return 0.0
        drop_s = (1 - _CUBIC_BACKOFF) * (self._queue_s + lane.rtt_ms / 1000)
        return max(0.0, self._queue_s - lane.sending_s(1514) - drop_s * (1 - time_s / _SAWTOOTH_S % 1) ** 2)

    def _queued_s(self, time_s: float, lane: Lane | None) -> float:
        """How long a small packet waits in the lane."""
        if lane is None or (lane.paid_s <= time_s and not lane.background):
            return 0.0
        paid_s = lane.paid_s if lane.reached_s <= time_s else lane.paid_before_s
        backlog_s = max(0.0, paid_s - time_s - lane.sending_s(_BURST_BYTES))
        return min(self._queue_s, backlog_s + self._standing_s(time_s, lane))

    def _rtt_s(self, time_s: float, tail: str, head: str) -> float:
        lane = self.lanes[tail, head]
        queued_s = self._queued_s(time_s, lane) + self._queued_s(time_s, self.lanes.get((head, tail)))
        return self._idle_s(lane) + queued_s

    def _idle_s(self, lane: Lane) -> float:
        if lane.radio and self._radio.jitter_ms:
            return max(0.0, lane.rtt_ms + self._random.uniform(-1, 1) * self._radio.jitter_ms) / 1000
        return lane.rtt_ms / 1000

    def estimate_ms(self, now_s: float, tail: str, head: str) -> float:
        forth, back = self.lanes[tail, head], self.lanes.get((head, tail))
        queued_s, first = [0.0] * WINDOW, _probe_after(now_s) - WINDOW
        for lane in (forth, back):
            if lane and (lane.background or (lane.probed_s and lane.paid_s > first * PROBE_INTERVAL_S)):
                for sample in range(WINDOW):
                    standing_s = self._standing_s(_probe_time_s(first + sample), lane)
                    queued_s[sample] += min(
                        self._queue_s, lane.probed_s.get(first + sample, 0.0) + standing_s
                    )
        return (self._idle_s(forth) + sorted(queued_s)[WINDOW // 2]) * 1000

    def _enqueue(self, lane: Lane, reached_s: float, sending_s: float, burst_s: float) -> float:
        """Take the lane for `sending_s`. Returns when that turn starts."""
        if max(reached_s, lane.paid_before_s) < lane.reached_s:  # It overtakes one that is still on its way.
            start_s = max(reached_s, lane.paid_before_s)
            lane.paid_s += max(0.0, start_s + sending_s - lane.reached_s)
            lane.paid_before_s = start_s + sending_s
        else:
            start_s = max(reached_s, lane.paid_s)
            lane.reached_s, lane.paid_before_s, lane.paid_s = reached_s, lane.paid_s, start_s + sending_s
        first, empty_s = _probe_after(reached_s), start_s + sending_s - burst_s
        if probes := range(first, _probe_after(empty_s)):
            lane.probed_s = {probe: s for probe, s in lane.probed_s.items() if probe >= first - 2 * WINDOW}
            lane.probed_s.update((probe, empty_s - _probe_time_s(probe)) for probe in probes)
        return start_s

    def _lost_on_radio(self, route: Route, packets: int) -> bool:
        if not self._radio.loss or not self.lanes[route[-2], route[-1]].radio:
            return False
        return self._random.random() > (1 - self._radio.loss) ** packets

    def _round_trip_s(self, now_s: float, route: Route) -> float:
        return sum(self._rtt_s(now_s, *direction) for direction in pairwise(route))

    def ping_ms(self, now_s: float, route: Route) -> float | None:
        return None if self._lost_on_radio(route, 2) else self._round_trip_s(now_s, route) * 1000

    def ask_s(self, now_s: float, route: Route) -> float:
        took_s = _EXCHANGE_S
        if (route[0], route[-1]) not in self._connected:
            self._connected.add((route[0], route[-1]))
            took_s += self._round_trip_s(now_s, route)
        for tail, head in pairwise(route):
            took_s += self.lanes[tail, head].rtt_ms / 2000
            took_s += self._queued_s(now_s, self.lanes.get((head, tail)))
        return took_s

    def send_s(self, now_s: float, route: Route, size_bytes: int) -> float:
        packets = math.ceil(size_bytes / _PAYLOAD_BYTES)
        wire_bytes = size_bytes + packets * _HEADER_BYTES
        round_trip_s = self._round_trip_s(now_s, route)
        first_s = last_s = now_s  # When the first and the last packet reach the next lane.
        lost = self._lost_on_radio(route, packets)
        for direction in pairwise(route):
            lane = self.lanes[direction]
            standing_s, sending_s = self._standing_s(first_s, lane), lane.sending_s(wire_bytes)
            # A background flow leaves no tokens to burst with.
            burst_s = 0.0 if lane.background else lane.sending_s(_BURST_BYTES)
            start_s = self._enqueue(lane, first_s, sending_s, burst_s)
            # A long transfer is paced by its acknowledgements, so only a window of it is queued at once.
            window_s = lane.sending_s(min(packets, _INITIAL_WINDOW) * 1514)
            lost |= start_s + window_s - burst_s + standing_s - last_s > self._queue_s
            onward_s = standing_s + lane.rtt_ms / 2000
            first_s = max(first_s, start_s - burst_s) + onward_s
            last_s = max(last_s, start_s + sending_s - burst_s) + onward_s
        slow_start_s = math.ceil(math.log2(packets / _INITIAL_WINDOW + 1) - 1) * round_trip_s
        recovery_s = self._recovery_s(packets, round_trip_s) if lost else 0.0
        return max(last_s - now_s, first_s - now_s + slow_start_s) + recovery_s

    def _recovery_s(self, packets: int, round_trip_s: float) -> float:
        timed_out = self._random.random() * packets < _TAIL_PACKETS
        return round_trip_s + _TIMEOUT_S * timed_out


def links_of(world: World) -> Links:
    return DoublingLinks(world) if world.scenario.simulation.link_model == "doubling" else QueueLinks(world)
