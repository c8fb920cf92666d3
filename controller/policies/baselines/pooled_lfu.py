"""Pooled LFU: the stations act as one cache, which keeps one copy of the contents most asked for.

A content that is asked for and missing is placed if it is in more demand, byte for byte, than what it evicts.
"""

import math

from cellcache.controller.plan import Candidate, Context, Plan, Route
from cellcache.controller.policies.serving import OneAtATime
from cellcache.topology.snapshot import Request, Snapshot


def plan(snapshot: Snapshot, context: Context) -> Plan:
    return Pool(snapshot, context).plan()


def candidates(snapshot: Snapshot, context: Context, request_id: str) -> list[Candidate]:
    return Pool(snapshot, context).candidates(request_id)


class Pool(OneAtATime):
    eviction = "lfu"

    def serve(self, request: Request) -> Route | None:
        if self.is_new(request):
            for station in self.caches.copies[request.content]:
                self.caches.hit(station, request.content)
            if not self.caches.copies[request.content]:
                self._admit(request)
        return self.from_pool(request)

    def _admit(self, request: Request) -> None:
        """Where least is lost; then at the smallest station, to spare the large; then nearest the user."""
        name, caches = request.content, self.caches
        costs = self.routes.costs(request.user, self.library[name]).tolist()
        offers = [
            (sum(map(self._worth, victims)), storage_mb, cost, station, victims)
            for (station, storage_mb), cost in zip(caches.storage_mb.items(), costs, strict=False)
            if cost < math.inf and (victims := caches.victims(station, name)) is not None
        ]
        if offers:
            loss, _, _, station, victims = min(offers)
            if loss <= self._worth(name):
                caches.place(station, name, victims)

    def _worth(self, name: str) -> float:
        return self.context.demand.get(name, 0.0) * self.library[name].size_mb
