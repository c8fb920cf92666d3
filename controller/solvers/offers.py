"""The ILP as facility location: which copies are worth making, and what each would cost whom.

A *client* chooses one source: it is a request, or under `single_copy` all the requests for a content. An
*offer* is a copy that a station could keep, with an *entry* for each client that prefers it to the origin.
"""

from typing import NamedTuple

import numpy as np

from cellcache.controller.solvers.jit import Flags, Floats, Ints, jit
from cellcache.controller.solvers.network import ROUNDING, Graph
from cellcache.controller.solvers.paths import costs_from, hostable, new_tree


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


def rejection_penalty(graph: Graph) -> float:
    """More than all the routes of any plan cost, so that serving one more request always pays."""
    links = len(graph.storage_mb) if graph.cooperative else 1
    if graph.by_rtt and len(graph.rate):
        longest = graph.wire_rtt_ms[graph.wire_rtt_ms <= graph.limit_ms[-1]].sum()
        links = min(links, (longest + graph.radio_length.max(initial=0)) * graph.rate.max())
    return 1.0 + (len(graph.radio_start) - 1) * (1.0 + float(links))


@jit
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


@jit
def list_offers(graph: Graph, reached: Flags, penalty: float) -> Offers:
    stations, tree = len(graph.storage_mb) - 1, new_tree(graph)
    client_start = graph.request_start
    if graph.single_copy:
        client_start = np.arange(len(client_start)).astype(np.int32)
    by_request, by_client = np.empty(len(reached)), np.empty(client_start[-1])
    fallback = np.empty(len(by_client))
    allowed = hostable(graph, stations)
    costs_from(graph, stations, allowed, tree, by_request)
    _pool(graph, allowed, by_request, reached, penalty, fallback)
    most = stations * len(allowed)
    offer_start, entry_start = np.zeros(stations + 1, np.int32), np.zeros(most + 1, np.int32)
    station_of, content_of = np.empty(most, np.int32), np.empty(most, np.int32)
    client_of, cost_of = np.empty(stations * len(fallback), np.int32), np.empty(stations * len(fallback))
    offers = entries = 0
    for station in range(stations):
        allowed = hostable(graph, station)
        costs_from(graph, station, allowed, tree, by_request)
        _pool(graph, allowed, by_request, reached, penalty, by_client)
        for content in range(len(allowed)):
            if allowed[content]:
                for client in range(client_start[content], client_start[content + 1]):
                    if by_client[client] < fallback[client]:
                        client_of[entries], cost_of[entries] = client, by_client[client]
                        entries += 1
                if entries > entry_start[offers]:
                    station_of[offers], content_of[offers] = station, content
                    offers += 1
                    entry_start[offers] = entries
        offer_start[station + 1] = offers
    return Offers(
        graph.storage_mb[:stations] * ROUNDING,
        offer_start,
        station_of[:offers],
        content_of[:offers],
        graph.size_mb[content_of[:offers]],
        entry_start[: offers + 1],
        client_of[:entries],
        cost_of[:entries],
        client_start,
        fallback,
    )
