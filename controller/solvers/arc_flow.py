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

docs/internals/model.md says where and why this departs from the printed equations. It is the reference
for the other methods, so it is built from the snapshot itself and uses none of their shortest paths.
"""

import math
import re
from collections import deque
from itertools import pairwise
from pathlib import Path
from time import perf_counter

import numpy as np
from scipy import sparse

from cellcache.controller.plan import Route, Solver
from cellcache.controller.solvers import milp
from cellcache.controller.solvers.arrays import ROUNDING, Costs
from cellcache.topology.errors import InputError
from cellcache.topology.snapshot import Content, Link, Request, Snapshot

Key = tuple[str, ...]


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
        self._snapshot, self._costs = snapshot, costs
        self._cost: dict[Key, float] = {}
        self._rows: dict[Key, int] = {}
        self._limits: list[tuple[float, float]] = []
        self._terms: list[tuple[int, int, float]] = []
        self._storage_mb = {station.id: station.storage_mb for station in snapshot.stations}
        self._storage_mb[snapshot.origin] = sum(content.size_mb for content in snapshot.contents)

        into: dict[str, list[Link]] = {}
        for link in sorted(snapshot.links, key=lambda link: (link.tail, link.head)):
            into.setdefault(link.head, []).append(link)
        wires = [link for station in snapshot.stations for link in into.get(station.id, ())]
        contents = {content.id: content for content in snapshot.contents}
        self._copies: dict[Key, int] = {}
        # M exceeds the cost of any plan, so one more request served always pays.
        self.penalty = 1.0
        for request in snapshot.requests:
            if perf_counter() > stop_s:
                raise TimeoutError
            self._add_request(request, contents[request.content], wires + into.get(request.user, []))
        for request in snapshot.requests:
            self._column(("w", request.id), self.penalty, (("user", request.id), 1))

        rows, columns, values = np.array(self._terms).reshape(-1, 3).T
        lower, upper = np.array(self._limits).reshape(-1, 2).T
        count = len(self._cost)
        matrix = sparse.csc_matrix((values, (rows.astype(int), columns.astype(int))), (len(upper), count))
        cost = np.array(list(self._cost.values()))
        self.program = milp.Program(cost, np.ones(count), np.ones(count, bool), matrix, lower, upper)

    def _add_request(self, request: Request, content: Content, links: list[Link]) -> None:
        r, origin, costs = request.id, self._snapshot.origin, self._costs
        self._row(("user", r), 1, 1)  # (4)
        for node in self._storage_mb:
            self._row(("flow", r, node), 0, 0)  # (2), (3)

        last_links: dict[str, int] = {}
        dearest_into: dict[str, float] = {}
        for link in links:
            if link.rtt_ms > content.slowest_rtt_ms:  # (6)
                continue
            last = link.head == request.user
            strain = content.min_throughput_mbps * link.rtt_ms / 1000 / content.buffer_mbit
            cost = strain if costs.by_rtt else float(costs.cooperative or last)  # (1), (9)
            arrives = ("user", r) if last else ("flow", r, link.head)
            x = self._column(("x", r, link.tail, link.head), cost, (("flow", r, link.tail), -1), (arrives, 1))
            dearest_into[link.head] = max(cost, dearest_into.get(link.head, 0.0))
            if last:
                last_links[link.tail] = x
        self.penalty += 1 + sum(dearest_into.values())

        for i, storage_mb in self._storage_mb.items():
            allowed = content.hosts is None or i in content.hosts
            near = costs.cooperative or i in last_links
            if i != origin and not (allowed and near and content.size_mb <= storage_mb * ROUNDING):
                continue
            y = self._column(("y", r, i), max(0.0, 1 - content.size_mb / storage_mb), (("flow", r, i), 1))
            if i != origin or self._snapshot.single_copy:
                self._at_most(("keeps", r, i), y, self._copy(content, i))  # (5)
            if i != origin and not costs.cooperative:
                self._at_most(("direct", r, i), y, last_links[i])  # (8)

    def _copy(self, content: Content, source: str) -> int:
        key = ("z", content.id, source)
        if key not in self._copies:
            terms = []
            if source != self._snapshot.origin:
                share = content.size_mb / self._storage_mb[source]
                terms.append((self._row(("storage", source), -math.inf, 1), share))
            if self._snapshot.single_copy:
                terms.append((self._row(("single", content.id), -math.inf, 1), 1))
            self._copies[key] = self._column(key, 0.0, *terms)
        return self._copies[key]

    def _row(self, key: Key, lower: float, upper: float) -> Key:
        if key not in self._rows:
            self._rows[key] = len(self._limits)
            self._limits.append((lower, upper))
        return key

    def _column(self, key: Key, cost: float, *terms: tuple[Key, float]) -> int:
        column = len(self._cost)
        self._cost[key] = cost
        for row, value in terms:
            self._terms.append((self._rows[row], column, value))
        return column

    def _at_most(self, key: Key, smaller: int, larger: int) -> None:
        row = self._rows[self._row(key, -math.inf, 0)]
        self._terms += [(row, smaller, 1), (row, larger, -1)]

    def solve(self, solver: Solver, stop_s: float) -> tuple[dict[str, Route], float, float]:
        """The routes, their cost, and the bound. Without a solution, no request has a route."""
        outcome = milp.solve(self.program, solver, stop_s)
        keys = list(self._cost)
        chosen = [] if outcome.values is None else [keys[n] for n in np.flatnonzero(outcome.values > 0.5)]
        onward: dict[Key, list[str]] = {}
        for key in chosen:
            if key[0] == "x":
                onward.setdefault(key[1:3], []).append(key[3])
        users = {request.id: request.user for request in self._snapshot.requests}
        routes, total = {}, 0.0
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
            route = routes[r] = paths[users[r]]
            total += self._cost["y", r, source] + sum(self._cost["x", r, i, j] for i, j in pairwise(route))
        bound = outcome.bound - self.penalty * (len(users) - len(routes))
        return routes, total, total if outcome.optimal else bound

    def export(self, path: Path) -> None:
        milp.write(self.program, _names(list(self._cost)), _names(list(self._rows)), path)


def _names(keys: list[Key]) -> list[str]:
    """Names that both formats accept, such as `x.r1.mbs1.sbs2`. A clash is settled by the position."""
    names: dict[str, None] = {}
    for position, key in enumerate(keys):
        name = ".".join(re.sub(r"[^A-Za-z0-9]", "_", part)[:60] for part in key)
        names[f"{name}.{position}" if name in names else name] = None
    return list(names)
