"""What each source costs each request, and the routes behind those costs.

Links share no capacity, so the best route from a given source is a shortest path. Everything here works on
one source at a time: no table of all pairs is ever held.
"""

from typing import NamedTuple

import numpy as np

from cellcache.controller.solvers.arrays import ROUNDING, Graph
from cellcache.controller.solvers.jit import Flags, Floats, Ints, inner, jit, unsigned, wide


class Tree(NamedTuple):
    """Shortest paths from one source, and the room to find them in."""

    length: Floats
    parent: Ints
    queue: Ints
    queued: Flags


@jit
def new_tree(graph: Graph) -> Tree:
    count = len(graph.storage_mb)
    return Tree(
        np.empty(count), np.empty(count, np.int32), np.empty(count, np.int32), np.zeros(count, np.bool_)
    )


@inner
def grow(graph: Graph, source: int, limit_ms: float, tree: Tree) -> None:
    """Bellman-Ford with a queue: one visit a node on a tree, or when links are only counted."""
    length, parent, queue, queued = tree
    count = len(length)
    length.fill(np.inf)
    length[source], parent[source] = 0.0, -1
    if not graph.cooperative and source != count - 1:
        return
    queue[0] = source
    front, back, waiting = 0, 1, 1
    while waiting:
        node = queue[front]
        front = front + 1 if front + 1 < count else 0
        waiting -= 1
        queued[node] = False
        for wire in range(unsigned(graph.wire_start[node]), unsigned(graph.wire_start[node + 1])):
            head, rtt_ms = unsigned(graph.wire_head[wire]), graph.wire_rtt_ms[wire]
            through = length[node] + (rtt_ms if graph.by_rtt else 1.0)
            if rtt_ms <= limit_ms and through < length[head]:
                length[head], parent[head] = through, node
                if not queued[head]:
                    queued[head] = True
                    queue[back] = head
                    back = back + 1 if back + 1 < count else 0
                    waiting += 1


@jit
def hostable(graph: Graph, source: int) -> Flags:
    """By content, whether the source may keep it and has the room."""
    allowed = np.empty(len(graph.size_mb), np.bool_)
    for content in range(len(allowed)):
        fits = graph.size_mb[content] <= graph.storage_mb[source] * ROUNDING
        allowed[content] = fits and graph.may_host[source, graph.host_list[content]]
    return allowed


@inner
def costs_from(graph: Graph, source: int, contents: Flags, tree: Tree, cost: Floats) -> None:
    """Set `cost` for the requests of the flagged contents: infinite where no usable path exists."""
    grown_ms = -2.0
    length, request_start = tree.length, graph.request_start
    radio_start, radio_tail, radio_length = graph.radio_start, graph.radio_tail, graph.radio_length
    for content in range(len(contents)):
        if not contents[content]:
            continue
        if graph.limit_ms[content] != grown_ms:
            grown_ms = graph.limit_ms[content]
            grow(graph, source, grown_ms, tree)
        base = max(0.0, 1.0 - graph.size_mb[content] / graph.storage_mb[source])
        rate = graph.rate[content]
        for request in range(unsigned(request_start[content]), unsigned(request_start[content + 1])):
            first, count = unsigned(radio_start[request]), radio_start[request + 1] - radio_start[request]
            shortest = np.inf
            if count:
                # Most users have one link or two, at random: reading the first and last saves a branch.
                last = unsigned(first + count - 1)
                shortest = min(
                    length[unsigned(radio_tail[first])] + radio_length[first],
                    length[unsigned(radio_tail[last])] + radio_length[last],
                )
                if count > 2:
                    for radio in range(first + 1, last):
                        shortest = min(shortest, length[radio_tail[radio]] + radio_length[radio])
            if not graph.cooperative and shortest < np.inf:
                shortest = 1.0
            moves = (graph.in_force[request] >= 0) & (graph.in_force[request] != source)
            cost[request] = base + rate * shortest + graph.move_cost * moves


@jit
def servable(graph: Graph) -> tuple[Floats, Flags]:
    """By request, its cost from the origin, and whether any source at all reaches it."""
    origin, tree = len(graph.storage_mb) - 1, new_tree(graph)
    from_origin = np.empty(len(graph.radio_start) - 1)
    costs_from(graph, origin, hostable(graph, origin), tree, from_origin)
    reached = from_origin < np.inf
    cost = np.empty(len(reached))
    for station in range(origin):
        if reached.all():
            break
        doubtful = hostable(graph, station)
        for content in range(len(doubtful)):
            cut_off = False
            for request in range(graph.request_start[content], graph.request_start[content + 1]):
                cut_off |= (
                    not reached[request] and graph.radio_start[request] < graph.radio_start[request + 1]
                )
            doubtful[content] &= cut_off
        cost.fill(np.inf)
        costs_from(graph, station, doubtful, tree, cost)
        for request in range(len(cost)):
            reached[request] |= cost[request] < np.inf
    return from_origin, reached


@jit
def assign(graph: Graph, stations: Ints, contents: Ints) -> tuple[Ints, Floats]:
    """By request, its cheapest source (-1 for none) and the cost, given copies sorted by station."""
    origin, tree = len(graph.storage_mb) - 1, new_tree(graph)
    best = np.empty(len(graph.radio_start) - 1)
    costs_from(graph, origin, hostable(graph, origin), tree, best)
    source = np.full(len(best), origin, np.int32)
    cost, only = np.empty(len(best)), np.zeros(len(graph.size_mb), np.bool_)
    for copy in range(len(stations)):
        content = contents[copy]
        only[content] = True
        costs_from(graph, wide(stations[copy]), only, tree, cost)
        only[content] = False
        first, last = graph.request_start[content], graph.request_start[content + 1]
        if graph.single_copy:
            more, saving = 0, 0.0
            for request in range(first, last):
                more += int(cost[request] < np.inf) - int(best[request] < np.inf)
                saving += best[request] if best[request] < np.inf else 0.0
                saving -= cost[request] if cost[request] < np.inf else 0.0
            if more < 0 or (more == 0 and saving <= 0):
                continue
        for request in range(first, last):
            if graph.single_copy or cost[request] < best[request]:
                best[request], source[request] = cost[request], stations[copy]
    for request in range(len(best)):
        if best[request] == np.inf:
            source[request] = -1
    return source, best


@jit
def trace(graph: Graph, requests: Ints, sources: Ints) -> Ints:
    """Each request's route from its source, user left out, backwards and followed by -1.

    Quickest when sorted by source, then by request."""
    tree, nodes, filled = new_tree(graph), np.empty(4 * len(requests), np.int32), 0
    grown, grown_ms = -1, 0.0
    for position in range(len(requests)):
        request, source = requests[position], wide(sources[position])
        limit_ms = graph.limit_ms[np.searchsorted(graph.request_start, request, side="right") - 1]
        if source != grown or limit_ms != grown_ms:
            grown, grown_ms = source, limit_ms
            grow(graph, source, limit_ms, tree)
        node, shortest = -1, np.inf
        for radio in range(graph.radio_start[request], graph.radio_start[request + 1]):
            through = tree.length[graph.radio_tail[radio]] + graph.radio_length[radio]
            if through < shortest:
                node, shortest = graph.radio_tail[radio], through
        while True:
            if filled == len(nodes):
                nodes = np.concatenate((nodes, nodes))
            nodes[filled] = node
            filled += 1
            if node < 0:
                break
            node = tree.parent[node]
    return nodes[:filled]
