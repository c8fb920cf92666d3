"""One of a scenario's requests: a viewer reads the content, and what it waited is written down."""

import asyncio
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any

from cellcache.controller import clock
from cellcache.controller.reader import GaveUp
from cellcache.emulation.agents.arriving import Arriving
from cellcache.emulation.agents.controller_client import ControllerClient
from cellcache.emulation.agents.library import Library
from cellcache.emulation.agents.request import AgentRequest
from cellcache.emulation.agents.user.device import Device
from cellcache.experiment.results.tables import PieceRow, RequestRow, Row, SegmentRow
from cellcache.topology.world.viewer import Viewer
from cellcache.topology.world.workload import Arrival


class EmulatedRequest(AgentRequest):
    """Times are the monotonic clock's, which all processes share; rows count from `zero_s`."""

    def __init__(
        self,
        arrival: Arrival,
        viewer: Viewer,
        device: Device,
        controller: ControllerClient,
        library: Library,
        emit: Callable[[Row], None],
        zero_s: float,
    ) -> None:
        super().__init__(arrival.id, arrival.user, arrival.content, device, controller, library)
        self.arrival, self.device = arrival, device
        self.holder = ""
        """If its cell names the holder, where its latest segment came from."""
        self.status, self.reason = "interrupted", ""
        self.lateness_s: list[float] = []
        """How long after it was due each sleep ended."""
        self._viewer = viewer
        self._emit = emit
        self._zero_s = zero_s
        self._delivered_bytes = 0

    async def run(self, patience_s: float) -> None:
        viewer = self._viewer
        try:
            while not (ending := viewer.ending):
                if (due_s := viewer.due_s()) > clock.monotonic():
                    await asyncio.sleep(due_s - clock.monotonic())
                    self.lateness_s.append(clock.monotonic() - due_s)
                viewer.ask(clock.monotonic())
                await self._get(viewer.index, patience_s)
            self.status = ending
        except GaveUp as gave_up:
            self.status, self.reason = gave_up.args
            if seen := viewer.give_up(now_s := clock.monotonic()):
                self._emit(PieceRow(self.id, now_s - self._zero_s, *seen))

    def row(self) -> RequestRow:
        return RequestRow(
            self.id,
            self.user,
            self.content,
            self._viewer.start_s - self._zero_s,
            clock.monotonic() - self._zero_s,
            self.status,
            self.reason,
            self.moves,
            self._delivered_bytes,
            self._viewer.startup_ms,
            self._viewer.route_wait_ms,
            self.arrival.request_class,
            self._viewer.abandoned,
        )

    def reported(self) -> dict[str, Any]:
        more = {
            "buffer_s": self._viewer.buffered_s(clock.monotonic()),
            "class": self.arrival.request_class or None,
        }
        return super().reported() | {key: value for key, value in more.items() if value is not None}

    def _routed(self) -> None:
        self._viewer.routed(clock.monotonic())

    async def _unless_abandoned(self, fetch: Coroutine[Any, Any, int], arriving: Arriving) -> int | None:
        """None if the player drops the download for one of a lower rung."""
        viewer = self._viewer
        if viewer.review_s(clock.monotonic()) is None:
            return await fetch
        fetching = asyncio.create_task(fetch)
        try:
            while (review_s := viewer.review_s(now_s := clock.monotonic())) is not None:
                await asyncio.wait([fetching], timeout=review_s - now_s)
                if fetching.done():
                    break
                if viewer.abandons(clock.monotonic(), len(arriving.data)):
                    return None
            return await fetching
        finally:
            fetching.cancel()

    async def _get(self, index: int, patience_s: float) -> None:
        arriving = Arriving(self._library.size_bytes(self.content, index))
        attempts = await self._unless_abandoned(
            self.fetch(index, arriving, partial(self._viewer.deadline_s, patience_s), patience_s), arriving
        )
        if attempts is None:
            return
        now_s, data, source = clock.monotonic(), bytes(arriving.data), arriving.via[0]
        self.holder = source if arriving.via[-2] in self._controller.directives["standing"] else ""
        if not self._library.is_right(self.content, index, data):
            raise GaveUp("failed", f"segment {index} from {source} is corrupt")
        self._delivered_bytes += len(data)
        wait_ms, seen = self._viewer.received(now_s)
        self.progress = self._viewer.progress
        self._emit(SegmentRow(self.id, index, now_s - self._zero_s, source, len(data), wait_ms, attempts))
        if seen:
            self._emit(PieceRow(self.id, now_s - self._zero_s, *seen))
