"""A simulated user's request: it reads its segments one at a time, each when it is due."""

from collections.abc import Callable
from functools import partial

from cellcache.controller.plan import Route
from cellcache.controller.planning.state import OpenRequest
from cellcache.experiment.results.tables import RequestRow, Row, SegmentRow
from cellcache.experiment.simulator.caches import Caches
from cellcache.experiment.simulator.clock import Clock
from cellcache.topology.scenario.spec import Scenario
from cellcache.topology.world.playback import Playback, open_events
from cellcache.topology.world.workload import Arrival

_RETRY_S = 0.1


class Reader:
    """`request` is the core's record of it, from which it learns its route."""

    def __init__(
        self,
        arrival: Arrival,
        request: OpenRequest,
        scenario: Scenario,
        caches: Caches,
        clock: Clock,
        record: Callable[[Row], None],
    ) -> None:
        self.arrival, self.request = arrival, request
        self._caches, self._clock, self._record = caches, clock, record
        self._end_s = clock.now_s + open_events(arrival, scenario.requests.duration_events) * scenario.event_s
        self._duration_s = scenario.requests.duration_events * scenario.event_s
        self._patience_s = scenario.requests.patience_s
        self._sizes = caches.segment_sizes(arrival.content)
        self._playback = Playback(arrival, len(self._sizes), clock.now_s)
        self._attempts = self.delivered_bytes = 0
        self._status = self._reason = ""
        self._await_segment()

    def over(self) -> bool:
        """Whether it can close: it gave up, or it has all its segments and its time has passed."""
        if self._playback.ending:
            return self._clock.now_s >= self._end_s - 1e-9
        return bool(self._status)

    def row(self) -> RequestRow:
        arrival, request = self.arrival, self.request
        return RequestRow(
            arrival.id,
            arrival.user,
            arrival.content,
            self._playback.start_s,
            self._clock.now_s,
            self._status or "interrupted",
            self._reason,
            request.moves,
            self.delivered_bytes,
            self._playback.startup_ms,
            self._playback.route_wait_ms,
        )

    def _await_segment(self) -> None:
        playback = self._playback
        playback.ask(max(self._clock.now_s, playback.due_s(self._duration_s)))
        self._attempts = 0
        self._clock.at(playback.asked_s, self._ask)
        self._clock.at(playback.asked_s + self._patience_s, partial(self._lose_patience, playback.index))

    def _ask(self) -> None:
        if self._status:
            return
        if route := self.request.route:
            self._attempts += 1
            self._playback.routed(self._clock.now_s)
            index = self._playback.index
            self._caches.fetch(route, self.arrival.content, index, partial(self._answered, route))
        else:
            self._clock.at(self._clock.now_s + _RETRY_S, self._ask)

    def _answered(self, route: Route, found: bool) -> None:
        now_s, playback = self._clock.now_s, self._playback
        if self._status or not found:
            self._clock.at(now_s + _RETRY_S, self._ask)
            return
        index, size_bytes = playback.index, self._sizes[playback.index]
        wait_ms = playback.received(now_s)
        self._record(SegmentRow(self.arrival.id, index, now_s, route[0], size_bytes, wait_ms, self._attempts))
        self.delivered_bytes += size_bytes
        self.request.progress = playback.index / playback.segments
        if ending := playback.ending:
            self._status = ending
        else:
            self._await_segment()

    def _lose_patience(self, index: int) -> None:
        if index != self._playback.index:
            return
        if self.request.route is None and self.request.reason:
            self._status, self._reason = "rejected", self.request.reason
        else:
            self._status, self._reason = "failed", f"segment {index} did not come in {self._patience_s:g} s"
