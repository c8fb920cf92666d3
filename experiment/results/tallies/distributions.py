"""What a summary says of many samples. With none, a figure is None."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

import numpy as np

from cellcache.experiment.results.bound import Floats


def mean(values: Sequence[float]) -> float | None:
    return fmean(values) if len(values) else None


def spread(values: Floats) -> dict[str, Any]:
    """NaN stands for a value that is not known, which is left out."""
    values, levels = values[np.isfinite(values)], (50, 75, 95, 99)
    found = np.percentile(values, levels).tolist() if len(values) else [None] * len(levels)
    return {"mean": mean(values.data), **{f"p{level}": at for level, at in zip(levels, found, strict=True)}}


def wait_distribution(waits_ms: Floats) -> dict[str, Any]:
    """TCP's shortest time-out is 200 ms. The few waits that meet one can make up most of the mean."""
    long_share = int((waits_ms >= 200).sum()) / len(waits_ms) if len(waits_ms) else None
    return {**distribution(waits_ms), "over_200ms": long_share}


def distribution(samples_ms: Floats) -> dict[str, Any]:
    """An unanswered sample has no place in a mean or a percentile, but counts against `under_10ms`."""
    answered = samples_ms[np.isfinite(samples_ms)]
    return {
        **spread(answered),
        "under_10ms": int((answered < 10).sum()) / len(samples_ms) if len(samples_ms) else None,
        "samples": len(samples_ms),
        "unanswered": len(samples_ms) - len(answered),
    }
