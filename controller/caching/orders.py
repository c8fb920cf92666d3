"""What each station is told to do. A plan of either kind is compiled here, and nothing below asks its kind.

A set of segments is a mask: an integer whose bit i stands for segment i.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

from cellcache.controller.pieces.plan import Pieces, Way
from cellcache.controller.plan import Route

Holdings = Mapping[str, Mapping[str, int]]
"""By station and content, a mask."""
ANY = ""
"""In place of a content, for the ways that stand ready for all of them."""
ALL = -1
"""The mask of every segment."""


@dataclass(frozen=True)
class Fill:
    """One way for a station to pull what it lacks."""

    route: Route
    mask: int | None
    """The segments to take there. Without one, they are those that the source holds or may pull."""
    mode: Literal["move", "copy", "through"]
    """move: pull all of the mask at once, ahead of readers or from a holder that is giving the content up.
    copy: pull on demand, only what the holder has. through: pull on demand; the far end pulls in turn."""
    path: int = 0
    address: str = ""
    """The label of its path and the source's address on it, as agents are told them."""


@dataclass(frozen=True)
class Order:
    keep: Mapping[str, int] | None = field(default_factory=dict)
    """By content, the mask of what the station may keep. None allows anything."""
    leaving: Sequence[str] | None = ()
    """Other contents go at once, but these stay until their room is needed. None stands for all."""
    ways: Mapping[str, Sequence[Fill]] = field(default_factory=dict)
    """By content or ANY, the best first."""
    standing: bool = False
    """It answers its own users with no route. A route then cannot tell the holder, so its answers do."""

    def prefetch(self, content: str) -> int:
        """The mask of the segments to pull before anybody asks for them."""
        mask = 0
        for way in self.ways.get(content, ()):
            if way.mode == "move":
                mask |= way.mask or 0
        return mask


@dataclass(frozen=True)
class Outlook:
    """What all stations are told alike: who holds what, and the other fields of `Pieces`."""

    holdings: Holdings = field(default_factory=dict)
    placement: Holdings = field(default_factory=dict)
    worth: Mapping[str, float] = field(default_factory=dict)
    piece_worth: Sequence[Sequence[float]] = ()
    copy_worth: float = 1.0


OUTLOOK = tuple(vars(Outlook()))
"""The names of its fields."""


def compiled(
    stations: Iterable[str],
    placement: Mapping[str, list[str]],
    fills: Mapping[str, Mapping[str, list[Fill]]],
    pieces: Pieces | None,
    holdings: Holdings,
) -> tuple[dict[str, Order], Outlook]:
    if pieces:
        orders = {
            station: Order(
                pieces.placement.get(station), None, _standing(*pieces.ways.get(station, ())), True
            )
            for station in stations
        }
        worth = {content: float(worth) for content, worth in pieces.worth.items()}
        piece_worth = [list(map(float, row)) for row in pieces.piece_worth]
        return orders, Outlook(holdings, pieces.placement, worth, piece_worth, float(pieces.copy_worth))
    leaving: dict[str, list[str]] = {}
    for by_content in fills.values():
        for content, own in by_content.items():
            for fill in own:
                if fill.mode != "through" and content not in placement.get(fill.route[0], ()):
                    leaving.setdefault(fill.route[0], []).append(content)
    orders = {
        station: Order(
            dict.fromkeys(placement.get(station, ()), ALL), leaving.get(station, ()), fills.get(station, {})
        )
        for station in stations
    }
    return orders, Outlook()


@lru_cache(maxsize=4096)  # Ways that have not changed stay the same object, so comparing them costs nothing.
def _standing(*ways: Way) -> dict[str, list[Fill]]:
    return {ANY: [Fill(way.route, None, "through" if way.through else "copy") for way in ways]}
