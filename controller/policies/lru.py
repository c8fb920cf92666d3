"""On-path caching as it is deployed today.

A request goes to the nearest copy by hop count, and every station on the way keeps what passes, in place of
what it has used least recently. The request's source is the last of those stations; each is fed by the one
before it. A copy that is being read is not evicted: the newcomer passes through instead.
"""

from itertools import pairwise

from cellcache.controller.plan import Candidate, Context, Plan, Route
from cellcache.controller.policies.serving import OneAtATime
from cellcache.topology.snapshot import Request, Snapshot


def plan(snapshot: Snapshot, context: Context) -> Plan:
    return _EveryStation(snapshot, context).plan()


def candidates(snapshot: Snapshot, context: Context, request_id: str) -> list[Candidate]:
    return _EveryStation(snapshot, context).candidates(request_id)


class _EveryStation(OneAtATime):
    distance = "hops"

    def prepare(self) -> None:
        held, busy = self.context.held, self.caches.busy
        self._sources: dict[str, list[str]] = {}
        """By content, the stations that hold all of it or are being fed it."""
        self._ways: dict[str, Route | None] = {}
        self._fed: set[str] = set()
        for request in self.snapshot.requests:
            name = request.content
            if name not in self._sources:
                copies = self.caches.copies[name]
                self._sources[name] = [s for s in copies if s in held and held[s].get(name, 0) >= 1]
            way = self._ways[request.id] = self._way(request)
            for node in (*self.context.routes.get(request.id, ())[:-1], *(way or ())[:-1]):
                busy.add((node, name))

    def serve(self, request: Request) -> Route | None:
        name = request.content
        way = self._way(request) if name in self._fed else self._ways[request.id]
        if way is None:
            return None
        self.caches.busy.add((way[0], name))
        if self.is_new(request):
            self.caches.hit(way[0], name)
        stops = [0, *[stop for stop in range(1, len(way) - 1) if self.caches.admit(way[stop], name)]]
        for start, stop in pairwise(stops):
            self.feeds[way[stop], name] = way[start : stop + 1]
            self._sources[name].append(way[stop])
            self._fed.add(name)
        return way[stops[-1] :]

    def _way(self, request: Request) -> Route | None:
        """From the nearest copy. A tie goes to a cache, and then to the cell that the request has."""
        content, routes = self.library[request.content], self.routes
        copies = self.caches.copies[content.id]
        sources = [source for source in self._sources[content.id] if source in copies]
        cost, way = routes.nearest((*sources, self.snapshot.origin), request.user, content)
        current = self.context.routes.get(request.id)
        if (
            way
            and current
            and way[-2] != current[-2]
            and (to_cell := routes.route(way[0], current[-2], content))
        ):
            kept = (*to_cell, request.user)
            return kept if routes.cost_of(kept, content) <= cost else way
        return way
