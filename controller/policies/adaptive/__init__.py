"""Placement and routing chosen together, with every byte paid for.

One cost, in milliseconds of waiting, covers the open requests and those expected: the links that their
segments cross, the fills behind them, a price on the origin's bytes, and changes of source. A plan is one
pass of descent from the plan in force. Each request in turn takes its cheapest offer: the origin, a copy, or
a new copy together with the evictions and moves that make room for it.
"""

from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np

from cellcache.controller.plan import Candidate, Context, Plan, Route
from cellcache.controller.policies.adaptive.copies import (
    BACKHAUL_MS,
    FILL_WEIGHT,
    UNREACHABLE_MS,
    Copies,
    Room,
)
from cellcache.controller.policies.adaptive.links import LinkPrices
from cellcache.controller.policies.routing import Costs
from cellcache.topology.snapshot import Request, Snapshot

MOVE_MS = 60.0
"""A request's first change of source. Each further one costs that much more."""
KEEP_MS, KEEP_SHARE = 3.0, 0.3
"""A route stays until another from the same source is cheaper by this much and by this share."""

_NEAREST = 3  # Stations tried for a new copy once a request is under way.

_Group = list[Request]
"""Requests that must share a source: one request, or under `single_copy` all those for a content."""


class _Offer(NamedTuple):
    cost_ms: float
    source: int
    parts: dict[str, float]
    room: Room | None = None
    """Set for a copy that is yet to be placed."""


def plan(snapshot: Snapshot, context: Context) -> Plan:
    return _Descent(snapshot, context).run()


def candidates(snapshot: Snapshot, context: Context, request_id: str) -> list[Candidate]:
    """The offers that the request had at its turn, cheapest first."""
    descent = _Descent(snapshot, context, explain=request_id)
    descent.run()
    return descent.explanation


class _Descent:
    def __init__(self, snapshot: Snapshot, context: Context, explain: str | None = None) -> None:
        self._snapshot, self._context, self._explain = snapshot, context, explain
        self._contents = snapshot.library
        self._links = LinkPrices(snapshot, context)
        self._sources, self._origin = self._links.idle.sources, len(snapshot.stations)
        self._copies = Copies(snapshot, context, self._links, self._reading_ms)
        self._readers: dict[tuple[int, str], list[Request]] = defaultdict(list)
        self._routes: dict[str, Route] = {}
        self._loads: dict[str, list[Route]] = {}
        self._costs_ms: dict[str, float] = {}
        self.explanation: list[Candidate] = []

    def run(self) -> Plan:
        requests, idle = self._snapshot.requests, self._links.idle
        groups: dict[str, _Group] = defaultdict(list)
        for request in requests:
            groups[self._group_of(request)].append(request)
            route = self._context.routes.get(request.id)
            if route and (source := idle.index.get(route[0])) is not None:
                self._assign(request, source, route)
        # New requests go first, so that the readers of what they evict mostly need only one turn.
        waiting = deque(sorted(groups, key=lambda name: all(r.id in self._routes for r in groups[name])))
        served = set()
        while waiting:
            name = waiting.popleft()
            # Only a first turn may place a copy, so evictions cannot go round in a circle.
            if self._serve(groups[name], may_place=name not in served):
                for (source, content), readers in self._readers.items():
                    if source != self._origin and source not in self._copies.held[content]:
                        orphans = dict.fromkeys(map(self._group_of, readers))
                        waiting.extend(o for o in orphans if o in served and o not in waiting)
            served.add(name)
        reasons = {
            request.id: idle.why_unreachable(request.user, self._contents[request.content])
            for request in requests
            if request.id not in self._routes
        }
        routes = {request.id: self._routes[request.id] for request in requests if request.id in self._routes}
        objective = sum(self._costs_ms.values())
        read = [(source, name) for (source, name), readers in self._readers.items() if readers]
        prefetch = [(self._sources[source], name) for source, name in read if source != self._origin]
        placement = self._copies.placement()
        return Plan(routes, placement, list(reasons), reasons, objective=objective, prefetch=prefetch)

    def _group_of(self, request: Request) -> str:
        return request.content if self._snapshot.single_copy else request.id

    def _left(self, request: Request) -> float:
        """The share of its content that the request has yet to read."""
        return 1 - self._context.progress.get(request.id, 0.0)

    def _move_ms(self, request: Request) -> float:
        return MOVE_MS * (1 + self._context.moves.get(request.id, 0))

    def _reading_ms(self, station: int, name: str, dropped: bool) -> float:
        refetching_ms = BACKHAUL_MS * self._copies.segments(name) * dropped
        return sum(
            self._move_ms(r) + refetching_ms * self._left(r) for r in self._readers.get((station, name), ())
        )

    def _assign(self, request: Request, source: int, route: Route) -> None:
        """Give the request a route, and put its load, fill included, on the links."""
        name, loaded = request.content, [route]
        held = self._copies.held[name]
        filling = held.get(source, 1) < 1 and len(held) == 1 and not self._readers[source, name]
        if filling and (fill := self._links.idle.route(self._snapshot.origin, route[0])):
            loaded.append(fill)
        self._routes[request.id], self._loads[request.id] = route, loaded
        self._readers[source, name].append(request)
        self._load(request, 1)

    def _unassign(self, request: Request) -> None:
        if route := self._routes.pop(request.id, None):
            self._readers[self._links.idle.index[route[0]], request.content].remove(request)
            self._load(request, -1)

    def _load(self, request: Request, sign: int) -> None:
        mb_s = self._contents[request.content].size_mb / self._context.duration_s
        for route in self._loads[request.id]:
            self._links.carry(route, sign * mb_s * (self._left(request) > 0))

    def _serve(self, group: _Group, may_place: bool) -> bool:
        """Give the group its cheapest offer. True if that evicted something."""
        name, routes = group[0].content, self._links.routes
        content = self._contents[name]
        before = [self._routes.get(request.id) for request in group]
        for request in group:
            self._unassign(request)
        costs = [routes.costs(request.user, content) for request in group]
        offers = self._offers(group, costs, may_place)
        best = min(offers, key=lambda offer: offer.cost_ms)
        for request in group:
            if request.id == self._explain:
                self.explanation = [
                    Candidate(route, offer.cost_ms, offer.parts)
                    for offer in sorted(offers, key=lambda offer: offer.cost_ms)
                    if (route := self._route(request, offer.source))
                ]
        chosen = [self._route(request, best.source) for request in group]
        if best.room and any(chosen):
            self._copies.place(best.source, name, best.room)
        for request, route in zip(group, chosen, strict=True):
            if route:
                self._assign(request, best.source, route)
        if chosen != before:
            self._copies.changed(name)
        self._costs_ms[group[0].id] = best.cost_ms - best.parts.get("unserved", 0.0) if any(chosen) else 0.0
        return bool(best.room and best.room.evicted)

    def _route(self, request: Request, source: int) -> Route | None:
        routes, content = self._links.routes, self._contents[request.content]
        best = routes.route(self._sources[source], request.user, content)
        current = self._context.routes.get(request.id)
        if best and current and current != best and current[0] == best[0]:
            best_ms = routes.cost_of(best, content)
            if routes.cost_of(current, content) <= best_ms + max(KEEP_MS, KEEP_SHARE * best_ms):
                return current
        return best

    def _offers(self, group: _Group, costs: list[Costs], may_place: bool) -> list[_Offer]:
        name, copies = group[0].content, self._copies
        held = copies.held[name]
        offers = [self._offer(group, costs, source) for source in (*held, self._origin)]
        to_beat_ms = min(offer.cost_ms for offer in offers)
        # A copy placed for requests that are under way must at least pay for their moves.
        before = [r for r in group if r.id in self._context.routes]
        if may_place and (len(before) < len(group) or to_beat_ms > sum(map(self._move_ms, before))):
            nearest_ms = np.minimum.reduce(costs)
            hosts = copies.hosts(name, nearest_ms, _NEAREST if before else None)
            bare = [
                self._offer(group, costs, s, g)
                for s, g in zip(hosts, copies.gains_ms(name, hosts), strict=True)
            ]
            for offer in sorted(bare, key=lambda offer: offer.cost_ms):
                if offer.cost_ms >= to_beat_ms:
                    break
                room = copies.room(offer.source, name)
                parts = {**offer.parts, "eviction": room.cost_ms}
                offers.append(_Offer(offer.cost_ms + room.cost_ms, offer.source, parts, room))
                to_beat_ms = min(to_beat_ms, offers[-1].cost_ms)
        return offers

    def _offer(self, group: _Group, costs: list[Costs], source: int, gain_ms: float | None = None) -> _Offer:
        """The group's cost at one source. `gain_ms` is the worth of a copy that is not there yet."""
        name, copies = group[0].content, self._copies
        segments = copies.segments(name)
        parts = dict.fromkeys(("route", "fill", "backhaul", "move", "future"), 0.0)
        for request, cost_ms in zip(group, costs, strict=True):
            if cost_ms[source] == np.inf:
                parts["unserved"] = parts.get("unserved", 0.0) + UNREACHABLE_MS**2
                continue
            parts["route"] += float(cost_ms[source]) * segments * self._left(request)
            parts["backhaul"] += BACKHAUL_MS * segments * self._left(request) * (source == self._origin)
            current = self._context.routes.get(request.id)
            if current and current[0] != self._sources[source]:
                parts["move"] += self._move_ms(request)
        if source != self._origin and (lacking := self._lacking(source, name)):
            fill_ms, from_origin = self._fill_ms(source, name)
            parts["fill"] = fill_ms * FILL_WEIGHT * segments * lacking
            parts["backhaul"] = BACKHAUL_MS * segments * lacking * from_origin
            parts["future"] = -lacking * (copies.worth_ms(source, name) if gain_ms is None else gain_ms)
        return _Offer(sum(parts.values()), source, parts)

    def _lacking(self, station: int, name: str) -> float:
        """The share of the content that the station would pull for one more reader."""
        return 0.0 if self._readers.get((station, name)) else 1 - self._copies.held[name].get(station, 0.0)

    def _fill_ms(self, station: int, name: str) -> tuple[float, float]:
        """The cost of the links that fill a segment, and the share of fills that come from the origin."""
        wired_ms = self._links.routes.wired()[:, station]
        holders = [
            (float(wired_ms[s]), share) for s, share in self._copies.held[name].items() if s != station
        ]
        cost_ms, covered = 0.0, 0.0
        for link_ms, share in sorted(holders):
            if share > covered and link_ms < np.inf:
                cost_ms, covered = cost_ms + (share - covered) * link_ms, share
        return cost_ms + (1 - covered) * min(float(wired_ms[-1]), UNREACHABLE_MS), 1 - covered
