"""A simulated user's request: it reads its segments one at a time, each when it is due."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from cellcache.controller import pulls
from cellcache.controller.plan import Route
from cellcache.controller.planning.memory import OpenRequest
from cellcache.controller.planning.state import NetworkState
from cellcache.experiment.results.tables import PieceRow, RequestRow, Row, SegmentRow
from cellcache.experiment.simulator.caches import Caches
from cellcache.experiment.simulator.clock import Clock
from cellcache.experiment.simulator.control import Control
from cellcache.experiment.simulator.fetch import Fetch
from cellcache.experiment.simulator.network import SimulatedNetwork
from cellcache.topology.media.layout import Media
from cellcache.topology.scenario.spec import Scenario
from cellcache.topology.world.player import viewer_of
from cellcache.topology.world.viewer import open_events
from cellcache.topology.world.workload import Arrival


@dataclass(frozen=True)
class Surroundings:
    """What all the requests of a run share."""

    scenario: Scenario
    media: Mapping[str, Media]
    clock: Clock
    core: NetworkState
    network: SimulatedNetwork
    caches: Caches
    control: Control
    record: Callable[[Row], None]


class SimulatedRequest:
    """`planned` is the core's record of it, from which it learns its route."""

    def __init__(self, arrival: Arrival, planned: OpenRequest, around: Surroundings) -> None:
        self.arrival, self.planned = arrival, planned
        self._around, self._clock = around, around.clock
        spec, event_s, now_s = around.scenario.requests, around.scenario.event_s, around.clock.now_s
        self._end_s = now_s + open_events(arrival, spec.duration_events) * event_s - 1e-9
        self._patience_s, media = spec.patience_s, around.media.get(arrival.content)
        self._sizes = around.core.sizes.of(arrival.content)
        self._viewer = viewer_of(
            arrival, len(self._sizes), media, around.scenario.viewers, now_s, spec.duration_events * event_s
        )
        self._attempts = self._had_bytes = self._segments = self.delivered_bytes = 0
        self._status = self._reason = ""
        self._fetch: Fetch | None = None
        self.holder = ""
        """Under a plan by pieces, where its latest segment came from."""
        self._await_segment()

    def over(self, now_s: float) -> bool:
        """Whether it can close: it gave up, or it has read all that it will and its time has passed."""
        if not self._status:
            return now_s - self._viewer.asked_s >= self._patience_s and self._given_up(now_s)
        return now_s >= self._end_s

    def report(self) -> None:
        """Tell the core what the player has in its buffer."""
        self._around.core.viewings.set(self.arrival.id, buffer_s=self._viewer.buffered_s(self._clock.now_s))

    def row(self) -> RequestRow:
        arrival, viewer = self.arrival, self._viewer
        return RequestRow(
            arrival.id,
            arrival.user,
            arrival.content,
            viewer.start_s,
            self._clock.now_s,
            self._status or "interrupted",
            self._reason,
            self.planned.moves,
            self.delivered_bytes,
            viewer.startup_ms,
            viewer.route_wait_ms,
            arrival.request_class,
            viewer.abandoned,
        )

    def _await_segment(self) -> None:
        viewer = self._viewer
        viewer.ask(max(self._clock.now_s, viewer.due_s()))
        self._attempts = self._had_bytes = 0
        self._clock.at(viewer.asked_s, self._ask)
        self._review_after(viewer.asked_s)

    def _review_after(self, time_s: float) -> None:
        if (review_s := self._viewer.review_s(time_s)) is not None:
            self._clock.at(review_s, partial(self._review, self._segments))

    def _review(self, segments: int) -> None:
        """Let the player drop a slow download. `segments` is how many had come when this was planned."""
        now_s, viewer, caches = self._clock.now_s, self._viewer, self._around.caches
        if segments != self._segments or self._given_up(now_s):
            return
        fetch = self._fetch if self._fetch and not self._fetch.over else None
        if viewer.abandons(now_s, caches.received_bytes(fetch) if fetch else self._had_bytes):
            viewer.ask(now_s)
            self._attempts = self._had_bytes = 0
            if fetch:  # Or else it is waiting to ask again already.
                caches.abandon(fetch)
                self._ask()
        self._review_after(now_s)

    def _route(self) -> Route | None:
        """The planned one, or else the standing path to a cell."""
        route, network, user = self.planned.route, self._around.network, self.arrival.user
        if route and network.attached(route):
            return route
        if self._around.core.guide and (cells := network.cells(user)):
            return pulls.standing_cell(cells, self._attempts), user
        return None

    def _ask(self) -> None:
        now_s, viewer = self._clock.now_s, self._viewer
        if self._given_up(now_s):
            return
        if route := self._route():
            self._attempts += 1
            viewer.routed(now_s)
            self._fetch = Fetch(route, self.arrival.content, viewer.index, self._answered, self._had_bytes)
            self._around.caches.fetch(self._fetch)
        else:
            self._around.control.awaiting.append(self._ask)

    def _answered(self, fetch: Fetch) -> None:
        now_s, viewer, core = self._clock.now_s, self._viewer, self._around.core
        if self._given_up(now_s):
            return
        if not fetch.whole:
            self._had_bytes = fetch.had_bytes if fetch.index == viewer.index else 0
            self._clock.at(now_s + pulls.RETRY_S * (self._route() == fetch.route), self._ask)
            return
        index, size_bytes = viewer.index, self._sizes[viewer.index]
        via = fetch.via if core.guide else fetch.route
        self.holder, self._segments = via[0] if core.guide else "", self._segments + 1
        if core.layout.titles:
            core.viewings.hear(self.arrival.id, self.arrival.content, self._segments, [(index, via)])
        wait_ms, seen = viewer.received(now_s)
        self._around.record(
            SegmentRow(self.arrival.id, index, now_s, via[0], size_bytes, wait_ms, self._attempts)
        )
        if seen:
            self._around.record(PieceRow(self.arrival.id, now_s, *seen))
        self.delivered_bytes += size_bytes
        self.planned.progress = viewer.progress
        if ending := viewer.ending:
            self._status = ending
        else:
            self._await_segment()

    def _given_up(self, now_s: float) -> bool:
        """The viewer notices that its patience has run out the next time that it has anything to do."""
        if not self._status and now_s - self._viewer.asked_s >= self._patience_s:
            self._end_s = now_s
            if self._fetch and not self._fetch.over:
                self._around.caches.abandon(self._fetch)
            if seen := self._viewer.give_up(now_s):
                self._around.record(PieceRow(self.arrival.id, now_s, *seen))
            if self.planned.route is None and self.planned.reason:
                self._status, self._reason = "rejected", self.planned.reason
            else:
                late = f"segment {self._viewer.index} did not come in {self._patience_s:g} s"
                self._status, self._reason = "failed", late
        return bool(self._status)
