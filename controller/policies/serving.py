"""What `lru` and the baselines share: they take the requests one at a time, and differ in what they place."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from functools import cached_property
from itertools import pairwise

from cellcache.controller.plan import Candidate, Context, Copy, Plan, Route
from cellcache.controller.policies.eviction import EvictingPlacement
from cellcache.controller.policies.routing import by_distance
from cellcache.topology.snapshot import Request, Snapshot


class OneAtATime(ABC):
    """One plan in the making. A subclass sets its defaults for the two settings, and defines `serve`."""

    distance = "rtt"
    eviction = "lru"

    def __init__(self, snapshot: Snapshot, context: Context) -> None:
        self.snapshot, self.context, self.library = snapshot, context, snapshot.library
        self.by_hops = (context.options.distance or self.distance) == "hops"
        self.routes = by_distance(snapshot, self.by_hops)
        self.caches = EvictingPlacement(snapshot, context, context.options.eviction or self.eviction)
        self.feeds: dict[Copy, Route] = {}

    @abstractmethod
    def serve(self, request: Request) -> Route | None:
        """Place what the request calls for, and return its route."""

    def prepare(self) -> None:
        """Before any request is served: copies that are being read must not be evicted."""
        for request in self.snapshot.requests:
            if route := self.context.routes.get(request.id):
                self.caches.busy.add((route[0], request.content))

    def is_new(self, request: Request) -> bool:
        return request.id not in self.context.routes

    def plan(self) -> Plan:
        self.prepare()
        routes, reasons, shared = {}, {}, dict[str, str]()
        for request in self.snapshot.requests:
            name = request.content
            if name in shared:
                route = self.routes.route(shared[name], request.user, self.library[name])
            else:
                route = self.serve(request)
            if route is None:
                reasons[request.id] = self.routes.why_unreachable(request.user, self.library[name])
                continue
            routes[request.id] = route
            self.caches.busy.add((route[0], name))
            if self.snapshot.single_copy:
                shared[name] = route[0]
        placement = {station: names for station, names in self.caches.placement.items() if names}
        state = self.caches.remember
        return Plan(
            routes, placement, list(reasons), reasons, self.feeds, fills_by_hops=self.by_hops, remember=state
        )

    def candidates(self, request_id: str) -> list[Candidate]:
        """The sources that the request could read from, nearest first."""
        chosen, found = self.plan().routes.get(request_id), []
        for request in (request for request in self.snapshot.requests if request.id == request_id):
            content = self.library[request.content]
            for source in (*self.caches.copies[content.id], self.snapshot.origin):
                own = chosen and chosen[0] == source
                if route := chosen if own else self.routes.route(source, request.user, content):
                    cost = self.routes.cost_of(route, content)
                    found.append(Candidate(route, cost, {"hops" if self.by_hops else "rtt": cost}))
        return sorted(found, key=lambda candidate: candidate.cost)

    def nearest(self, request: Request, sources: Collection[str]) -> Route | None:
        """The route from the nearest of these. A tie goes to the route that the request has."""
        content, current = self.library[request.content], self.context.routes.get(request.id)
        cost, route = self.routes.nearest(sources, request.user, content)
        if route and current and route != current and current[0] in sources:
            return current if self.routes.cost_of(current, content) <= cost else route
        return route

    def from_pool(self, request: Request) -> Route | None:
        """From the nearest copy, however far, unless its queues alone outlast the trip to the origin."""
        origin, content = self.snapshot.origin, self.library[request.content]
        route = self.nearest(request, self.caches.copies[content.id])
        if route and (self.by_hops or self._queues_ms.keys().isdisjoint(pairwise(route))):
            return route
        origin_cost, from_origin = self.routes.nearest((origin,), request.user, content)
        if route and sum(self._queues_ms.get(ends, 0.0) for ends in pairwise(route)) <= origin_cost:
            return route
        return from_origin

    @cached_property
    def _queues_ms(self) -> dict[tuple[str, str], float]:
        floors = self.context.floor_rtt_ms
        links = (((link.tail, link.head), link.rtt_ms) for link in self.snapshot.links)
        return {ends: rtt_ms - floors[ends] for ends, rtt_ms in links if rtt_ms > floors.get(ends, rtt_ms)}
