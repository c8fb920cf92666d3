"""What a link costs `adaptive`: the milliseconds that it adds to the wait for one segment."""

import math
from collections import defaultdict
from itertools import pairwise
from statistics import median

from cellcache.controller.plan import Context, Route
from cellcache.controller.policies.routing import Routes
from cellcache.topology.snapshot import Link, Snapshot

QUEUE_WEIGHT = 5.0
"""A standing queue is a full one. With the retransmissions and timeouts that its drops cause, an emulated
segment waits this many times the queue's length."""
SENDING_WEIGHT, BOTTLENECK_WEIGHT = 0.15, 0.6
"""Shares of a segment's sending time. A route's links send at the same time, so each bears a little of it,
and any route with a wired link bears most of it once."""
_FULL = 0.9  # Above this utilisation the queueing law turns into a straight line.
_STALE = 0.05  # Routes are worked out again once a link's utilisation has changed by this much,
_MOST_REFRESHES = 8  # but no more often than this in a plan.


class LinkPrices:
    """Routes by measured RTT and by the load that the plan itself puts on each link."""

    def __init__(self, snapshot: Snapshot, context: Context) -> None:
        self._snapshot, self._context = snapshot, context
        self._load_mb_s: dict[tuple[str, str], float] = defaultdict(float)
        self._priced_mb_s: dict[tuple[str, str], float] = {}
        self._routes: Routes | None = None
        self._refreshes = 0
        capacity_mb_s = median(context.capacity_mb_s.values() or [math.inf])
        self._bottleneck_ms = BOTTLENECK_WEIGHT * 1000 * context.segment_mb / capacity_mb_s
        self.idle = Routes(snapshot, self._idle_ms, self._bottleneck_ms)
        """For the future, whose queues are unknown."""

    @property
    def routes(self) -> Routes:
        if self._routes is None:
            self._priced_mb_s = dict(self._load_mb_s)
            self._routes = Routes(self._snapshot, self._loaded_ms, self._bottleneck_ms)
            self._refreshes += 1
        return self._routes

    def slow(self, source: int, station: int) -> bool:
        """Whether queues make the wired route between them take twice as long as it would."""
        return bool(self.routes.wired()[source, station] > 2 * self.idle.wired()[source, station])

    def carry(self, route: Route, mb_s: float) -> None:
        """Add load along the route, or with a negative rate take it off."""
        for ends in pairwise(route):
            if capacity_mb_s := self._context.capacity_mb_s.get(ends):
                self._load_mb_s[ends] += mb_s
                drift = abs(self._load_mb_s[ends] - self._priced_mb_s.get(ends, 0.0)) / capacity_mb_s
                if drift > _STALE and self._refreshes < _MOST_REFRESHES:
                    self._routes = None

    def _sending_ms(self, link: Link) -> float:
        capacity_mb_s = self._context.capacity_mb_s.get((link.tail, link.head))
        return 1000 * self._context.segment_mb / capacity_mb_s if capacity_mb_s else 0.0

    def _floor_ms(self, link: Link) -> float:
        return min(link.rtt_ms, self._context.floor_rtt_ms.get((link.tail, link.head), link.rtt_ms))

    def _idle_ms(self, link: Link) -> float:
        return self._floor_ms(link) + SENDING_WEIGHT * self._sending_ms(link)

    def _loaded_ms(self, link: Link) -> float:
        ends = (link.tail, link.head)
        cost_ms = self._idle_ms(link) + QUEUE_WEIGHT * (link.rtt_ms - self._floor_ms(link))
        if load_mb_s := self._priced_mb_s.get(ends):
            used = max(0.0, load_mb_s / self._context.capacity_mb_s[ends])
            # What one more segment adds to everyone's wait in an M/D/1 queue, its own included.
            waiting = (1 / (1 - min(used, _FULL)) ** 2 - 1) / 2
            cost_ms += self._sending_ms(link) * waiting * max(1.0, used / _FULL)
        return cost_ms
