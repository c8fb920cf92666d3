"""The ILP as the paper states it (section 4), with a flow variable for each request and link.

    x[r, i, j]  request r's content crosses the link (i, j)
    y[r, i]     i is the source of request r
    z[k, i]     i keeps content k
    w[r]        request r is rejected

    minimise  Σ (1 - cˢₖ / bˢᵢ) y[r, i] + Σ (cᵗʰᵖₖ / thpᵢⱼₖ) x[r, i, j] + M Σ w[r]       (1); (9) counts links
    y[r, j] + Σᵢ x[r, i, j] - Σᵢ x[r, j, i] = 0      at every station and the origin j   (2), (3)
    Σᵢ x[r, i, u] + w[r] = 1                         at the request's user u             (4), hence (7)
    y[r, i] ≤ z[k, i]  and  Σₖ (cˢₖ / bˢᵢ) z[k, i] ≤ 1                                   (5)
    x[r, i, j] exists only where cᵗʰᵖₖ ≤ thpᵢⱼₖ = cᵇₖ / rttᵢⱼ                            (6)
    y[r, i] exists only where γᵢₖ = 1 and cˢₖ ≤ bˢᵢ
    y[r, i] ≤ x[r, i, u] for a station i             non-cooperative only                (8)
    Σᵢ z[k, i] ≤ 1, the origin included              `single_copy` only

`rtt_weight`, which is 1 in the paper, multiplies the second sum of (1).

docs/internals/model.md says where and why this departs from the printed equations. It is the reference
for the other methods, so it is built from the snapshot itself and uses none of their shortest paths.
"""

import math
from collections import deque
from itertools import pairwise
from time import perf_counter

import numpy as np

from cellcache.controller.plan import Route, Solver
from cellcache.controller.solvers import milp
from cellcache.controller.solvers.arrays import ROUNDING, Costs
from cellcache.controller.solvers.jit import Floats
from cellcache.controller.solvers.named_program import Key, NamedProgram
from cellcache.topology.errors import InputError
from cellcache.topology.snapshot import Content, Link, Request, Snapshot

MOST_VARIABLES = 2_000_000
"""About 1 GB to build, and far beyond what either solver finishes."""


def variables(snapshot: Snapshot) -> int:
    """Roughly, how many the model would have."""
    stations = {station.id for station in snapshot.stations}
    return len(snapshot.requests) * (
        2 * len(stations) + sum(link.head in stations for link in snapshot.links)
    )


class ArcFlow:
    def __init__(self, snapshot: Snapshot, costs: Costs, stop_s: float = math.inf) -> None:
        """Build the model, or raise TimeoutError once `perf_counter()` passes `stop_s`."""
        if variables(snapshot) > MOST_VARIABLES:
            raise InputError(
                f"the arc-flow model of this snapshot would have about {variables(snapshot):,} variables, "
                f"and the limit is {MOST_VARIABLES:,}; use --method fast"
            )
        self._snapshot, self._costs, self.program = snapshot, costs, NamedProgram()
        self._storage_mb = {station.id: station.storage_mb for station in snapshot.stations}
        self._storage_mb[snapshot.origin] = sum(content.size_mb for content in snapshot.contents)

        into: dict[str, list[Link]] = {}
        for link in sorted(snapshot.links, key=lambda link: (link.tail, link.head)):
            into.setdefault(link.head, []).append(link)
        wires = [link for station in snapshot.stations for link in into.get(station.id, ())]
        # M exceeds the cost of any plan, so one more request served always pays.
        self.penalty = 1.0
        for request in snapshot.requests:
            if perf_counter() > stop_s:
                raise TimeoutError
            self._add_request(request, snapshot.library[request.content], wires + into.get(request.user, []))
        for request in snapshot.requests:
            self.program.column(("w", request.id), self.penalty, {("user", request.id): 1})

    def _add_request(self, request: Request, content: Content, links: list[Link]) -> None:
        r, origin, costs, program = request.id, self._snapshot.origin, self._costs, self.program
        program.row(("user", r), 1, equal=True)  # (4)
        for node in self._storage_mb:
            program.row(("flow", r, node), 0, equal=True)  # (2), (3)

        last_links: dict[str, Key] = {}
        dearest_into: dict[str, float] = {}
        for link in links:
            if link.rtt_ms > content.slowest_rtt_ms:  # (6)
                continue
            last = link.head == request.user
            strain = content.min_throughput_mbps * link.rtt_ms / 1000 / content.buffer_mbit
            cost = costs.rtt_weight * strain if costs.by_rtt else float(costs.cooperative or last)  # (1), (9)
            arrives = ("user", r) if last else ("flow", r, link.head)
            x = program.column(("x", r, link.tail, link.head), cost, {("flow", r, link.tail): -1, arrives: 1})
            dearest_into[link.head] = max(cost, dearest_into.get(link.head, 0.0))
            if last:
                last_links[link.tail] = x
        self.penalty += 1 + sum(dearest_into.values())

        for i, storage_mb in self._storage_mb.items():
            allowed = content.hosts is None or i in content.hosts
            near = costs.cooperative or i in last_links
            if i != origin and not (allowed and near and content.size_mb <= storage_mb * ROUNDING):
                continue
            y = program.column(("y", r, i), max(0.0, 1 - content.size_mb / storage_mb), {("flow", r, i): 1})
            if i != origin or self._snapshot.single_copy:
                program.row(("keeps", r, i), 0, {y: 1, self._copy(content, i): -1})  # (5)
            if i != origin and not costs.cooperative:
                program.row(("direct", r, i), 0, {y: 1, last_links[i]: -1})  # (8)

    def _copy(self, content: Content, source: str) -> Key:
        key, program = ("z", content.id, source), self.program
        if key not in program.columns:
            terms = {}
            if source != self._snapshot.origin:
                terms[program.row(("storage", source), 1)] = content.size_mb / self._storage_mb[source]
            if self._snapshot.single_copy:
                terms[program.row(("single", content.id), 1)] = 1
            program.column(key, 0.0, terms)
        return key

    def solve(self, solver: Solver, stop_s: float) -> tuple[dict[str, Route], float, float]:
        """The routes, their cost, and the bound. Without a solution, no request has a route."""
        outcome = milp.solve(self.program.arrays(), solver, stop_s)
        routes = {} if outcome.values is None else self.routes(outcome.values)
        used: list[Key] = [("y", r, route[0]) for r, route in routes.items()]
        used += [("x", r, *link) for r, route in routes.items() for link in pairwise(route)]
        total = math.fsum(self.program.cost[self.program.columns[key]] for key in used)
        bound = outcome.bound - self.penalty * (len(self._snapshot.requests) - len(routes))
        return routes, total, total if outcome.optimal else bound

    def routes(self, values: Floats) -> dict[str, Route]:
        keys = list(self.program.columns)
        chosen = [keys[n] for n in np.flatnonzero(values > 0.5)]
        onward: dict[Key, list[str]] = {}
        for key in chosen:
            if key[0] == "x":
                onward.setdefault(key[1:3], []).append(key[3])
        users = {request.id: request.user for request in self._snapshot.requests}
        routes = {}
        for r, source in (key[1:] for key in chosen if key[0] == "y"):
            # Links that cost nothing may carry idle loops of flow, so search the flow for a simple path.
            paths: dict[str, Route] = {source: (source,)}
            queue = deque(paths)
            while queue:
                node = queue.popleft()
                for head in onward.get((r, node), ()):
                    if head not in paths:
                        paths[head] = (*paths[node], head)
                        queue.append(head)
            routes[r] = paths[users[r]]
        return routes
