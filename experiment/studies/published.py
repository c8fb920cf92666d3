"""The figures that Alves and Koslovski (2025) print in section 5.5, and how ours stand against them."""

from itertools import pairwise
from typing import NamedTuple

from cellcache.experiment.results.metrics import Metric, metrics
from cellcache.experiment.studies.intervals import Estimate
from cellcache.experiment.studies.study import Study

_HITS, _STORAGE, _FAST, _P75 = "hit_ratio", "storage_use", "latency_ms.under_10ms", "latency_ms.p75"

PUBLISHED = {
    "network-aware": {_HITS: 0.84, _STORAGE: 0.51, _FAST: 0.99, _P75: 5},
    "multi-hop": {_HITS: 0.83, _STORAGE: 0.51, _FAST: 0.91, _P75: 7},
    "non-cooperative": {_HITS: 0.12, _STORAGE: 0.08, _FAST: 0.11},
}
"""In the paper's order of mean latency, lowest first. The 75th percentiles are upper limits."""

_TOLERANCES = {_HITS: 0.07, _STORAGE: 0.07, _FAST: 0.10}


class Check(NamedTuple):
    metric: Metric
    policy: str
    published: float
    tolerance: float | None
    """None where the paper gives only an upper limit."""
    ours: Estimate

    @property
    def matches(self) -> bool:
        if self.ours.mean is None:
            return False
        if self.tolerance is None:
            return self.ours.mean < self.published
        return abs(self.ours.mean - self.published) <= self.tolerance


def checks(study: Study) -> list[Check]:
    return [
        Check(
            metric, policy, figures[metric.key], _TOLERANCES.get(metric.key), study.mean(metric.key, policy)
        )
        for metric in metrics(_HITS, _STORAGE, _FAST, _P75)
        for policy, figures in PUBLISHED.items()
        if metric.key in figures
    ]


def ranks_as_published(study: Study) -> bool:
    means = [study.mean("latency_ms.mean", policy).mean for policy in PUBLISHED]
    return all(a is not None and b is not None and a < b for a, b in pairwise(means))
