"""What is written down of a request as its viewer reads it, and the totals that the controller hears of."""

from collections import defaultdict
from collections.abc import Callable

from cellcache.controller.caching.reader import GaveUp
from cellcache.experiment.results.tables import PieceRow, RequestRow, Row, SegmentRow
from cellcache.topology.world.viewer import Viewer
from cellcache.topology.world.workload import Arrival


class Reading:
    """Its rows count time from `zero_s`."""

    def __init__(self, arrival: Arrival, viewer: Viewer, emit: Callable[[Row], None], zero_s: float) -> None:
        self.arrival, self.viewer, self._emit, self._zero_s = arrival, viewer, emit, zero_s
        self.status = self.reason = ""
        """Both are empty until it has ended."""
        self.holder = ""
        """If its cell names the holder, where its latest segment came from."""
        self.delivered_bytes = 0

    def received(self, now_s: float, source: str, size_bytes: int, attempts: int) -> None:
        request, index, time_s = self.arrival.id, self.viewer.index, now_s - self._zero_s
        wait_ms, seen = self.viewer.received(now_s)
        self._emit(SegmentRow(request, index, time_s, source, size_bytes, wait_ms, attempts))
        if seen:
            self._emit(PieceRow(request, time_s, *seen))
        self.delivered_bytes += size_bytes
        self.status = self.viewer.ending or ""

    def give_up(self, now_s: float, gave_up: GaveUp) -> None:
        self.status, self.reason = gave_up.args
        if seen := self.viewer.give_up(now_s):
            self._emit(PieceRow(self.arrival.id, now_s - self._zero_s, *seen))

    def row(self, now_s: float, moves: int) -> RequestRow:
        arrival, viewer = self.arrival, self.viewer
        return RequestRow(
            arrival.id,
            arrival.user,
            arrival.content,
            viewer.start_s - self._zero_s,
            now_s - self._zero_s,
            self.status or "interrupted",
            self.reason,
            moves,
            self.delivered_bytes,
            viewer.startup_ms,
            viewer.route_wait_ms,
            arrival.request_class,
            viewer.abandoned,
        )


class OutcomeCounter:
    """It stands between the users and whatever records their rows."""

    def __init__(self, record: Callable[[Row], None]) -> None:
        self.totals: dict[str, float] = defaultdict(float)
        """By field of `Outcomes`."""
        self._record = record

    def record(self, row: Row) -> None:
        self._record(row)
        totals = self.totals
        if isinstance(row, SegmentRow):
            totals["segments"] += 1
            totals["delivered_bytes"] += row.size_bytes
            totals["wait_ms"] += row.wait_ms
        elif isinstance(row, PieceRow):
            totals["pieces"] += 1
            totals["bitrate_mbps"] += row.bitrate_mbps
            totals["change_mbps"] += abs(row.change_mbps)
            totals["stalled_s"] += row.stalled_s
        elif isinstance(row, RequestRow):
            totals["given_up"] += row.status in ("failed", "rejected")
