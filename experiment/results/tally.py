"""From a run's rows to the figures of its summary. A figure with nothing to measure is None.

Rows come in batches and are not kept. Of each, only the few numbers that a figure needs remain.
"""

import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from cellcache.controller.caching.store import capacity_bytes
from cellcache.experiment.results.bound import Deliveries, Floats, least_origin_bytes
from cellcache.experiment.results.metrics import LEAST_BOUND, Tables, count_hits, latency_samples
from cellcache.experiment.results.qoe import QoeTally
from cellcache.experiment.results.tables import RequestRow, SegmentRow
from cellcache.experiment.results.tallies.by_hand import NO_EVENT, ByHand
from cellcache.experiment.results.tallies.classes import ClassTally
from cellcache.experiment.results.tallies.distributions import distribution, mean, spread, wait_distribution
from cellcache.experiment.results.tallies.own_metrics import OwnTally
from cellcache.experiment.results.tallies.stock import StockTally
from cellcache.topology.scenario.spec import Scenario
from cellcache.topology.world.network import build_network
from cellcache.topology.world.segments import MAX_REAL_SEGMENTS

_STATUSES = ("completed", "left", "failed", "rejected", "interrupted")


class Tally:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._opens_s = (scenario.warm_up_events - 1e-3) * scenario.event_s  # Less a little, for rounding.
        self._samples: dict[str, array[float]] = defaultdict(lambda: array("d"))
        """By what they measure. NaN stands for one that got no answer."""
        self._hits, self._active = Counter[int](), Counter[int]()
        self._statuses: Counter[str] = Counter()
        self._moves = 0
        self._qoe = QoeTally(scenario.viewers.stall_price)
        self._stock = StockTally(scenario.viewers.stall_price)
        self._by_hand = ByHand(scenario.event_s)
        self._classes = ClassTally(scenario.requests.classes)
        self._own = OwnTally(scenario.warm_up_events * scenario.event_s, scenario.events * scenario.event_s)
        self._warm = self._last = NO_EVENT
        """The row of the warm-up's last event, and the latest row. Bytes count between the two."""
        self._unclaimed: dict[str, list[SegmentRow]] = defaultdict(list)
        """By open request, its segments. Only the request's own row, at its end, names the content."""
        self._contents: dict[str, int] = {}
        self._segments, self._sizes_bytes = array("q"), array("q")

    def add(self, tables: Tables) -> None:
        """A request's segments must come no later than the request."""
        tables = self._by_hand.own_rows(tables)
        events, warm_up = self._scenario.events, self._scenario.warm_up_events
        pings = [row for row in latency_samples(tables, events) if row.event >= warm_up]
        count_hits(pings, self._hits, self._active)
        self._sample("latency_ms", [row.rtt_ms for row in pings])
        self._sample("solve_ms", [row.solve_ms for row in tables["plans"] if row.time_s >= self._opens_s])
        for row in tables["events"]:
            self._last = row
            if row.event < warm_up:
                self._warm = row
            elif row.event < events:
                self._samples["storage_use"].append(row.storage_use)
        for row in tables["segments"]:
            self._unclaimed[row.request].append(row)
        for row in tables["requests"]:
            self._claim(row)
        self._own.add(tables["plan_metrics"])
        self._qoe.add(tables["pieces"], tables["requests"], self._opens_s)
        self._stock.add(tables["stock_pieces"])
        requests = [row for row in tables["requests"] if row.start_s >= self._opens_s]
        self._statuses.update(row.status for row in requests)
        self._moves += sum(row.moves for row in requests)
        self._sample("startup_ms", [row.startup_ms for row in requests])
        self._sample("route_wait_ms", [row.route_wait_ms for row in requests if not row.stock_player])

    def figures(self) -> dict[str, Any]:
        warm, last, total = self._warm, self._last, self._statuses.total()
        counted = max(warm, self._by_hand.last_own_bytes(last), key=lambda row: row.time_s)
        totals = {
            "origin": counted.origin_bytes - warm.origin_bytes,
            "fill": counted.fill_bytes - warm.fill_bytes,
            "delivered": counted.delivered_bytes - warm.delivered_bytes,
        }
        share = bound = excess = None
        if totals["delivered"]:
            share = totals["origin"] / totals["delivered"]
            if (least := self._least_origin_bytes(counted.time_s) / totals["delivered"]) >= LEAST_BOUND:
                bound, excess = least, share - least
        since_s = math.inf if last.event < self._scenario.warm_up_events - 1 else warm.time_s
        unclaimed = [r.wait_ms for rows in self._unclaimed.values() for r in rows if r.time_s >= since_s]
        waits_ms = np.concatenate([self._array("wait_ms")[self._array("came_s") >= since_s], unclaimed])
        return {
            "hit_ratio": mean([self._hits[event] / count for event, count in self._active.items()]),
            "storage_use": mean(self._samples["storage_use"]),
            "latency_ms": distribution(self._array("latency_ms")),
            "wait_ms": wait_distribution(waits_ms),
            "startup_ms": distribution(self._array("startup_ms")),
            "route_wait_ms": distribution(self._array("route_wait_ms")),
            "backhaul_share": share,
            "backhaul_bound": bound,
            "backhaul_excess": excess,
            "moves_per_request": self._moves / total if total else None,
            "qoe": self._qoe.figures(),
            "stock_qoe": self._stock.figures(by_hand=False, from_s=self._opens_s),
            "requests": {"total": total, **{status: self._statuses[status] for status in _STATUSES}},
            "bytes": totals,
            "plans": len(self._samples["solve_ms"]),
            "solve_ms": spread(self._array("solve_ms")),
            "by_hand": self._by_hand.figures(last, self._stock.figures(by_hand=True)),
            "classes": self._classes.figures(),
            "own": self._own.figures(last.time_s),
        }

    def _sample(self, name: str, values: Sequence[float | None]) -> None:
        self._samples[name].frombytes(np.array(values, np.float64).tobytes())

    def _array(self, name: str) -> Floats:
        return np.frombuffer(self._samples[name], np.float64)

    def _claim(self, request: RequestRow) -> None:
        first = self._contents.setdefault(request.content, len(self._contents)) * MAX_REAL_SEGMENTS
        came_s, waits_ms = self._samples["came_s"], self._samples["wait_ms"]
        segments = self._unclaimed.pop(request.request, [])
        if request.start_s >= self._opens_s:
            self._classes.add(request, segments)
        for row in segments:
            self._segments.append(first + row.segment)
            self._sizes_bytes.append(row.size_bytes)
            came_s.append(row.time_s)
            waits_ms.append(row.wait_ms)

    def _least_origin_bytes(self, until_s: float) -> int:
        scenario, came_s = self._scenario, self._array("came_s")
        covered = (came_s >= self._warm.time_s) & (came_s <= until_s)
        deliveries = Deliveries(
            np.frombuffer(self._segments, np.int64)[covered],
            np.frombuffer(self._sizes_bytes, np.int64)[covered],
            (came_s - self._array("wait_ms") / 1000)[covered],
            came_s[covered],
        )
        pooled = sum(capacity_bytes(site.storage_mb, scenario.scale) for site in build_network(scenario)[0])
        return least_origin_bytes(deliveries, pooled, self._warm.time_s if scenario.warm_up_events else None)
