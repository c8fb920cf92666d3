"""What viewers saw: the `qoe` of a summary, from the rows of their pieces."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from cellcache.experiment.results.tables import PieceRow, RequestRow

STALL_PRICE_MBPS = 4.3
"""What a second of stalling takes off a piece's score."""


class QoeTally:
    def __init__(self) -> None:
        self._open: dict[str, list[PieceRow]] = defaultdict(list)
        self._sums: dict[str, float] = defaultdict(float)

    def add(self, pieces: Iterable[PieceRow], ended: Iterable[RequestRow], opens_s: float) -> None:
        """A viewing counts when it has ended, if it opened at `opens_s` or later."""
        for piece in pieces:
            self._open[piece.request].append(piece)
        for request in ended:
            if (own := self._open.pop(request.request, None)) and request.start_s >= opens_s:
                self._count(request, own)

    def figures(self) -> dict[str, Any] | None:
        """None if nobody played a title."""
        sums = self._sums
        if not sums["viewings"]:
            return None
        watched_s = sums["played_s"] + sums["stalled_s"]
        return {
            "viewings": int(sums["viewings"]),
            "startup_s": sums["startup_s"] / sums["started"] if sums["started"] else None,
            "stalled_share": sums["stalled_s"] / watched_s if watched_s else None,
            "bitrate_mbps": sums["played_mbit"] / sums["played_s"] if sums["played_s"] else None,
            "switches": sums["switches"] / sums["viewings"],
            "score": sums["score"] / sums["pieces"],
        }

    def _count(self, request: RequestRow, pieces: list[PieceRow]) -> None:
        sums = self._sums
        sums["viewings"] += 1
        if request.startup_ms is not None:
            sums["started"] += 1
            sums["startup_s"] += request.startup_ms / 1000
        for piece in pieces:
            sums["pieces"] += 1
            sums["played_s"] += piece.duration_s
            sums["played_mbit"] += piece.duration_s * piece.bitrate_mbps
            sums["stalled_s"] += piece.stalled_s
            sums["switches"] += piece.change_mbps != 0
            sums["score"] += piece.bitrate_mbps - STALL_PRICE_MBPS * piece.stalled_s - abs(piece.change_mbps)
