"""Greedy placement on observed demand, as in FemtoCaching (Golrezaei and others, 2012).

Starting from empty caches, it keeps adding the copy that saves the most expected delay for each byte, given
the copies so far. It starts again after every few arrivals, and in between admits as pooled LFU does.
A copy is filled when somebody reads it.
"""

import heapq
from collections import Counter

import numpy as np

from cellcache.controller.plan import Candidate, Context, Plan
from cellcache.controller.policies.baselines.pooled_lfu import Pool
from cellcache.controller.policies.routing import Routes, may_keep
from cellcache.topology.snapshot import Snapshot

STAYING = 1.15
"""A copy that is already there counts this many times, so that near ties do not move copies to and fro."""
PERIOD = 0.1
"""The arrivals between two placements, for each copy placed. So the work follows the requests."""
_CLOSER = 1e-6  # Only breaks ties, towards the user who has just asked.
_UNREACHABLE = 1e9
_ARRIVALS = "arrivals since placing"


def plan(snapshot: Snapshot, context: Context) -> Plan:
    return _Greedy(snapshot, context).plan()


def candidates(snapshot: Snapshot, context: Context, request_id: str) -> list[Candidate]:
    return _Greedy(snapshot, context).candidates(request_id)


class _Greedy(Pool):
    def prepare(self) -> None:
        arrivals = self.context.state.get(_ARRIVALS, 0) + sum(map(self.is_new, self.snapshot.requests))
        if self.snapshot.stations and arrivals > PERIOD * sum(map(len, self.caches.placement.values())):
            self._place_afresh()
            arrivals = 0
        self.caches.remember[_ARRIVALS] = arrivals
        super().prepare()

    def _place_afresh(self) -> None:
        snapshot, caches, floors = self.snapshot, self.caches, self.context.floor_rtt_ms
        idle = Routes(snapshot, lambda link: floors.get((link.tail, link.head), link.rtt_ms))
        delays = np.minimum(idle.wired()[:, :-1], _UNREACHABLE)
        # Demand fades alike for all, so only a request can lift a content above those that are placed.
        asked = Counter(request.content for request in snapshot.requests)
        names = dict.fromkeys([*(name for name, stations in caches.copies.items() if stations), *asked])
        demand = {name: self.context.demand.get(name) or asked[name] for name in names}
        favour = {name: np.ones(len(snapshot.stations)) for name in names}
        for request in filter(self.is_new, snapshot.requests):
            costs = self.routes.costs(request.user, self.library[request.content])[:-1]
            favour[request.content] += _CLOSER / (1 + costs)
        for name in names:
            favour[name][[idle.index[station] for station in caches.copies[name]]] *= STAYING

        stations, free_mb = list(caches.storage_mb), np.array(list(caches.storage_mb.values()), float)
        nearest = dict.fromkeys(names, delays[-1])
        first_savings = np.maximum(delays[-1] - delays[:-1], 0).sum(axis=1)
        caches.placement = {station: [] for station in stations}
        caches.copies.clear()

        def best_copy(name: str) -> tuple[float, str, int]:
            content, placed = self.library[name], caches.copies[name]
            savings = np.maximum(nearest[name] - delays[:-1], 0).sum(axis=1) if placed else first_savings
            able = free_mb >= content.size_mb
            if content.hosts is not None:
                able &= [may_keep(station, content.size_mb, content) for station in stations]
            savings = savings * favour[name] * able
            return -demand[name] * float(savings.max()), name, int(savings.argmax())

        # A saving can only shrink as copies are added, so only the top of the heap needs a second look.
        heap = sorted(map(best_copy, names))
        while heap and heap[0][0] < 0:
            if (fresh := best_copy(heap[0][1])) == heap[0]:
                _, name, station = fresh
                caches.place(stations[station], name, [])
                free_mb[station] -= self.library[name].size_mb
                nearest[name] = np.minimum(nearest[name], delays[station])
                fresh = best_copy(name)
            heapq.heapreplace(heap, fresh)
