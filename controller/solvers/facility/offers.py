"""The ILP as facility location: which copies are worth making, and what each would cost whom.

A *client* chooses one source: it is a request, or under `single_copy` all the requests for a content. An
*offer* is a copy that a station could keep, with an *entry* for each client that prefers it to the origin.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellcache.controller.solvers.arrays import ROUNDING, Graph
from cellcache.controller.solvers.facility.shortest_paths import costs_from, hostable, new_tree, servable
from cellcache.controller.solvers.jit import Flags, Floats, Ints, inner, jit, unsigned


class BoundedPlacement(NamedTuple):
    """A placement, sorted by station, with a lower bound on any plan's cost, penalties included."""

    station: Ints
    content: Ints
    bound: float


class Offers(NamedTuple):
    room_mb: Floats  # by station
    offer_start: Ints  # by station
    station: Ints  # by offer
    content: Ints
    size_mb: Floats
    entry_start: Ints
    client: Ints  # by entry
    cost: Floats
    client_start: Ints  # by content
    fallback: Floats  # by client, its cost without any copy


def _rejection_penalty(graph: Graph) -> float:
    """More than all the routes of any plan cost, so that serving one more request always pays."""
    links = graph.dearest_link * (len(graph.storage_mb) if graph.cooperative else 1)
    if graph.by_rtt and len(graph.rate):
        longest_ms = graph.wire_rtt_ms[graph.wire_rtt_ms <= graph.limit_ms[-1]].sum()
        longest_ms += graph.radio_length.max(initial=0)
        links = min(links, float(longest_ms) * float(graph.rate.max()))
    return 1.0 + (len(graph.radio_start) - 1) * (1.0 + links)


@inner
def _pool(graph: Graph, contents: Flags, cost: Floats, reached: Flags, penalty: float, out: Floats) -> None:
    """Turn requests' costs into clients'. A request that no source reaches is left out of the problem."""
    for content in range(len(contents)):
        if contents[content]:
            total = 0.0
            for request in range(graph.request_start[content], graph.request_start[content + 1]):
                own = cost[request] if cost[request] < np.inf else penalty if reached[request] else 0.0
                total += own
                if not graph.single_copy:
                    out[request] = own
            if graph.single_copy:
                out[content] = total


class FacilityProblem:
    """A graph, with a cost for each rejection."""

    def __init__(self, graph: Graph, penalty: float | None = None) -> None:
        self.graph = graph
        self.penalty = _rejection_penalty(graph) if penalty is None else penalty
        from_origin, self.reached = servable(graph)
        self.stations = len(graph.storage_mb) - 1
        self.client_start = graph.request_start
        if graph.single_copy:
            self.client_start = np.arange(len(graph.request_start), dtype=np.int32)
        self.fallback = np.empty(self.client_start[-1])
        _pool(
            graph, np.ones(len(graph.size_mb), bool), from_origin, self.reached, self.penalty, self.fallback
        )
        self._by_size = graph.size_mb.argsort(kind="stable")

    @property
    def most_entries(self) -> int:
        return self.stations * len(self.fallback)

    def offers(self, first: int = 0, last: int | None = None) -> Offers:
        """The offers of a range of stations, which they number from 0. A station's ascend in size."""
        last = self.stations if last is None else last
        graph, start, fallback = self.graph, self.client_start, self.fallback
        offer_start, station, content, entry_start, client, cost = _list(
            graph, first, last, self.reached, self.penalty, self._by_size, start, fallback
        )
        room_mb, size_mb = graph.storage_mb[first:last] * ROUNDING, graph.size_mb[content]
        return Offers(
            room_mb, offer_start, station, content, size_mb, entry_start, client, cost, start, fallback
        )


@jit
def _list(
    graph: Graph,
    first: int,
    last: int,
    reached: Flags,
    penalty: float,
    by_size: NDArray[np.intp],
    client_start: Ints,
    fallback: Floats,
) -> tuple[Ints, Ints, Ints, Ints, Ints, Floats]:
    stations, tree = last - first, new_tree(graph)
    by_request = np.empty(len(reached))
    by_client = np.empty(len(fallback)) if graph.single_copy else by_request
    most = stations * len(by_size)
    offer_start, entry_start = np.empty(stations + 1, np.int32), np.empty(most + 1, np.int32)
    station_of, content_of = np.empty(most, np.int32), np.empty(most, np.int32)
    client_of, cost_of = np.empty(stations * len(fallback), np.int32), np.empty(stations * len(fallback))
    offers = entries = offer_start[0] = entry_start[0] = 0
    for station in range(stations):
        allowed = hostable(graph, first + station)
        costs_from(graph, first + station, allowed, tree, by_request)
        if graph.single_copy:
            _pool(graph, allowed, by_request, reached, penalty, by_client)
        for content in by_size:
            if allowed[content]:
                for client in range(unsigned(client_start[content]), unsigned(client_start[content + 1])):
                    client_of[entries], cost_of[entries] = client, by_client[client]
                    entries += 1 if by_client[client] < fallback[client] else 0
                if entries > entry_start[offers]:
                    station_of[offers], content_of[offers] = station, content
                    offers += 1
                    entry_start[offers] = entries
        offer_start[station + 1] = offers
    return (
        offer_start,
        station_of[:offers],
        content_of[:offers],
        entry_start[: offers + 1],
        client_of[:entries],
        cost_of[:entries],
    )


def owners(offers: Offers) -> Ints:
    """By entry, its offer."""
    return np.repeat(np.arange(len(offers.station), dtype=np.int32), np.diff(offers.entry_start))
