"""Means over seeds, with Student's 95% confidence intervals."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, stdev
from typing import NamedTuple


class Estimate(NamedTuple):
    """The interval is `mean` ± `margin`. One seed gives no margin, and none gives no mean."""

    mean: float | None
    margin: float | None
    seeds: int

    @property
    def excludes_zero(self) -> bool:
        return self.mean is not None and self.margin is not None and abs(self.mean) > self.margin

    def text(self, digits: int, signed: bool = False) -> str:
        if self.mean is None:
            return "-"
        mean = f"{round(self.mean, digits) + 0.0:{'+' if signed else ''}.{digits}f}"
        return mean if self.margin is None else f"{mean} ± {self.margin:.{digits}f}"


def estimate(values: Sequence[float]) -> Estimate:
    """One value a seed. Samples within a run depend on each other, so they are never the unit."""
    from scipy.special import stdtrit

    count = len(values)
    if count < 2:
        return Estimate(values[0] if values else None, None, count)
    return Estimate(fmean(values), float(stdtrit(count - 1, 0.975)) * stdev(values) / math.sqrt(count), count)


def paired(values: Mapping[int, float], baseline: Mapping[int, float]) -> Estimate:
    """`values` minus `baseline`, seed by seed, over the seeds that both have."""
    return estimate([value - baseline[seed] for seed, value in values.items() if seed in baseline])
