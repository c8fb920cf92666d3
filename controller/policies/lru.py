"""On-path caching as it is deployed today.

A request goes to the nearest copy by hop count, and every station on the way keeps what passes, in place of
what it has used least recently. The request's source is the last of those stations; each is fed by the one
before it. A copy that is being read is not evicted: the newcomer passes through instead.
"""

from collections import defaultdict
from itertools import pairwise

from cellcache.controller.plan import Candidate, Context, Copy, Plan, Route
from cellcache.controller.policies.routing import Routes, may_keep, still_placed
from cellcache.topology.snapshot import Request, Snapshot


def plan(snapshot: Snapshot, context: Context) -> Plan:
    return _Caches(snapshot, context).plan()


def candidates(snapshot: Snapshot, context: Context, request_id: str) -> list[Candidate]:
    """The copies that the request could read from, nearest first, by the hops to the user."""
    caches = _Caches(snapshot, context)
    chosen = caches.plan().routes.get(request_id)
    routes = {chosen[0]: chosen} if chosen else {}
    for request in snapshot.requests:
        if request.id == request_id:
            for source in (*caches.sources[request.content], snapshot.origin):
                if route := caches.hops.route(source, request.user, caches.contents[request.content]):
                    routes.setdefault(source, route)
    return [Candidate(r, len(r) - 1, {"hops": len(r) - 1}) for r in sorted(routes.values(), key=len)]


class _Caches:
    def __init__(self, snapshot: Snapshot, context: Context) -> None:
        self._snapshot, self._context = snapshot, context
        self.hops = Routes(snapshot)
        self.contents = snapshot.library
        self._storage_mb = {station.id: station.storage_mb for station in snapshot.stations}
        self._placement = still_placed(snapshot, context.placement)
        self._in_use: set[Copy] = set()
        self._feeds: dict[Copy, Route] = {}
        self.sources: dict[str, list[str]] = defaultdict(list)
        """By content, the stations that hold all of it or are being fed it."""
        for station, names in self._placement.items():
            for name in names:
                if context.held.get(station, {}).get(name, 0) >= 1:
                    self.sources[name].append(station)

    def plan(self) -> Plan:
        for request in self._snapshot.requests:
            nodes = (*self._context.routes.get(request.id, ()), *(self._way(request) or ()))
            self._in_use.update((node, request.content) for node in nodes)
        routes, reasons, shared = {}, {}, dict[str, str]()
        for request in self._snapshot.requests:
            content = self.contents[request.content]
            if content.id in shared:
                route = self.hops.route(shared[content.id], request.user, content)
            else:
                route = self._serve(request)
            if route is None:
                reasons[request.id] = self.hops.why_unreachable(request.user, content)
                continue
            routes[request.id] = route
            if self._snapshot.single_copy:
                shared[content.id] = route[0]
        placement = {station: names for station, names in self._placement.items() if names}
        return Plan(routes, placement, list(reasons), reasons, self._feeds, fills_by_hops=True)

    def _way(self, request: Request) -> Route | None:
        """From the nearest copy. A tie goes to a cache, and then to the route that the request has."""
        content, hops, origin = self.contents[request.content], self.hops, self._snapshot.origin
        costs = hops.costs(request.user, content)
        source = min((*self.sources[content.id], origin), key=lambda name: costs[hops.index[name]])
        way, current = hops.route(source, request.user, content), self._context.routes.get(request.id)
        if (
            way
            and current
            and way[-2] != current[-2]
            and (to_cell := hops.route(source, current[-2], content))
        ):
            kept = (*to_cell, request.user)
            return kept if hops.cost_of(kept, content) <= len(way) - 1 else way
        return way

    def _serve(self, request: Request) -> Route | None:
        way, name = self._way(request), request.content
        if way is None:
            return None
        self._in_use.add((way[0], name))
        stops = [0, *(stop for stop in range(1, len(way) - 1) if self._admit(way[stop], name))]
        for start, stop in pairwise(stops):
            self._feeds[way[stop], name] = way[start : stop + 1]
            self.sources[name].append(way[stop])
        return way[stops[-1] :]

    def _admit(self, station: str, name: str) -> bool:
        """Place the content at the station, if that is allowed and idle copies can make the room."""
        placed, content = self._placement[station], self.contents[name]
        if name not in placed:
            busy = [other for other in placed if (station, other) in self._in_use]
            if not may_keep(station, self._storage_mb[station] - self._size_mb(busy), content):
                return False
            last_used_s = self._context.last_used_s.get(station, {})
            for oldest in sorted(set(placed) - set(busy), key=lambda c: (last_used_s.get(c, 0.0), c)):
                if self._size_mb(placed) + content.size_mb > self._storage_mb[station]:
                    placed.remove(oldest)
                    self.sources[oldest] = [source for source in self.sources[oldest] if source != station]
            placed.append(name)
        self._in_use.add((station, name))
        return True

    def _size_mb(self, names: list[str]) -> float:
        return sum(self.contents[name].size_mb for name in names)
