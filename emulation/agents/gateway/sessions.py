"""Stock players that send CMCD: what the controller is told of each session, and its rows in the results."""

import asyncio
import secrets
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from cellcache.controller.common import clock
from cellcache.emulation.agents.gateway.cmcd import Cmcd
from cellcache.emulation.agents.gateway.screen import PieceOfTitle, Screen
from cellcache.emulation.agents.transfer.answers import Answer
from cellcache.emulation.agents.transfer.content import Arriving
from cellcache.emulation.agents.transfer.library import Library
from cellcache.experiment.results.tables import IncidentRow, Row, SegmentRow, StockPieceRow
from cellcache.topology.media.layout import Media
from cellcache.topology.world.viewer import Seen

_SILENT_S = 60  # A player that has asked for nothing since its buffer ran out this long ago has gone.
_MOST_SESSIONS = 20_000  # At once. It bounds the memory that a client can take by changing its id.
_Key = tuple[str, str, str]
"""A user, a content, and the id that the player gave its session."""


class Recording(NamedTuple):
    """An emulation keeps results, which an agent on one's own network does not."""

    emit: Callable[[Row], None]
    """Rows have the monotonic clock's times."""
    own_prefix: str | None
    """A session whose id is this, and then a request's, is one of the scenario's own."""


@dataclass
class Delivery:
    """One answer to a player. The gateway fills it in."""

    request: str
    """The scenario's request, if the player is one of the scenario's."""
    segments: dict[int, Arriving] = field(default_factory=dict)
    """Those that it was made of, if it has a `request`."""
    whole: bool = False
    """The player has acknowledged all of it."""


class _Session:
    def __init__(self, key: _Key, request: str, emit: Callable[[Row], None]) -> None:
        self.request, self.format = request, ""
        self.screen = Screen(self._show)
        self.bitrate_mbps: float | None = None
        self.answering = 0
        self.closing: asyncio.TimerHandle | None = None
        self._id, self._key, self._emit = f"{key[2]}.{secrets.token_hex(2)}", key, emit
        self._start_s = clock.monotonic()

    def _show(self, time_s: float, seen: Seen) -> None:
        about = self.request or self._id, int(not self.request), *self._key[:2], self.format
        self._emit(StockPieceRow(*about, self._start_s, time_s, *seen))


class Sessions:
    def __init__(self, library: Library, totals: Counter[str], recording: Recording | None) -> None:
        self._library, self._totals = library, totals
        self._was_full = False
        self._emit, self._own_prefix = recording or Recording(lambda _: None, None)
        self._open: dict[_Key, _Session] = {}
        """The one that has been silent the longest comes first."""
        self._latest: dict[tuple[str, str], _Session] = {}
        self._places: dict[str, dict[int, PieceOfTitle]] = {}

    def reported(self, user: str, content: str) -> dict[str, float]:
        """What the controller is told of the session that last asked for that content."""
        if (session := self._latest.get((user, content))) is None:
            return {}
        told = {"buffer_s": session.screen.buffer_s(clock.monotonic()), "bitrate_mbps": session.bitrate_mbps}
        return {key: value for key, value in told.items() if value is not None}

    @contextmanager
    def answering(self, user: str, answer: Answer, said: Cmcd | None) -> Iterator[Delivery]:
        key = user, answer.content, said.session if said else ""
        own = said and self._own_prefix and said.session.startswith(self._own_prefix)
        delivery = Delivery(key[2].removeprefix(self._own_prefix or "") if own else "")
        asked_s = clock.monotonic()
        try:
            if said and answer.content in self._library.media:
                with self._following(key, delivery, said, self._place(answer)):
                    yield delivery
            else:
                yield delivery
        finally:
            if not delivery.request:
                self._totals["stock_bytes"] += answer.sent_bytes
            elif delivery.whole:
                self._record_segments(answer, delivery, asked_s)

    def end(self, request: str | None) -> None:
        """End the session of one of the scenario's requests or, with None, every session."""
        for key in [key for key, session in self._open.items() if request in (None, session.request)]:
            self._end(key)

    @contextmanager
    def _following(
        self, key: _Key, delivery: Delivery, said: Cmcd, place: PieceOfTitle | None
    ) -> Iterator[None]:
        session = self._open.pop(key, None) or _Session(key, delivery.request, self._emit)
        self._make_room()
        self._open[key] = session
        self._latest[key[:2]], session.format = session, said.format or session.format
        if place or said.kind in ("v", "av"):
            session.bitrate_mbps = place.bitrate_mbps if place else said.bitrate_mbps
        if session.closing:
            session.closing.cancel()
        said = said._replace(speed=said.speed * clock.slowdown())  # A player keeps real time.
        session.screen.asks(clock.monotonic(), said, place)
        session.answering += 1
        try:
            yield
        finally:
            session.answering -= 1
            if self._open.get(key) is session:
                session.screen.answered(now_s := clock.monotonic(), said, place, delivery.whole)
                if not session.answering:
                    wait_s = (session.screen.buffer_s(now_s) or 0) + _SILENT_S
                    session.closing = asyncio.get_running_loop().call_later(wait_s, self._end, key)

    def _make_room(self) -> None:
        """End the most silent session, which scores what it has shown. The scenario's own are never ended."""
        if len(self._open) < _MOST_SESSIONS:
            return
        idle = (key for key, session in self._open.items() if not (session.answering or session.request))
        if key := next(idle, None):
            self._end(key)
            if not self._was_full:
                detail = f"over {_MOST_SESSIONS:,} are open, so the most silent are scored and ended early"
                self._emit(IncidentRow(clock.monotonic(), "too many CMCD sessions", detail))
            self._was_full = True

    def _end(self, key: _Key) -> None:
        session = self._open.pop(key)
        if session.closing:
            session.closing.cancel()
        if self._latest.get(key[:2]) is session:
            del self._latest[key[:2]]
        session.screen.end(clock.monotonic(), waiting=session.answering > 0)

    def _place(self, answer: Answer) -> PieceOfTitle | None:
        if answer.content not in self._places:
            self._places[answer.content] = _places(self._library.media[answer.content])
        return self._places[answer.content].get(answer.parts[0][0]) if answer.parts else None

    def _record_segments(self, answer: Answer, delivery: Delivery, asked_s: float) -> None:
        now_s = clock.monotonic()
        for index, wanted in answer.parts:
            size_bytes = len(range(self._library.size_bytes(answer.content, index))[wanted])
            source, wait_ms = delivery.segments[index].via[0], (now_s - asked_s) * 1000
            self._emit(SegmentRow(delivery.request, index, now_s, source, size_bytes, wait_ms, 1))


def _places(media: Media) -> dict[int, PieceOfTitle]:
    """By the first segment of each piece, which is of its picture."""
    places = {}
    for rung in (*media.other_ladder, *media.ladder):
        start_s = 0.0
        for number, (duration_s, segments) in enumerate(rung.pieces):
            places[segments[0]] = PieceOfTitle(number, start_s, start_s + duration_s, rung.bitrate_mbps)
            start_s += duration_s
    return places
