"""Leave a copy down (Laoutaris and others, 2006), with nearest-copy routing.

A request goes to the nearest copy anywhere, and leaves one new copy, at the next station on its way that can
take it. So a content comes a step closer to its users with each request, and one-offs stay at the top.
"""

from cellcache.controller.plan import Candidate, Context, Plan, Route
from cellcache.controller.policies.serving import OneAtATime
from cellcache.topology.snapshot import Request, Snapshot


def plan(snapshot: Snapshot, context: Context) -> Plan:
    return _OneStepDown(snapshot, context).plan()


def candidates(snapshot: Snapshot, context: Context, request_id: str) -> list[Candidate]:
    return _OneStepDown(snapshot, context).candidates(request_id)


class _OneStepDown(OneAtATime):
    def serve(self, request: Request) -> Route | None:
        name = request.content
        way = self.nearest(request, (*self.caches.copies[name], self.snapshot.origin))
        if way is None or not self.is_new(request):
            return way
        self.caches.hit(way[0], name)
        self.caches.busy.add((way[0], name))
        for stop in range(1, len(way) - 1):
            if name not in self.caches.placement[way[stop]] and self.caches.admit(way[stop], name):
                self.feeds[way[stop], name] = way[: stop + 1]
                return way[stop:]
        return way
