"""From the solvers' numbers back to names: plans, candidates and reasons."""

import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from cellcache.controller.plan import Candidate, Plan, Route
from cellcache.controller.solvers.arrays import NamedGraph
from cellcache.controller.solvers.facility.shortest_paths import (
    assign,
    costs_from,
    hostable,
    new_tree,
    servable,
    trace,
)
from cellcache.controller.solvers.jit import Ints
from cellcache.topology.snapshot import Snapshot


def route_to_copies(network: NamedGraph, stations: Ints, contents: Ints) -> tuple[dict[str, Route], float]:
    """Every request's route from its cheapest copy or the origin, and what they cost together."""
    source, cost = assign(network.graph, stations, contents)
    served = np.argsort(source, kind="stable").astype(np.int32)[np.count_nonzero(source < 0) :]
    had = network.graph.in_force
    cost -= network.graph.move_cost * ((had >= 0) & (had != source))
    names = [network.requests[request].id for request in served.tolist()]
    return dict(zip(names, _routes(network, served, source[served]), strict=True)), float(cost[served].sum())


def keep_equal_routes(
    snapshot: Snapshot, network: NamedGraph, routes: dict[str, Route], in_force: Mapping[str, Route]
) -> None:
    """Put back each route in force that has the new one's source, is still usable, and is as short."""
    rivals = [
        (request, old, new)
        for request in network.requests
        if (old := tuple(in_force.get(request.id, ()))) and (new := routes.get(request.id))
        if old != new and old[0] == new[0] and old[-1] == new[-1]
    ]
    if not rivals:
        return
    rtt_ms = {(link.tail, link.head): link.rtt_ms for link in snapshot.links if link.head != snapshot.origin}
    length = math.fsum if network.graph.by_rtt else len
    for request, old, new in rivals:
        before, after = ([rtt_ms.get(link, math.inf) for link in pairwise(route)] for route in (old, new))
        if max(before) <= snapshot.library[request.content].slowest_rtt_ms and length(before) <= length(
            after
        ):
            routes[request.id] = old


def to_plan(snapshot: Snapshot, routes: dict[str, Route]) -> Plan:
    """The plan that places just what the routes need, in the snapshot's order."""
    ordered: dict[str, Route] = {}
    placed: dict[str, dict[str, None]] = {}
    rejected = []
    for request in snapshot.requests:
        route = routes.get(request.id)
        if route is None:
            rejected.append(request.id)
            continue
        ordered[request.id] = route
        if route[0] != snapshot.origin:
            placed.setdefault(route[0], {})[request.content] = None
    placement = {each.id: sorted(placed[each.id]) for each in snapshot.stations if each.id in placed}
    return Plan(ordered, placement, rejected)


def candidates(network: NamedGraph) -> list[Candidate]:
    """Every possible source of the network's first request, cheapest first."""
    graph = network.graph
    tree, cost = new_tree(graph), np.empty(len(network.requests))
    found = []
    for source in range(len(network.sources)):
        cost[0] = np.inf
        costs_from(graph, source, hostable(graph, source), tree, cost)
        if cost[0] < np.inf:
            (route,) = _routes(network, np.zeros(1, np.int32), np.full(1, source, np.int32))
            total, own = float(cost[0]), max(0.0, float(1 - graph.size_mb[0] / graph.storage_mb[source]))
            found.append(Candidate(route, total, {"source": own, "links": total - own}))
    return sorted(found, key=lambda candidate: candidate.cost)


def _routes(network: NamedGraph, requests: Ints, sources: Ints) -> list[Route]:
    nodes = iter(trace(network.graph, requests, sources).tolist())
    name = network.sources.__getitem__
    return [
        (network.requests[request].user, *map(name, iter(nodes.__next__, -1)))[::-1]
        for request in requests.tolist()
    ]


def reasons(snapshot: Snapshot, network: NamedGraph, rejected: set[str]) -> dict[str, str]:
    from_origin, reached = servable(network.graph)
    linked = {link.head for link in snapshot.links}
    radios = np.diff(network.graph.radio_start)
    found = {}
    for position, request in enumerate(network.requests):
        if request.id not in rejected:
            continue
        user, content = request.user, request.content
        if user not in linked:
            reason = f"{user} has no link"
        elif not radios[position]:
            reason = f"every link to {user} is too slow for {content}"
        elif not reached[position]:
            reason = f"no source of {content} has a path to {user} that is fast enough"
        elif from_origin[position] < np.inf:
            reason = f"the single copy of {content} has no usable path to {user}"
        else:
            others = ", or its single copy is elsewhere" if snapshot.single_copy else ""
            reason = f"the origin cannot reach {user}, and no station that can has room for {content}{others}"
        found[request.id] = reason
    return found
