"""The rules for fetching a segment, which the simulator and the emulation's agents both follow.

A station that lacks a segment pulls it once, however many are asking. It chooses its way afresh after each
failure, and tries no way twice. A transfer that breaks is taken up again at the byte where it stopped.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

from cellcache.controller.pieces.plan import Way
from cellcache.controller.planning.fills import Fill


def ways_of(fills: Sequence[Fill], index: int) -> Iterator[Way]:
    """The ways of a copy that is placed whole."""
    return (Way(fill.route, fill.mode == "through") for fill in fills if fill.mask >> index & 1)


def in_turn(ways_now: Callable[[], Iterable[Way]]) -> Iterator[Way]:
    """The ways for one pull to try. `ways_now` is asked each time, as the plan may have changed."""
    tried: set[Way] = set()
    while way := next((way for way in ways_now() if way not in tried), None):
        tried.add(way)
        yield way


def moving(fills: Sequence[Fill]) -> int:
    """The mask of the segments that a copy pulls before anybody asks for them."""
    mask = 0
    for fill in fills:
        mask |= fill.mask if fill.mode == "move" else 0
    return mask
