"""A simulated user's request: it reads its segments one at a time, each when it is due."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from cellcache.controller.plan import Route
from cellcache.controller.planning.memory import OpenRequest
from cellcache.controller.planning.state import NetworkState
from cellcache.controller.reader import GaveUp, Reader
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
        self._segments = self.delivered_bytes = 0
        self._status = self._reason = ""
        self._fetch: Fetch | None = None
        self.holder = ""
        """If its cell names the holder, where its latest segment came from."""
        self._await_segment()
        self._watch()

    def is_over(self) -> bool:
        """Whether it can close: it gave up, or it has read all that it will and its time has passed."""
        return bool(self._status) and self._clock.now_s >= self._end_s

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
        self._reader, self._had_bytes = Reader(viewer.index, self._patience_s), 0
        self._clock.at(viewer.asked_s, self._ask)
        self._review_after(viewer.asked_s)

    def _review_after(self, time_s: float) -> None:
        if (review_s := self._viewer.review_s(time_s)) is not None:
            self._clock.at(review_s, partial(self._review, self._segments))

    def _review(self, segments: int) -> None:
        """Let the player drop a slow download. `segments` is how many had come when this was planned."""
        if segments != self._segments or self._status:
            return
        come_bytes = self._around.caches.received_bytes(self._fetch) if self._fetch else self._had_bytes
        if self._viewer.abandons(self._clock.now_s, come_bytes):
            self._hang_up()
            self._await_segment()
        else:
            self._review_after(self._clock.now_s)

    def _watch(self) -> None:
        """The deadline only ever moves later, so one alarm at a time is enough."""
        if self._status:
            return
        if (deadline_s := self._viewer.deadline_s(self._patience_s)) > self._clock.now_s:
            self._clock.alarm(deadline_s, self._watch)
        else:
            self._hang_up()
            self._ask()

    def _hang_up(self) -> None:
        if self._fetch and not self._fetch.over:
            self._around.caches.abandon(self._fetch)
        self._fetch = None

    def _routes(self) -> list[Route]:
        """The planned one if it works, and then the standing ones."""
        network, user = self._around.network, self.arrival.user
        routes = [self.planned.route] if self.planned.route else []
        routes += [
            (cell, user) for cell in network.cells(user) if self._around.core.guide.order(cell).standing
        ]
        return [route for route in routes if network.seems_to_serve(self._clock.now_s, route)]

    def _ask(self) -> None:
        """Do what the reader says, unless a transfer is under way or no segment is due."""
        now_s, viewer, reader = self._clock.now_s, self._viewer, self._reader
        if self._status or self._fetch or now_s < viewer.asked_s:
            return
        wake_s, deadline_s = reader.wake_s, viewer.deadline_s(self._patience_s)
        try:
            route = reader.choose(now_s, deadline_s, self._routes(), self.planned.reason)
        except GaveUp as gave_up:
            (self._status, self._reason), self._end_s = gave_up.args, now_s
            if seen := viewer.give_up(now_s):
                self._around.record(PieceRow(self.arrival.id, now_s, *seen))
            return
        if route:
            viewer.routed(now_s)
            self._fetch = Fetch(route, self.arrival.content, viewer.index, self._answered, self._had_bytes)
            self._around.caches.fetch(self._fetch)
        else:
            self._around.control.awaiting[self._ask] = None
            if reader.wake_s != wake_s:
                self._clock.alarm(reader.wake_s, self._ask)

    def _answered(self, fetch: Fetch) -> None:
        now_s, viewer, core = self._clock.now_s, self._viewer, self._around.core
        if fetch is not self._fetch:
            return
        self._fetch = None
        if not fetch.whole:
            self._had_bytes = fetch.had_bytes
            self._reader.failed(fetch.route, "the transfer broke, or was refused")
            self._ask()
            return
        index, size_bytes = viewer.index, self._sizes[viewer.index]
        names_holder = core.guide.order(fetch.route[-2]).standing
        via = fetch.via if names_holder else fetch.route
        self.holder, self._segments = via[0] if names_holder else "", self._segments + 1
        if core.layout.titles:
            core.viewings.hear(self.arrival.id, self.arrival.content, self._segments, [(index, via)])
        wait_ms, seen = viewer.received(now_s)
        self._around.record(
            SegmentRow(self.arrival.id, index, now_s, via[0], size_bytes, wait_ms, self._reader.attempts)
        )
        if seen:
            self._around.record(PieceRow(self.arrival.id, now_s, *seen))
        self.delivered_bytes += size_bytes
        self.planned.progress = viewer.progress
        if ending := viewer.ending:
            self._status = ending
        else:
            self._await_segment()
