"""The recent past in figures, so that a dashboard that opens late can draw it."""

from collections import deque
from typing import Any

from cellcache.controller.inventory import Inventory
from cellcache.controller.planning.rtt import SILENCE_S
from cellcache.controller.planning.state import NetworkState

_POINTS = 125  # A little more than a chart shows.


class History:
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
