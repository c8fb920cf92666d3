"""The adaptive-bitrate player that the simulator's users and the emulation's both follow.

It asks for one piece at a time, whenever its buffer has room. It starts on the lowest rung, and then takes
the highest that a share of its recent throughput can carry. One piece is enough to start, or to end a stall.
"""

import math
from bisect import bisect_right
from collections import deque
from itertools import accumulate
from statistics import harmonic_mean

from cellcache.topology.media.layout import Media
from cellcache.topology.scenario.spec import ViewersSpec
from cellcache.topology.world.playback import Playback, Seen, Viewer
from cellcache.topology.world.workload import Arrival

_REMEMBERED_PIECES = 5
_SAFETY = 0.8
_ALIGNED_S = 0.1  # Rungs whose pieces start this close together are taken to be in step.


def viewer_of(
    arrival: Arrival, segments: int, media: Media | None, spec: ViewersSpec, start_s: float, duration_s: float
) -> Viewer:
    """Only a title can be played. Anything else is read at an even pace."""
    if spec.player == "abr" and media and media.ladder:
        return Player(arrival, media, spec.buffer_s, start_s, duration_s)
    return Playback(arrival, segments, start_s, duration_s)


class Player(Viewer):
    """It watches the title's first `duration_s` seconds, or less if the viewer leaves early."""

    def __init__(
        self, arrival: Arrival, media: Media, buffer_s: float, start_s: float, duration_s: float
    ) -> None:
        super().__init__(start_s)
        self._media, self._buffer_s = media, buffer_s
        self._ends_s = [list(accumulate(piece.duration_s for piece in rung.pieces)) for rung in media.ladder]
        self._length_s = min(ends_s[-1] for ends_s in self._ends_s)
        self._wanted_s = min(self._length_s, duration_s) * arrival.watched
        self._leaves = arrival.watched < 1
        self._fetched_s = 0.0
        """How far into the title the buffer reaches."""
        self._dry_s = math.inf
        """When the buffer will run out."""
        self._rates_mbps: deque[float] = deque(maxlen=_REMEMBERED_PIECES)
        self._opened: set[int] = set()
        self._count, self._last_mbps = 0, 0.0
        self._began_s: float | None = None
        """When the piece was asked for, once a part of it has come."""
        self._coming: deque[int] = deque()
        self._choose(0)

    @property
    def ending(self) -> str | None:
        if not self._count or self._fetched_s < self._wanted_s - _ALIGNED_S:
            return None
        return "left" if self._leaves and self._fetched_s < self._length_s - _ALIGNED_S else "completed"

    @property
    def progress(self) -> float:
        return min(1.0, self._fetched_s / self._length_s)

    def due_s(self) -> float:
        if not self._count or self._began_s is not None:
            return self.start_s
        return self._dry_s - max(0.0, self._buffer_s - (self._end_s - self._fetched_s))

    def give_up(self, now_s: float) -> Seen:
        """The wait that ended the viewing counts as a stall, or a failure would flatter the score."""
        stalled_s = now_s - (self._dry_s if self._count else self.start_s)
        return Seen(self._count, 0.0, 0.0, max(0.0, stalled_s), 0.0)

    def _advance(self, now_s: float) -> Seen | None:
        self._began_s = self.asked_s if self._began_s is None else self._began_s
        if self._coming:
            self.index = self._coming.popleft()
            return None
        if not self._count:
            self.startup_ms, self._dry_s = (now_s - self.start_s) * 1000, now_s
        duration_s, mbps = self._end_s - self._fetched_s, self._media.ladder[self._rung].bitrate_mbps
        change_mbps = mbps - self._last_mbps if self._count else 0.0
        seen = Seen(self._count, duration_s, mbps, max(0.0, now_s - self._dry_s), change_mbps)
        self._dry_s = max(self._dry_s, now_s) + duration_s
        self._fetched_s, self._last_mbps, self._count = self._end_s, mbps, self._count + 1
        self._rates_mbps.append(self._size_bytes * 8e-6 / max(now_s - self._began_s, 1e-6))
        if not self.ending:
            affordable = _SAFETY * harmonic_mean(self._rates_mbps)
            self._choose(max(0, sum(rung.bitrate_mbps <= affordable for rung in self._media.ladder) - 1))
        return seen

    def _choose(self, number: int) -> None:
        rung, ends_s = self._media.ladder[number], self._ends_s[number]
        piece = min(bisect_right(ends_s, self._fetched_s + _ALIGNED_S), len(ends_s) - 1)
        segments = [
            *(index for index in rung.opening if index not in self._opened),
            *rung.pieces[piece].segments,
        ]
        self._opened.update(rung.opening)
        self._rung, self._end_s = number, ends_s[piece]
        self._size_bytes = sum(self._media.segments[index].size_bytes for index in segments)
        self._began_s = None
        self.index, self._coming = segments[0], deque(segments[1:])
