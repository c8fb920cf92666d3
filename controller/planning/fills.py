"""Where each placement gets the segments that it lacks.

A set of segments is a mask: an integer whose bit i stands for segment i.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from cellcache.controller.plan import Plan, Route
from cellcache.topology.snapshot import Snapshot

Holdings = Mapping[str, Mapping[str, int]]
"""By station and content, the mask of segments held."""
Copy = tuple[str, str]
"""A station and a content."""

_MOST_HOLDERS = 3  # Each one costs a path in the switches.


@dataclass(frozen=True)
class Fill:
    """A station asks its fills in order for a segment, taking the first whose mask has it."""

    route: Route
    mask: int
    mode: Literal["move", "copy", "through"]
    """move: pull all of the mask at once, from a holder that is giving the content up.
    copy: pull on demand, only what the holder has. through: pull on demand; the far end pulls in turn."""


class WiredPaths:
    """Lowest-cost routes over a snapshot's wired links, by RTT or by hops."""

    def __init__(self, snapshot: Snapshot, by_rtt: bool) -> None:
        self._names = [snapshot.origin, *(station.id for station in snapshot.stations)]
        self._index = index = {name: number for number, name in enumerate(self._names)}
        wired = [link for link in snapshot.links if index.get(link.head)]
        costs = [max(link.rtt_ms, 1e-9) if by_rtt else 1.0 for link in wired]  # Zero would mean no link.
        ends = np.array([(index[link.head], index[link.tail]) for link in wired], np.int32).reshape(-1, 2)
        self._upstream = csr_array((costs, (ends[:, 0], ends[:, 1])), shape=(len(index), len(index)))
        self._found: dict[str, tuple[list[float], list[int]]] = {}

    def to(self, station: str, source: str) -> tuple[float, Route] | None:
        """The cost and the route from `source`, if there is one."""
        if station not in self._found:
            found = dijkstra(self._upstream, indices=self._index[station], return_predecessors=True)
            self._found[station] = found[0].tolist(), found[1].tolist()
        (costs, onward), nodes = self._found[station], [self._index[source]]
        if math.isinf(costs[nodes[0]]):
            return None
        while onward[nodes[-1]] >= 0:
            nodes.append(onward[nodes[-1]])
        return costs[nodes[0]], tuple(self._names[node] for node in nodes)


def plan_fills(
    snapshot: Snapshot,
    plan: Plan,
    paths: WiredPaths,
    holdings: Holdings,
    whole: Mapping[str, int],
    settled: Collection[Copy],
    passing: Collection[Copy] = (),
) -> dict[Copy, list[Fill]]:
    """Fills for every incomplete copy that is being read or moved.

    `whole` is each content's full mask. A copy that is not `settled` has just been placed or is still
    moving, so it takes over from holders that the plan drops. `passing` are sources with no placement.
    """
    placed = {(station, content) for station, contents in plan.placement.items() for content in contents}
    read = {(plan.routes[r.id][0], r.content) for r in snapshot.requests if r.id in plan.routes}
    read |= {(route[0], content) for (_, content), route in plan.feeds.items()}
    prefetch = placed.intersection(plan.prefetch)
    holders = defaultdict(list)
    for station, masks in holdings.items():
        for content in masks:
            holders[content].append(station)

    result = {}
    for copy in sorted(placed.union(passing)):
        station, content = copy
        lacking = whole[content] & ~holdings.get(station, {}).get(content, 0)
        ahead = copy in prefetch
        in_use = ahead or copy in read or copy in passing
        taking_over = copy in placed and copy not in settled
        if not lacking or not (in_use or taking_over):
            continue
        if copy in plan.feeds:
            result[copy] = [Fill(tuple(plan.feeds[copy]), whole[content], "through")]
            continue
        fills: list[Fill] = []
        for _, route in sorted(filter(None, (paths.to(station, holder) for holder in holders[content]))):
            mask = holdings[route[0]][content] & lacking
            moving = ahead or (taking_over and (route[0], content) not in placed)
            if mask and (moving or in_use) and len(fills) < _MOST_HOLDERS:
                fills.append(Fill(route, mask, "move" if moving else "copy"))
                lacking &= ~mask
        # The origin backs up everything: a holder may have evicted a segment since it last reported.
        if in_use and (from_origin := paths.to(station, snapshot.origin)):
            if ahead and lacking:
                fills.append(Fill(from_origin[1], lacking, "move"))
            fills.append(Fill(from_origin[1], whole[content], "through"))
        if fills:
            result[copy] = fills
    return result
