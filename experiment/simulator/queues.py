"""The `queue` link model."""

import math
import random
from collections.abc import Iterable, Sequence
from itertools import pairwise

from cellcache.controller.plan import Route
from cellcache.controller.planning.rtt import estimator_of
from cellcache.experiment.simulator.clock import Clock
from cellcache.experiment.simulator.fitted import EXCHANGE_S, LOST_AGAIN, PROBE_ERROR_MS, TAIL_PACKETS
from cellcache.experiment.simulator.links import Lane, LinkModel
from cellcache.topology.world.background import Direction
from cellcache.topology.world.world import World

FRAME_BYTES, PAYLOAD_BYTES = 1514, 1448  # Of a full TCP packet at an MTU of 1,500.
_BURST_BYTES = 3 * FRAME_BYTES  # HTB sends a packet while it has any token left, so one more than its burst.
INITIAL_WINDOW = 10  # Packets.
_CUBIC_BACKOFF = 0.7
_TIMEOUT_S = 0.2  # What Linux adds to the RTT, at least, before it retransmits unprompted.
_MOST_TIMEOUTS = 4  # In a row. Each is twice as long as the one before.
_AHEAD_S = 1.25
_SAWTOOTH_S = 1.7  # Of a background flow's queue. Not a multiple of an event, so samples see all of it.


class QueueLinks(LinkModel):
    """The emulation's links, a segment at a time: each direction is a token bucket behind a bounded FIFO."""

    def __init__(self, world: World, clock: Clock) -> None:
        super().__init__(world, clock)
        scenario = world.scenario
        self._queue_s = scenario.network.queue_ms / 1000
        self._loss, self._jitter_ms = scenario.radio.loss, scenario.radio.jitter_ms
        self._random = random.Random(scenario.seed)
        self._connected: set[tuple[str, str]] = set()
        self._errors = random.Random(f"probes {scenario.seed}")
        self._recorded_jitter = random.Random(f"recorded jitter {scenario.seed}")
        self._estimator = estimator_of(scenario.probes.estimator)
        self.first_estimate_s = self.probe_times.interval_s
        # A transfer is booked a little ahead of the clock, so more than a window must be kept.
        self._remembered_probes = self._estimator.window + self.probe_times.after(_AHEAD_S)
        pairs = sorted(sorted((link.a, link.b)) for link in world.links)
        self._wires = [(self.lanes[a, b], self.lanes[b, a]) for a, b in pairs]

    def remeasure(self) -> None:
        for forth, back in self._wires:
            forth.error_ms = back.error_ms = PROBE_ERROR_MS * self._errors.random()

    def _standing_s(self, time_s: float, lane: Lane) -> float:
        """The queue that a background flow keeps: cubic fills it, backs off, and soon is near full again."""
        drop_s = (1 - _CUBIC_BACKOFF) * (self._queue_s + lane.rtt_ms / 1000)
        full_s = self._queue_s - lane.sending_s(FRAME_BYTES)
        return max(0.0, full_s - drop_s * (1 - time_s / _SAWTOOTH_S % 1) ** 2)

    def _queued_s(self, time_s: float, lane: Lane) -> float:
        """How long a small packet waits in the lane. It is nothing, unless the lane is in debt or loaded."""
        paid_s = lane.paid_s if lane.reached_s <= time_s else lane.paid_before_s
        backlog_s = max(0.0, paid_s - time_s - lane.sending_s(_BURST_BYTES))
        return min(self._queue_s, backlog_s + (self._standing_s(time_s, lane) if lane.background else 0.0))

    def _is_busy(self, now_s: float, lane: Lane) -> bool:
        return lane.background or lane.paid_s > now_s

    def _jittered_ms(self, lane: Lane, draws: random.Random) -> float:
        return max(0.0, lane.rtt_ms + draws.uniform(-1, 1) * self._jitter_ms)

    def _round_trip_s(self, now_s: float, route: Route) -> float:
        total_s = 0.0
        for lane in self.along(route):
            jitters = self._jitter_ms and lane.radio
            total_s += (self._jittered_ms(lane, self._random) if jitters else lane.rtt_ms) / 1000
            if self._is_busy(now_s, lane):
                total_s += self._queued_s(now_s, lane)
            if (back := lane.back) and self._is_busy(now_s, back):
                total_s += self._queued_s(now_s, back)
        return total_s

    def load(self, background: Sequence[Direction], routes: Iterable[Route]) -> None:
        """Probes learn of a background flow one by one, and an estimate outlasts the flow."""
        now_s = self._clock.now_s
        for lane in [self.lanes[ends] for ends in self._background if ends not in background]:
            lane.probed_s |= {probe: self._met_s(lane, probe) for probe in self._window(now_s)}
        for lane in [self.lanes[ends] for ends in background if ends not in self._background]:
            lane.background_since_s = now_s
        super().load(background, routes)

    def estimates_ms(self, now_s: float, links: Iterable[Direction]) -> dict[Direction, float | None]:
        found: dict[Direction, float | None] = {}
        lanes, jitter_ms, estimator, window = (
            self.lanes,
            self._jitter_ms,
            self._estimator,
            self._window(now_s),
        )
        for ends in links:
            if (lane := lanes.get(ends)) is None:
                found[ends] = None
                continue
            rtt_ms = self._jittered_ms(lane, self._random) if jitter_ms and lane.radio else lane.rtt_ms
            other = lane.back or lane.air
            queued = lane.background or lane.probed_s or (other and (other.background or other.probed_s))
            if queued or estimator.is_own:
                found[ends] = estimator.estimate_ms(self._samples_ms(lane, rtt_ms, window))
            else:  # All its samples are the same.
                found[ends] = rtt_ms + lane.error_ms
        return found

    def probes_ms(self, probe: int, links: Iterable[Direction]) -> dict[Direction, float | None]:
        found: dict[Direction, float | None] = {}
        for ends in links:
            lane = self.lanes[ends]
            rtt_ms = self._jittered_ms(lane, self._recorded_jitter) if lane.radio else lane.rtt_ms
            queued_s = sum(self._met_s(one, probe) for one in (lane, lane.back or lane.air) if one)
            found[ends] = rtt_ms + queued_s * 1000 + lane.error_ms
        return found

    def _window(self, now_s: float) -> range:
        """The probes that an estimate rests on."""
        end = self.probe_times.after(now_s)
        return range(end - self._estimator.window, end)

    def _met_s(self, lane: Lane, probe: int) -> float:
        """The queue that the probe has met in the lane."""
        queued_s = lane.probed_s.get(probe, 0.0)
        if lane.background and (time_s := self.probe_times.time_s(probe)) >= lane.background_since_s:
            queued_s += self._standing_s(time_s, lane)
        return min(self._queue_s, queued_s)

    def _samples_ms(self, forth: Lane, rtt_ms: float, window: range) -> list[float]:
        """What these probes have measured, with the queues that they met there and back."""
        queued_s = [0.0] * len(window)
        for lane in (forth, forth.back or forth.air):
            if lane and lane.probed_s and max(lane.probed_s) < window.start:
                lane.probed_s = {}
            if lane:
                for probe in window if lane.background else lane.probed_s:
                    if probe in window:
                        queued_s[probe - window.start] += self._met_s(lane, probe)
        return [rtt_ms + seconds * 1000 + forth.error_ms for seconds in queued_s]

    def _forget_probes(self, lane: Lane, latest: int) -> None:
        oldest = latest - self._remembered_probes
        lane.probed_s = {probe: s for probe, s in lane.probed_s.items() if probe >= oldest}

    def _enqueue(self, lane: Lane, reached_s: float, sending_s: float, burst_s: float) -> float:
        """Take the lane for `sending_s`. Returns when that turn starts."""
        if max(reached_s, lane.paid_before_s) < lane.reached_s:  # It overtakes one that is still on its way.
            start_s = max(reached_s, lane.paid_before_s)
            lane.paid_s += max(0.0, start_s + sending_s - lane.reached_s)
            lane.paid_before_s = start_s + sending_s
        else:
            start_s = max(reached_s, lane.paid_s)
            lane.reached_s, lane.paid_before_s, lane.paid_s = reached_s, lane.paid_s, start_s + sending_s
        if (empty_s := start_s + sending_s - burst_s) > reached_s:
            times = self.probe_times
            if probes := times.between(reached_s, empty_s):
                self._forget_probes(lane, probes.start)
                lane.probed_s.update((probe, empty_s - times.time_s(probe)) for probe in probes)
        return start_s

    def _lost_on_radio(self, route: Route, packets: int) -> bool:
        return self.lanes[route[-2:]].radio and self._random.random() > (1 - self._loss) ** packets

    def ping_ms(self, now_s: float, route: Route) -> float | None:
        if self._loss and self._lost_on_radio(route, 2):
            return None
        return self._round_trip_s(now_s, route) * 1000

    def ask_s(self, now_s: float, route: Route) -> float:
        took_s = EXCHANGE_S
        if (ends := (route[0], route[-1])) not in self._connected:
            self._connected.add(ends)
            took_s += self._round_trip_s(now_s, route)
        for direction in pairwise(route):
            lane = self.lanes[direction]
            took_s += lane.rtt_ms / 2000
            if (back := lane.back) and self._is_busy(now_s, back):
                took_s += self._queued_s(now_s, back)
        return took_s

    def send_s(self, now_s: float, route: Route, size_bytes: int) -> float:
        packets = -(-size_bytes // PAYLOAD_BYTES)
        wire_bytes = size_bytes + packets * (FRAME_BYTES - PAYLOAD_BYTES)
        # A long transfer is paced by its acknowledgements, so only a window of it is queued at once.
        window_bytes = (packets if packets < INITIAL_WINDOW else INITIAL_WINDOW) * FRAME_BYTES
        slow_start_s = 0.0
        if packets > INITIAL_WINDOW:
            doublings = math.ceil(math.log2(packets / INITIAL_WINDOW + 1) - 1)
            slow_start_s = doublings * self._round_trip_s(now_s, route)
        first_s = last_s = now_s  # When the first and the last packet reach the next lane.
        lost = bool(self._loss) and self._lost_on_radio(route, packets)
        for lane in self.along(route):
            byte_s = 8e-6 / lane.rate_mbps
            if lane.background:  # It leaves no tokens to burst with.
                standing_s, burst_s = self._standing_s(first_s, lane), 0.0
            else:
                standing_s, burst_s = 0.0, _BURST_BYTES * byte_s
            free_s = self._enqueue(lane, first_s, wire_bytes * byte_s, burst_s) - burst_s
            if free_s + window_bytes * byte_s + standing_s - last_s > self._queue_s:
                lost = True
            onward_s, sent_s = standing_s + lane.rtt_ms / 2000, free_s + wire_bytes * byte_s
            first_s = (free_s if free_s > first_s else first_s) + onward_s
            last_s = (sent_s if sent_s > last_s else last_s) + onward_s
        took_s = max(last_s, first_s + slow_start_s) - now_s
        return took_s + self._recovery_s(now_s, route, packets) if lost else took_s

    def _recovery_s(self, now_s: float, route: Route, packets: int) -> float:
        took_s, chance = self._round_trip_s(now_s, route), TAIL_PACKETS / packets
        crowded = any(self.lanes[direction].background for direction in pairwise(route))
        for timeout in range(_MOST_TIMEOUTS):
            if self._random.random() >= chance:
                break
            took_s += _TIMEOUT_S * 2**timeout
            chance = LOST_AGAIN if crowded else self._loss
        return took_s
