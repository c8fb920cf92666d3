"""The recent past, for anyone who polls: what has happened, the dashboard's figures, and Prometheus's."""

import logging
from collections import deque
from itertools import takewhile
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from cellcache.controller.common.inventory import Inventory
from cellcache.controller.plan import Route
from cellcache.controller.planning.rtt import SILENCE_S
from cellcache.controller.planning.state import NetworkState

_LENGTH = 2000
_POINTS = 125  # A little more than a chart shows.
log = logging.getLogger("cellcache")
_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5)


class Journal:
    """Flow changes, plans and incidents."""

    def __init__(self) -> None:
        self._entries: deque[dict[str, Any]] = deque(maxlen=_LENGTH)
        self._sequence = 0

    def add(self, now_s: float, kind: str, **fields: Any) -> None:
        # Taken from the clock, so that it keeps rising across a restart.
        self._sequence = max(self._sequence + 1, int(now_s * 1e6))
        self._entries.append({"sequence": self._sequence, "time_s": now_s, "kind": kind, **fields})

    def flow(self, now_s: float, change: str, purpose: str, request: str, content: str, route: Route) -> None:
        self.add(now_s, "flow", change=change, purpose=purpose, request=request, content=content, route=route)

    def incident(self, now_s: float, what: str, detail: str, **fields: Any) -> None:
        log.warning("%s: %s", what, detail)
        self.add(now_s, "incident", what=what, detail=detail, **fields)

    def after(self, sequence: int) -> list[dict[str, Any]]:
        return list(takewhile(lambda entry: entry["sequence"] > sequence, reversed(self._entries)))[::-1]


class History:
    """Lets a dashboard that opens late draw its charts."""

    def __init__(self, inventory: Inventory, core: NetworkState) -> None:
        self.points: deque[dict[str, Any]] = deque(maxlen=_POINTS)
        self._links = inventory.links
        self._core = core
        self._period_s = min(inventory.replan_s, inventory.silence_s / SILENCE_S)
        self._due_s = 0.0

    def follow(self, now_s: float) -> None:
        """Take a point if one is due."""
        if now_s < self._due_s:
            return
        self._due_s = (now_s // self._period_s + 1) * self._period_s
        core, requests = self._core, self._core.memory.requests.values()
        hits = [request.route[0] != core.layout.origin for request in requests if request.route]
        self.points.append(
            {
                "time_s": now_s,
                "rtts_ms": [core.wired_rtt_ms(now_s, link.a, link.b) for link in self._links],
                "requests": len(requests),
                "hit_ratio": sum(hits) / len(hits) if hits else None,
                "storage_use": core.storage_use(),
            }
        )


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.link_rtt = Gauge(
            "cellcache_link_rtt_seconds", "Estimated RTT; absent when lost", ["a", "b"], registry=registry
        )
        self.solve = Histogram("cellcache_solve_seconds", "Time to plan", buckets=_SECONDS, registry=registry)
        self.setup = Histogram(
            "cellcache_route_setup_seconds",
            "Time from a request to its confirmed path",
            buckets=_SECONDS,
            registry=registry,
        )
        self.flows = Gauge("cellcache_flows", "Confirmed flows", ["switch"], registry=registry)
        self.requests = Gauge("cellcache_requests", "Open requests", registry=registry)
        self.stand_in_routes = Counter(
            "cellcache_stand_in_routes", "Routes given while a plan was overdue", registry=registry
        )
        self.openflow_errors = Counter(
            "cellcache_openflow_errors", "OpenFlow errors and missing replies", registry=registry
        )
