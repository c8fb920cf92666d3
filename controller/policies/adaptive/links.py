"""What a link costs `adaptive`: the milliseconds that it adds to the wait for one segment.

The other prices are multiples of the network's own trip from the origin, so that they scale with it.
"""

import math
from collections import defaultdict
from itertools import pairwise
from statistics import median

from cellcache.controller.plan import Context, Route
from cellcache.controller.policies.adaptive.weights import Weights
from cellcache.controller.policies.parameters import updated
from cellcache.controller.policies.routing import Routes
from cellcache.topology.snapshot import Link, Snapshot

UNREACHABLE_MS = 1e9
_FULL = 0.9  # Above this utilisation the queueing law turns into a straight line.
_STALE = 0.05  # Routes are worked out again once a link's utilisation has changed by this much,
_MOST_REFRESHES = 8  # but no more often than this in a plan.


class LinkPrices:
    """Routes by measured RTT and by the load that the plan itself puts on each link."""

    def __init__(self, snapshot: Snapshot, context: Context) -> None:
        self._snapshot, self._context = snapshot, context
        self.weights = updated(Weights(), context.params)
        self._load_mb_s: dict[tuple[str, str], float] = defaultdict(float)
        self._priced_mb_s: dict[tuple[str, str], float] = {}
        self._routes: Routes | None = None
        self._refreshes = 0
        self._sending_ms = {k: 1000 * context.segment_mb / mb_s for k, mb_s in context.capacity_mb_s.items()}
        self._bottleneck_ms = self.weights.bottleneck_weight * median(self._sending_ms.values() or [0.0])
        self.idle = Routes(snapshot, self._idle_ms, self._bottleneck_ms)
        """For the future, whose queues are unknown."""
        trips_ms = [ms for ms in self.idle.wired()[-1, :-1].tolist() if ms < math.inf]
        trip_ms = median(trips_ms or [0.0]) or 1.0  # With no origin or no delay, any unit will do.
        self.backhaul_ms = self.weights.backhaul_trips * trip_ms
        self.move_ms = self.weights.move_trips * trip_ms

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

    def _idle_ms(self, link: Link) -> float:
        ends = link.tail, link.head
        floor_ms = min(link.rtt_ms, self._context.floor_rtt_ms.get(ends, link.rtt_ms))
        return floor_ms + self.weights.sending_weight * self._sending_ms.get(ends, 0.0)

    def _loaded_ms(self, link: Link) -> float:
        ends = link.tail, link.head
        queue_ms = max(0.0, link.rtt_ms - self._context.floor_rtt_ms.get(ends, link.rtt_ms))
        cost_ms = link.rtt_ms + (self.weights.queue_weight - 1) * queue_ms
        cost_ms += self.weights.sending_weight * self._sending_ms.get(ends, 0.0)
        if load_mb_s := self._priced_mb_s.get(ends):
            used = max(0.0, load_mb_s / self._context.capacity_mb_s[ends])
            # What one more segment adds to everyone's wait in an M/D/1 queue, its own included.
            waiting = (1 / (1 - min(used, _FULL)) ** 2 - 1) / 2
            cost_ms += self._sending_ms[ends] * waiting * max(1.0, used / _FULL)
        return cost_ms
