"""The least backhaul that any policy could have reached, had it known every request in advance.

All stations' storage is pooled into one cache, which every user reaches and which may keep any part of a
segment. A segment then spares the origin only by staying in that cache from one use until the next. Choosing
such stays under the capacity is a flow problem. Every byte is worth the same, so Belady's rule solves it
exactly: when the cache is full, give up the bytes whose next use is furthest away.
"""

from heapq import heapify, heappop, heappush
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


class Deliveries(NamedTuple):
    """One entry for each segment that reached a user, in any order."""

    segment: Ints
    """Equal for the same segment of the same content."""
    size_bytes: Ints
    asked_s: Floats
    came_s: Floats


def least_origin_bytes(deliveries: Deliveries, capacity_bytes: int, warm_since_s: float | None = None) -> int:
    """Users who wait for a segment at the same time can share one pull, which needs no storage.

    After a warm-up that ended at `warm_since_s`, the cache may start with whatever suits it best.
    """
    order = np.lexsort((deliveries.asked_s, deliveries.segment))
    segment, size_bytes = deliveries.segment[order], deliveries.size_bytes[order]
    asked_s, came_s = deliveries.asked_s[order], deliveries.came_s[order]
    if not len(order):
        return 0
    first = np.r_[True, segment[1:] != segment[:-1]]
    since_s = np.roll(_running_maximum(came_s, first), 1)
    since_s[first] = warm_since_s or 0
    cold = first & (warm_since_s is None)
    stays = ~cold & (since_s < asked_s)
    given_up = _given_up(since_s[stays], asked_s[stays], size_bytes[stays], capacity_bytes)
    return int(size_bytes[cold].sum()) + given_up


def _running_maximum(values: Floats, first: NDArray[np.bool_]) -> Floats:
    """It starts afresh wherever `first` is true. Ranks stand for the values, so nothing is rounded."""
    levels, ranks = np.unique(values, return_inverse=True)
    offsets = np.cumsum(first) * len(levels)
    highest: Floats = levels[np.maximum.accumulate(ranks + offsets) - offsets]
    return highest


def _given_up(start_s: Floats, end_s: Floats, size_bytes: Ints, capacity_bytes: int) -> int:
    """The fewest bytes to take from the stays, so that those left never need more than the capacity."""
    by_end = np.argsort(end_s, kind="stable")  # From here on, a stay's number is its place in this order.
    start_s, end_s = start_s[by_end], end_s[by_end]
    by_start = np.argsort(start_s, kind="stable")
    ended_by_then = np.searchsorted(end_s, start_s[by_start], side="right")
    kept_bytes = size_bytes[by_end].data  # A memory view gives plain integers, and takes no more room.
    furthest_first: list[int] = []
    used_bytes = given_up = ended = 0
    tidy_at = 1000
    for stay, over in zip(by_start.data, ended_by_then.data, strict=True):
        used_bytes += kept_bytes[stay] - sum(kept_bytes[ended:over])
        ended = over
        heappush(furthest_first, -stay)
        while used_bytes > capacity_bytes:
            furthest = -furthest_first[0]
            taken = min(kept_bytes[furthest], used_bytes - capacity_bytes)
            kept_bytes[furthest] -= taken
            used_bytes -= taken
            given_up += taken
            if not kept_bytes[furthest]:
                heappop(furthest_first)
        if len(furthest_first) > tidy_at:
            furthest_first = [entry for entry in furthest_first if -entry >= ended]
            heapify(furthest_first)
            tidy_at = 2 * len(furthest_first) + 1000
    return given_up
