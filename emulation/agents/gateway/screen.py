"""What a stock player has shown, worked out from its requests. It has no clock of its own.

CMCD says that a buffer ran dry, but not for how long. The end of what a player has had, less its buffer, is
where its picture is. So between two requests the picture stood still for the time that passed, less the way
that it moved. That is a stall if the player was starved, and otherwise a pause.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from cellcache.emulation.agents.gateway.cmcd import Cmcd
from cellcache.topology.world.viewer import Seen

_ROUNDING_S = 0.15  # Players round their buffer to a tenth of a second.
_SEEK_S = 0.75


class PieceOfTitle(NamedTuple):
    """A piece of a title, at one bitrate."""

    piece: int
    start_s: float
    end_s: float
    bitrate_mbps: float


class _Mark(NamedTuple):
    time_s: float
    position_s: float
    starved: bool
    empty: bool = False


@dataclass
class _Held:
    place: PieceOfTitle
    came_s: float
    stalled_s: float


class Screen:
    def __init__(self, show: Callable[[float, Seen], None]) -> None:
        """`show` is given each piece that has begun to play, with the time at which it came."""
        self._show = show
        self._held: dict[int, _Held] = {}
        """By number, pieces that may yet be replaced by better ones, or never played."""
        self._asked: PieceOfTitle | None = None
        self._newest: _Held | None = None
        self._mark: _Mark | None = None
        self._dry_s: dict[str, float] = {}
        """By kind of object, when the buffer runs out unless the one that is on its way has come."""
        self._speed, self._starved, self._busy_s = 1.0, False, 0.0
        self._late_s = self._owed_s = 0.0
        """How late the pieces since the mark were, and stalls that await the piece that will end them.
        The second is negative while a jump ahead has yet to be taken off a stall."""
        self._shown: PieceOfTitle | None = None

    def buffer_s(self, now_s: float) -> float | None:
        if not (self._mark and self._newest):
            return None
        return self._newest.place.end_s - self._position_s(now_s)

    def asks(self, now_s: float, said: Cmcd, place: PieceOfTitle | None) -> None:
        """`place` is given if the request is for a piece's picture."""
        self._starved |= said.starved
        if place and self._asked and place.piece == self._asked.piece + 1:
            self._keep(now_s, self._asked)  # It has had that one, though its last byte was not seen to go.
        if place:
            self._follow(now_s, said, place)
            self._asked = place
        if said.buffer_s is not None and self._newest and (place or said.kind == "a"):
            self._dry_s.setdefault("v" if place else "a", now_s + said.buffer_s / said.speed)

    def answered(self, now_s: float, said: Cmcd, place: PieceOfTitle | None, whole: bool) -> None:
        """The player has all that it asked for or, if not `whole`, never will."""
        self._busy_s = now_s
        if whole and (place or said.kind == "a"):
            self._late_s = max(self._late_s, now_s - self._dry_s.pop("v" if place else "a", now_s))
        if whole and place and place == self._asked:
            self._keep(now_s, place)

    def end(self, now_s: float, waiting: bool) -> None:
        """`waiting` is whether a request is still unanswered. No later one will tell of the last stall."""
        self._stall(self._late_s if self._mark and self._mark.position_s > 0 else 0.0)
        self._release(self._position_s(now_s))
        until_s = now_s if waiting else self._busy_s
        if (stalled_s := self._owed_s + max(0.0, until_s - min(self._dry_s.values(), default=until_s))) > 0:
            self._show(until_s, Seen(self._shown.piece + 1 if self._shown else 0, 0.0, 0.0, stalled_s, 0.0))

    def _follow(self, now_s: float, said: Cmcd, place: PieceOfTitle) -> None:
        newest, before = self._newest, self._mark
        if newest and place.piece not in (*self._held, newest.place.piece, newest.place.piece + 1):  # A seek.
            self._release(self._position_s(now_s))
            self._held.clear()
            self._dry_s.clear()
            self._newest = newest = self._mark = None
        if newest and said.buffer_s is not None:
            position_s = max(0.0, newest.place.end_s - said.buffer_s)
            empty = said.buffer_s < _ROUNDING_S
            mark = _Mark(now_s, position_s, self._starved or empty, empty)
            if before and (mark.starved or before.starved or self._dry_s.get("a", now_s) < now_s):
                self._stall(self._still_s(before, mark))
            else:
                self._owed_s = max(0.0, self._owed_s)
            self._mark, self._late_s = mark, 0.0
            self._release(min(position_s, place.start_s))
            if now_s > self._dry_s.get("v", now_s):  # It is asking again, and the wait so far is counted.
                del self._dry_s["v"]
        self._speed, self._starved = said.speed, False

    def _still_s(self, before: _Mark, mark: _Mark) -> float:
        """It is negative if the picture has jumped ahead, to catch up with sound that played on.

        dash.js may say that its buffer is empty after it has begun to fill. The next mark corrects that.
        """
        moved_s = mark.position_s - before.position_s
        still_s = mark.time_s - before.time_s - moved_s / self._speed
        went_back = moved_s < -_SEEK_S and not before.empty
        return still_s if mark.position_s > _SEEK_S and not went_back and abs(still_s) > _ROUNDING_S else 0.0

    def _stall(self, stalled_s: float) -> None:
        self._owed_s += stalled_s
        newest = self._newest
        if newest and newest.place.piece in self._held and not self._asked:
            total_s = newest.stalled_s + self._owed_s
            newest.stalled_s, self._owed_s = max(0.0, total_s), min(0.0, total_s)

    def _keep(self, now_s: float, place: PieceOfTitle) -> None:
        self._asked = None
        self._dry_s.pop("v", None)
        if held := self._held.get(place.piece):
            held.place = place
        elif not (self._newest and place.piece <= self._newest.place.piece):  # Or it has been shown already.
            self._newest = self._held[place.piece] = _Held(place, now_s, 0.0)
            self._mark = self._mark or _Mark(now_s, place.start_s, False)
        self._stall(0.0)

    def _position_s(self, now_s: float) -> float:
        """If it has played on since it last spoke."""
        if not (self._mark and self._newest):
            return 0.0
        played_s = max(0.0, now_s - self._mark.time_s - self._late_s) * self._speed
        return min(self._mark.position_s + played_s, self._newest.place.end_s)

    def _release(self, position_s: float) -> None:
        for number in [n for n, held in self._held.items() if held.place.start_s + _ROUNDING_S < position_s]:
            held, before = self._held.pop(number), self._shown
            self._shown = _, start_s, end_s, mbps = held.place
            change_mbps = mbps - before.bitrate_mbps if before else 0.0
            self._show(held.came_s, Seen(number, end_s - start_s, mbps, held.stalled_s, change_mbps))
