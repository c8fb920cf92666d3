"""Cheapest routes through a snapshot, for policies that choose their own link costs."""

from bisect import bisect_right
from collections.abc import Callable, Mapping
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from cellcache.controller.plan import Route
from cellcache.topology.snapshot import Content, Link, Snapshot

Costs = NDArray[np.float64]


def _limit_ms(content: Content | None) -> float:
    """The RTT above which a link cannot keep the content's buffer full."""
    return 1000 * content.buffer_mbit / content.min_throughput_mbps if content else np.inf


class Routes:
    """`link_cost` is 1 a link unless given. A link that is too slow for a content is never used for it."""

    def __init__(
        self, snapshot: Snapshot, link_cost: Callable[[Link], float] = lambda _: 1.0, wired_cost: float = 0.0
    ) -> None:
        """`wired_cost` is added once to a route that has any wired link."""
        self._wired_cost = wired_cost
        self.sources = [*(station.id for station in snapshot.stations), snapshot.origin]
        """The stations, then the origin: the order of every array of costs."""
        self.index = {source: index for index, source in enumerate(self.sources)}
        self._links = {
            (link.tail, link.head): (link.rtt_ms, link_cost(link))
            for link in snapshot.links
            if link.head != snapshot.origin
        }
        self._cells: dict[str, list[str]] = {}
        self._wires: list[tuple[float, float, int, int]] = []
        for (tail, head), (rtt_ms, cost) in self._links.items():
            if head in self.index:
                self._wires.append((rtt_ms, cost, self.index[tail], self.index[head]))
            else:
                self._cells.setdefault(head, []).append(tail)
        self._wires.sort()
        self._rtts_ms = [wire[0] for wire in self._wires]
        self._tables: dict[int, tuple[Costs, NDArray[np.int32]]] = {}

    def wired(self, content: Content | None = None) -> Costs:
        """The cost from each source (row) to each station (column); infinite where there is no route."""
        return self._table(content)[0]

    def costs(self, user: str, content: Content) -> Costs:
        """The cost from each source to the user."""
        wired, best = self.wired(content), np.full(len(self.sources), np.inf)
        for cell, radio_cost in self._radios(user, content):
            np.minimum(best, wired[:, cell] + radio_cost, out=best)
        return best

    def route(self, source: str, receiver: str, content: Content | None = None) -> Route | None:
        """The cheapest route to a user or a station, if there is one."""
        wired, before = self._table(content)
        start, node = self.index[source], self.index.get(receiver)
        backwards = []
        if node is None:
            ends = [(wired[start, cell] + cost, cell) for cell, cost in self._radios(receiver, content)]
            if not ends:
                return None
            node, backwards = min(ends)[1], [receiver]
        if wired[start, node] == np.inf:
            return None
        while node != start:
            backwards.append(self.sources[node])
            node = int(before[start, node])
        return (source, *reversed(backwards))

    def cost_of(self, route: Route, content: Content) -> float:
        """Infinite if one of its links is gone or too slow."""
        total, limit_ms = self._wired_cost * (route[1] in self.index), _limit_ms(content)
        for ends in pairwise(route):
            rtt_ms, cost = self._links.get(ends, (0.0, np.inf))
            total += cost if rtt_ms <= limit_ms else np.inf
        return total

    def why_unreachable(self, user: str, content: Content) -> str:
        """A reason for rejecting the user's request."""
        if user not in self._cells:
            return f"{user} has no link to a station"
        return f"no source of {content.id} has a usable route to {user}"

    def _radios(self, user: str, content: Content | None) -> list[tuple[int, float]]:
        links = ((cell, *self._links[cell, user]) for cell in self._cells.get(user, ()))
        return [(self.index[cell], cost) for cell, rtt_ms, cost in links if rtt_ms <= _limit_ms(content)]

    def _table(self, content: Content | None) -> tuple[Costs, NDArray[np.int32]]:
        usable = bisect_right(self._rtts_ms, _limit_ms(content))
        if usable not in self._tables:
            _, costs, tails, heads = np.array(self._wires[:usable]).reshape(-1, 4).T
            size = len(self.sources)
            graph = csr_matrix((costs, (tails.astype(np.int32), heads.astype(np.int32))), shape=(size, size))
            wired, before = dijkstra(graph, return_predecessors=True)
            wired += self._wired_cost
            np.fill_diagonal(wired, 0.0)
            self._tables[usable] = wired, before
        return self._tables[usable]


def may_keep(station: str, storage_mb: float, content: Content) -> bool:
    """Whether the station is allowed the content and, if emptied, has room for it."""
    return content.size_mb <= storage_mb and (content.hosts is None or station in content.hosts)


def still_placed(snapshot: Snapshot, placement: Mapping[str, list[str]]) -> dict[str, list[str]]:
    """By station, the part of an earlier placement that the snapshot still allows."""
    contents = {content.id: content for content in snapshot.contents}
    kept: dict[str, list[str]] = {}
    for station in snapshot.stations:
        kept[station.id], free_mb = [], station.storage_mb
        for name in placement.get(station.id, ()):
            if name in contents and may_keep(station.id, free_mb, contents[name]):
                kept[station.id].append(name)
                free_mb -= contents[name].size_mb
    return kept
