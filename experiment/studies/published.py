"""The figures of Alves and Koslovski (2025), and where their single run lies among our seeds."""

import math
from itertools import pairwise
from statistics import fmean, stdev
from typing import NamedTuple

from cellcache.experiment.results.metrics import Metric, metrics
from cellcache.experiment.studies.study import Study, by_seed

_HITS, _STORAGE, _FAST, _P75 = "hit_ratio", "storage_use", "latency_ms.under_10ms", "latency_ms.p75"

PUBLISHED = {
    "network-aware": {_HITS: 0.84, _STORAGE: 0.51, _FAST: 0.99, _P75: 5},
    "multi-hop": {_HITS: 0.83, _STORAGE: 0.51, _FAST: 0.91, _P75: 7},
    "non-cooperative": {_HITS: 0.12, _STORAGE: 0.08, _FAST: 0.11},
}
"""As section 5.5 prints them, in its order of mean latency, lowest first. Percentiles are upper limits."""

AUTHORS_OUTPUT = {
    "network-aware": {_HITS: 0.841, _STORAGE: 0.518, _FAST: 0.991, _P75: 5.76},
    "multi-hop": {_HITS: 0.835, _STORAGE: 0.514, _FAST: 0.914, _P75: 7.0},
    "non-cooperative": {_HITS: 0.123, _STORAGE: 0.082, _FAST: 0.116, _P75: 10},
}
"""The same run, as the analysis in their repository, marischatten/modeling, prints it."""


class Check(NamedTuple):
    metric: Metric
    policy: str
    published: float
    authors: float
    ours: list[float]
    """One for each seed."""

    @property
    def is_limit(self) -> bool:
        return self.metric.key == _P75

    @property
    def seeds_below(self) -> int:
        return sum(value < self.authors for value in self.ours)

    @property
    def is_likely(self) -> bool | None:
        """Whether their figure is in the 95% prediction interval of one more seed. None without two seeds."""
        from scipy.special import stdtrit

        if (count := len(self.ours)) < 2:
            return None
        margin = float(stdtrit(count - 1, 0.975)) * stdev(self.ours) * math.sqrt(1 + 1 / count)
        return abs(self.authors - fmean(self.ours)) <= margin


def checks(study: Study) -> list[Check]:
    return [
        Check(
            metric,
            policy,
            figures[metric.key],
            AUTHORS_OUTPUT[policy][metric.key],
            list(by_seed(study.finished(policy), metric.key).values()),
        )
        for metric in metrics(_HITS, _STORAGE, _FAST, _P75)
        for policy, figures in PUBLISHED.items()
        if metric.key in figures
    ]


def ranks_as_published(study: Study) -> bool:
    means = [study.mean("latency_ms.mean", policy).mean for policy in PUBLISHED]
    return all(a is not None and b is not None and a < b for a, b in pairwise(means))
