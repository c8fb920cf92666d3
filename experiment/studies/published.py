"""The figures that Alves and Koslovski (2025) print in section 5.5, and how ours stand against them."""

from itertools import pairwise
from typing import Literal, NamedTuple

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

TOLERANCE = 0.1
"""A share of the published figure."""

FITTED = "non-cooperative"
"""Its settings were inferred from its published figures, so agreeing with them proves nothing."""


class Check(NamedTuple):
    metric: Metric
    policy: str
    published: float
    ours: Estimate

    @property
    def is_limit(self) -> bool:
        return self.metric.key == _P75

    @property
    def verdict(self) -> Literal["yes", "NO", "inferred"]:
        if self.policy == FITTED:
            return "inferred"
        if (ours := self.ours.mean) is None:
            return "NO"
        close = ours < self.published if self.is_limit else abs(ours / self.published - 1) <= TOLERANCE
        return "yes" if close else "NO"


def checks(study: Study) -> list[Check]:
    return [
        Check(metric, policy, figures[metric.key], study.mean(metric.key, policy))
        for metric in metrics(_HITS, _STORAGE, _FAST, _P75)
        for policy, figures in PUBLISHED.items()
        if metric.key in figures
    ]


def ranks_as_published(study: Study) -> bool:
    means = [study.mean("latency_ms.mean", policy).mean for policy in PUBLISHED]
    return all(a is not None and b is not None and a < b for a, b in pairwise(means))
