"""From a run's tables to the figures of its summary. A figure with nothing to measure is None."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from cellcache.experiment.results.tables import LatencyRow
from cellcache.topology.scenario.spec import ORIGIN

Tables = Mapping[str, Sequence[Any]]
"""The rows of each table of tables.py, by its name."""


class Metric(NamedTuple):
    key: str
    """Its place in the summary, with dots."""
    label: str
    digits: int


METRICS = (
    Metric("hit_ratio", "hit ratio", 3),
    Metric("storage_use", "storage use", 3),
    Metric("latency_ms.mean", "latency, mean (ms)", 1),
    Metric("latency_ms.p50", "latency, median (ms)", 1),
    Metric("latency_ms.p75", "latency, p75 (ms)", 1),
    Metric("latency_ms.p95", "latency, p95 (ms)", 1),
    Metric("latency_ms.under_10ms", "latency under 10 ms", 3),
    Metric("latency_ms.unanswered", "unanswered samples", 1),
    Metric("wait_ms.mean", "wait, mean (ms)", 1),
    Metric("wait_ms.p95", "wait, p95 (ms)", 1),
    Metric("startup_ms.mean", "start-up, mean (ms)", 1),
    Metric("startup_ms.p95", "start-up, p95 (ms)", 1),
    Metric("route_wait_ms.mean", "route wait, mean (ms)", 1),
    Metric("backhaul_share", "backhaul share", 3),
    Metric("moves_per_request", "moves per request", 2),
    Metric("requests.failed", "failed requests", 1),
    Metric("requests.rejected", "rejected requests", 1),
)
"""What comparisons and reports show."""

_STATUSES = ("completed", "left", "failed", "rejected", "interrupted")
_STATISTICS = ("mean", "p50", "p75", "p95", "p99")
SUMMARY_KEYS = (
    *("hit_ratio", "storage_use", "backhaul_share", "moves_per_request"),
    *(f"latency_ms.{name}" for name in (*_STATISTICS, "under_10ms", "samples", "unanswered")),
    *(f"wait_ms.{name}" for name in (*_STATISTICS, "under_10ms", "samples")),
    *(f"requests.{name}" for name in ("total", "completed", "failed", "rejected")),
    *(f"bytes.{name}" for name in ("origin", "fill", "delivered")),
    *(f"solve_ms.{name}" for name in _STATISTICS),
    *(f"{key}.{name}" for key in ("startup_ms", "route_wait_ms") for name in _STATISTICS),
    "requests.left",
)
"""What a study's tidy table holds."""


def metrics(*keys: str) -> list[Metric]:
    by_key = {metric.key: metric for metric in METRICS}
    return [by_key[key] for key in keys]


def lookup(summary: Mapping[str, Any], key: str) -> float | None:
    value: Any = summary
    for part in key.split("."):
        value = value.get(part) if isinstance(value, Mapping) else None
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None


def _mean(values: Iterable[float]) -> float | None:
    listed = list(values)
    return fmean(listed) if listed else None


def _spread(values: Sequence[float]) -> dict[str, Any]:
    levels = (50, 75, 95, 99)
    found = np.percentile(values, levels).tolist() if values else [None] * len(levels)
    return {"mean": _mean(values), **{f"p{level}": at for level, at in zip(levels, found, strict=True)}}


def _distribution(samples_ms: Sequence[float | None]) -> dict[str, Any]:
    """An unanswered sample has no place in a mean or a percentile, but counts against `under_10ms`."""
    answered = [sample for sample in samples_ms if sample is not None and math.isfinite(sample)]
    return {
        **_spread(answered),
        "under_10ms": sum(sample < 10 for sample in answered) / len(samples_ms) if samples_ms else None,
        "samples": len(samples_ms),
        "unanswered": len(samples_ms) - len(answered),
    }


def latency_samples(tables: Tables, events: int) -> list[LatencyRow]:
    """The samples that the paper's metrics cover: those from before arrivals stop."""
    return [row for row in tables["latencies"] if row.event < events]


def hit_ratio_by_event(tables: Tables, events: int) -> dict[int, float]:
    """Events with no active request have no ratio."""
    hits = defaultdict(list)
    for row in latency_samples(tables, events):
        hits[row.event].append(row.source not in ("", ORIGIN))
    return {event: fmean(flags) for event, flags in sorted(hits.items())}


def storage_use_by_event(tables: Tables, events: int) -> dict[int, float]:
    return {row.event: row.storage_use for row in tables["events"] if row.event < events}


def measure(tables: Tables, events: int) -> dict[str, Any]:
    requests, plans = tables["requests"], tables["plans"]
    statuses = Counter(row.status for row in requests)
    totals = {
        name: getattr(tables["events"][-1], f"{name}_bytes") if tables["events"] else 0
        for name in ("origin", "fill", "delivered")
    }
    return {
        "hit_ratio": _mean(hit_ratio_by_event(tables, events).values()),
        "storage_use": _mean(storage_use_by_event(tables, events).values()),
        "latency_ms": _distribution([row.rtt_ms for row in latency_samples(tables, events)]),
        "wait_ms": _distribution([row.wait_ms for row in tables["segments"]]),
        "startup_ms": _distribution([row.startup_ms for row in requests]),
        "route_wait_ms": _distribution([row.route_wait_ms for row in requests]),
        "backhaul_share": totals["origin"] / totals["delivered"] if totals["delivered"] else None,
        "moves_per_request": _mean(row.moves for row in requests),
        "requests": {
            "total": len(requests),
            **{status: statuses[status] for status in _STATUSES},
        },
        "bytes": totals,
        "plans": len(plans),
        "solve_ms": _spread([row.solve_ms for row in plans]),
    }
