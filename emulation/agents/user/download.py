"""One request, from the user's side: read the content at an even pace, from wherever the route leads."""

import asyncio
from collections.abc import Callable

from cellcache.controller import clock
from cellcache.controller.protocol import RouteDirective
from cellcache.emulation.agents.content import FetchFailed, Library, content_bytes
from cellcache.emulation.agents.controller_client import ControllerClient
from cellcache.emulation.agents.user.device import Device
from cellcache.experiment.results.tables import RequestRow, Row, SegmentRow
from cellcache.topology.world.playback import Playback
from cellcache.topology.world.workload import Arrival

_RETRY_S = 0.1


class _GaveUp(Exception):
    """With the request's status and the reason."""


class Download:
    """Times are the monotonic clock's, which all processes share; rows count from `zero_s`."""

    def __init__(
        self,
        arrival: Arrival,
        handset: Device,
        controller: ControllerClient,
        library: Library,
        emit: Callable[[Row], None],
        zero_s: float,
        start_s: float,
    ) -> None:
        self.arrival = arrival
        self.handset = handset
        self.status, self.reason = "interrupted", ""
        self.lateness_s: list[float] = []
        """How long after it was due each sleep ended."""
        self._controller = controller
        self._library = library
        self._emit = emit
        self._zero_s = zero_s
        self._playback = Playback(arrival, library.segments(arrival.content), start_s)
        self._delivered_bytes = 0
        self._moves = 0
        self._source: str | None = None
        self._fetching: tuple[asyncio.Task[bytes], RouteDirective] | None = None

    @property
    def progress(self) -> float:
        return self._delivered_bytes / self._library.sizes[self.arrival.content]

    @property
    def route(self) -> RouteDirective | None:
        return self._controller.directives["routes"].get(self.arrival.id)

    def using(self) -> list[int]:
        return [self._fetching[1]["path"]] if self._fetching else []

    def review(self, route: RouteDirective | None, broken: list[int]) -> None:
        """Take note of a new route, and abandon a transfer whose path no longer works."""
        if route:
            self._moves += self._source not in (None, route["route"][0])
            self._source = route["route"][0]
        if self._fetching:
            fetch, used = self._fetching
            if not self._works(used, broken):
                fetch.cancel()
            elif route and route["address"] == used["address"]:  # The connection has followed the new path.
                self._fetching = fetch, route

    async def run(self, duration_s: float, patience_s: float) -> None:
        playback = self._playback
        try:
            while not (ending := playback.ending):
                due_s = playback.due_s(duration_s)
                if due_s > clock.monotonic():
                    await asyncio.sleep(due_s - clock.monotonic())
                    self.lateness_s.append(clock.monotonic() - due_s)
                playback.ask(clock.monotonic())
                await self._get(playback.index, patience_s)
            self.status = ending
        except _GaveUp as gave_up:
            self.status, self.reason = gave_up.args

    def row(self) -> RequestRow:
        return RequestRow(
            self.arrival.id,
            self.arrival.user,
            self.arrival.content,
            self._playback.start_s - self._zero_s,
            clock.monotonic() - self._zero_s,
            self.status,
            self.reason,
            self._moves,
            self._delivered_bytes,
            self._playback.startup_ms,
            self._playback.route_wait_ms,
        )

    def _works(self, route: RouteDirective, broken: list[int]) -> bool:
        return route["path"] not in broken and route["route"][-2] in self.handset.radios

    async def _get(self, index: int, patience_s: float) -> None:
        content, controller = self.arrival.content, self._controller
        span = self._library.span(content, index)
        asked_s, attempts, trouble = self._playback.asked_s, 0, "the controller gave it no working route"
        while (left_s := asked_s + patience_s - clock.monotonic()) > 0:
            route = self.route
            if route is None or not self._works(route, controller.directives["broken"]):
                await controller.changed.wait(min(left_s, _RETRY_S))
                continue
            attempts += 1
            self._playback.routed(clock.monotonic())
            fetch = asyncio.create_task(self.handset.fetcher.fetch(route["address"], content, span))
            self._fetching = fetch, route
            try:
                await asyncio.wait([fetch], timeout=left_s)
            finally:
                self._fetching, unfinished = None, fetch.cancel()
            if unfinished or fetch.cancelled():
                trouble = f"segment {index} did not come from {route['route'][0]} in {patience_s:g} s"
                continue
            try:
                data = fetch.result()
            except FetchFailed as error:
                trouble = f"segment {index} from {route['route'][0]}: {error}"
                if self.route == route:
                    await controller.changed.wait(_RETRY_S)
                continue
            now_s = clock.monotonic()
            if data != content_bytes(content, span):
                raise _GaveUp("failed", f"segment {index} from {route['route'][0]} is corrupt")
            self._delivered_bytes += len(data)
            wait_ms = self._playback.received(now_s)
            self._emit(
                SegmentRow(
                    self.arrival.id,
                    index,
                    now_s - self._zero_s,
                    route["route"][0],
                    len(data),
                    wait_ms,
                    attempts,
                )
            )
            return
        if reason := controller.directives["rejected"].get(self.arrival.id):
            raise _GaveUp("rejected", reason)
        raise _GaveUp("failed", trouble)
