"""Titles as the controller sees them, and what it hears of their viewers."""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from cellcache.topology.media.layout import Media

Read = tuple[int, tuple[str, ...]]
"""A segment that a viewer has had, and the nodes that it came through, from its holder on."""

REMEMBERED_READS = 6
_COUNTED_PIECES = 60  # Of a title. Later ones are taken to be wanted as much as the last of these.
_MOST_COUNTED = 20_000  # All counts are then halved, so that old habits fade.


@dataclass(frozen=True)
class Title:
    """A set of segments is a mask: an integer whose bit i stands for segment i. Rung 0 is the lowest."""

    bitrates_mbps: tuple[float, ...]
    pieces: tuple[tuple[tuple[int, ...], ...], ...]
    """By rung and piece, its segments."""
    ends_s: tuple[tuple[float, ...], ...]
    """By rung and piece, how far into the title it ends."""
    openings: tuple[tuple[int, ...], ...]
    """By rung, the segments that a player needs first, such as playlists."""
    sizes_bytes: tuple[int, ...]
    """By segment."""

    @classmethod
    def of(cls, media: Media) -> "Title":
        return cls(
            tuple(rung.bitrate_mbps for rung in media.ladder),
            tuple(tuple(piece.segments for piece in rung.pieces) for rung in media.ladder),
            tuple(tuple(accumulate(piece.duration_s for piece in rung.pieces)) for rung in media.ladder),
            tuple(rung.opening for rung in media.ladder),
            tuple(media.segment_sizes()),
        )

    def mask(self, rungs: Iterable[int] | None = None, first_s: float = math.inf) -> int:
        """The segments that play the first seconds at those rungs. By default, all of every rung."""
        segments: set[int] = set()
        for rung in range(len(self.pieces)) if rungs is None else rungs:
            segments.update(self.openings[rung])
            for piece, start_s in zip(self.pieces[rung], (0.0, *self.ends_s[rung]), strict=False):
                segments.update(piece if start_s < first_s else ())
        return sum(1 << segment for segment in segments)

    def size_mb(self, mask: int) -> float:
        return sum(size for segment, size in enumerate(self.sizes_bytes) if mask >> segment & 1) / 1e6

    @cached_property
    def places(self) -> dict[int, tuple[int, int]]:
        """By segment, its rung and piece. Playlists have none, and nor has sound that rungs share."""
        found: dict[int, list[tuple[int, int]]] = {}
        for rung, pieces in enumerate(self.pieces):
            for number, piece in enumerate(pieces):
                for segment in piece:
                    found.setdefault(segment, []).append((rung, number))
        return {segment: places[0] for segment, places in found.items() if len(places) == 1}


def titles_of(media: dict[str, Media]) -> dict[str, Title]:
    return {name: Title.of(one) for name, one in media.items() if one.ladder}


class Viewing(NamedTuple):
    """A request, as its player last spoke of it. What is not known is None."""

    rung: int | None = None
    piece: int | None = None
    """The latest that it has had."""
    bitrate_mbps: float | None = None
    buffer_s: float | None = None
    gateway: str | None = None
    """For a stock client, the station that answers it, and so the one that all its bytes must reach."""


class Viewings:
    def __init__(self, titles: Mapping[str, Title]) -> None:
        self.open: dict[str, Viewing] = {}
        self.reads: dict[str, deque[Read]] = {}
        """By request, the latest."""
        self.piece_demand: list[list[float]] = []
        """By rung and piece of any title, how often it has been read lately."""
        self.radio_mbps: dict[str, Mapping[str, float]] = {}
        """By user and cell."""
        self._titles = titles
        self._read_counts: dict[str, int] = {}
        self._counted = 0.0

    def hear(self, request_id: str, content: str, count: int, latest: Sequence[Read]) -> None:
        """The request has had `count` segments in all. Those that were heard of before are passed over."""
        news = count - self._read_counts.get(request_id, 0)
        self._read_counts[request_id] = count
        for read in latest[-news:] if news > 0 else ():
            self.reads.setdefault(request_id, deque(maxlen=REMEMBERED_READS)).append(read)
            title = self._titles.get(content)
            if title and (place := title.places.get(read[0])):
                rung, piece = place
                self.set(request_id, rung=rung, piece=piece, bitrate_mbps=title.bitrates_mbps[rung])
                self._count(rung, piece)

    def set(self, request_id: str, **known: float | str | None) -> None:
        self.open[request_id] = self.open.get(request_id, Viewing())._replace(**known)  # type: ignore[arg-type]

    def gateway(self, request_id: str) -> str | None:
        return self.open[request_id].gateway if request_id in self.open else None

    def rates_mbps(self, links: Iterable[tuple[str, str]]) -> dict[tuple[str, str], float]:
        """Of those radio links, each a cell and a user, whose rate is known."""
        known = self.radio_mbps
        return {(cell, user): known[user][cell] for cell, user in links if cell in known.get(user, ())}

    def close(self, request_id: str) -> None:
        for by_request in (self.open, self.reads, self._read_counts):
            by_request.pop(request_id, None)

    def _count(self, rung: int, piece: int) -> None:
        if piece >= _COUNTED_PIECES:
            return
        table = self.piece_demand
        table += [[] for _ in range(rung + 1 - len(table))]
        table[rung] += [0.0] * (piece + 1 - len(table[rung]))
        table[rung][piece] += 1
        self._counted += 1
        if self._counted > _MOST_COUNTED:
            self.piece_demand, self._counted = (
                [[count / 2 for count in row] for row in table],
                self._counted / 2,
            )
