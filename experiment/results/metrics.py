"""The metrics of a run: their names and labels, and their course over the events."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from cellcache.experiment.results.tables import LatencyRow
from cellcache.topology.scenario.spec import ORIGIN

Tables = Mapping[str, Sequence[Any]]
"""The rows of each table of tables.py, by its name."""
Summaries = Sequence[Mapping[str, Any]]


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
    Metric("wait_ms.p50", "wait, median (ms)", 1),
    Metric("wait_ms.p95", "wait, p95 (ms)", 1),
    Metric("wait_ms.over_200ms", "waits over 200 ms", 3),
    Metric("startup_ms.mean", "start-up, mean (ms)", 1),
    Metric("startup_ms.p95", "start-up, p95 (ms)", 1),
    Metric("route_wait_ms.mean", "route wait, mean (ms)", 1),
    Metric("backhaul_share", "backhaul share", 3),
    Metric("backhaul_bound", "backhaul bound", 3),
    Metric("backhaul_excess", "backhaul over bound", 3),
    Metric("moves_per_request", "moves per request", 2),
    Metric("requests.failed", "failed requests", 1),
    Metric("requests.rejected", "rejected requests", 1),
)
"""What comparisons and reports show."""
QOE = (
    Metric("qoe.score", "viewing score", 2),
    Metric("qoe.bitrate_mbps", "bitrate (Mbit/s)", 2),
    Metric("qoe.stalled_share", "share stalled", 3),
    Metric("qoe.startup_s", "start-up delay (s)", 2),
    Metric("qoe.switches", "switches per viewing", 1),
    Metric("qoe.fairness", "fairness of bitrates", 3),
)
"""What they show first, where viewers played titles."""

_OF_A_CLASS = (
    Metric("wait_ms.mean", "wait, mean (ms)", 1),
    Metric("over_limit", "share over its limit", 3),
    Metric("wait_ms.p95", "wait, p95 (ms)", 1),
    Metric("requests_over_limit", "share of requests over it", 3),
    Metric("unserved", "unserved requests", 1),
)
BOUND_KEYS = ("backhaul_bound", "backhaul_excess")
LEAST_BOUND = 0.0005
"""A lower bound below this would be shown as 0, and says nothing. A short run after a warm-up has one."""

_STATISTICS = ("mean", "p50", "p75", "p95", "p99")
SUMMARY_KEYS = (
    *("hit_ratio", "storage_use", "backhaul_share", "moves_per_request"),
    *(f"latency_ms.{name}" for name in (*_STATISTICS, "under_10ms", "samples", "unanswered")),
    *(f"wait_ms.{name}" for name in (*_STATISTICS, "under_10ms", "samples")),
    *(f"requests.{name}" for name in ("total", "completed", "failed", "rejected")),
    *(f"bytes.{name}" for name in ("origin", "fill", "delivered")),
    *(f"solve_ms.{name}" for name in _STATISTICS),
    *(f"{key}.{name}" for key in ("startup_ms", "route_wait_ms") for name in _STATISTICS),
    *("requests.left", "backhaul_bound", "backhaul_excess"),
    *(metric.key for metric in QOE),
    "wait_ms.over_200ms",
)
"""What a study's tidy table holds."""


def metrics(*keys: str) -> list[Metric]:
    by_key = {metric.key: metric for metric in METRICS}
    return [by_key[key] for key in keys]


def own_metrics(summaries: Summaries) -> list[Metric]:
    """Those that the runs' policies gave, each with the digits that its size calls for."""
    largest: dict[str, float] = {}
    for summary in summaries:
        for key in (f"own.{name}" for name in summary.get("own") or ()):
            largest[key] = max(largest.get(key, 0.0), abs(lookup(summary, key) or 0.0))
    return [
        Metric(key, key, min(12, max(0, 2 - math.floor(math.log10(size or 1)))))
        for key, size in sorted(largest.items())
    ]


def class_metrics(summaries: Summaries, of_each: Sequence[Metric] = _OF_A_CLASS) -> list[Metric]:
    names = dict.fromkeys(name for summary in summaries for name in summary.get("classes") or ())
    return [
        Metric(f"classes.{name}.{key}", f"{name}: {label}", digits)
        for name in names
        for key, label, digits in of_each
    ]


def shown_for(usual: Sequence[Metric], summaries: Iterable[Mapping[str, Any] | None]) -> list[Metric]:
    """The usual metrics, and those of viewers, classes and policies that any of the runs has."""
    found = list(filter(None, summaries))
    of_each = _OF_A_CLASS if usual == METRICS else _OF_A_CLASS[:2]
    viewing = QOE if any(summary.get("qoe") for summary in found) else ()
    return [
        metric
        for metric in (*viewing, *usual, *class_metrics(found, of_each), *own_metrics(found))
        if not metric.key.startswith(("classes.", *BOUND_KEYS))
        or any(lookup(summary, metric.key) is not None for summary in found)
    ]


def lookup(summary: Mapping[str, Any], key: str) -> float | None:
    value: Any = summary
    for part in key.split("."):
        value = value.get(part) if isinstance(value, Mapping) else None
    if key in BOUND_KEYS and (summary.get("backhaul_bound") or 0) < LEAST_BOUND:
        return None  # Older summaries have such bounds.
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None


def latency_samples(tables: Tables, events: int) -> list[LatencyRow]:
    """The samples that the paper's metrics cover: those from before arrivals stop."""
    return [row for row in tables["latencies"] if row.event < events]


def count_hits(samples: Sequence[LatencyRow], hits: Counter[int], active: Counter[int]) -> None:
    """Add, by event, the requests that a station served and all that were active."""
    hits.update([row.event for row in samples if row.source not in ("", ORIGIN)])
    active.update([row.event for row in samples])


def hit_ratio_by_event(tables: Tables, events: int) -> dict[int, float]:
    """Events with no active request have no ratio."""
    hits, active = Counter[int](), Counter[int]()
    count_hits(latency_samples(tables, events), hits, active)
    return {event: hits[event] / count for event, count in sorted(active.items())}


def storage_use_by_event(tables: Tables, events: int) -> dict[int, float]:
    return {row.event: row.storage_use for row in tables["events"] if row.event < events}
