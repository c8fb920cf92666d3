"""The estimators that `probes.estimator` names. Each turns a link's latest samples into its RTT."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from statistics import median_low
from typing import NamedTuple

from cellcache.topology.own_function import OwnFunction

_EWMA_GAIN = 1 / 8  # As in TCP's smoothed RTT.
_LONG_WINDOW = 32  # All older samples together would weigh under 2% in the EWMA.


class Estimator(NamedTuple):
    estimate_ms: Callable[[Sequence[float]], float]
    """It is given at least one sample, the oldest first."""
    window: int
    """The most samples that it is given."""
    is_own: bool = False


def _ewma(samples_ms: Sequence[float]) -> float:
    smoothed_ms = samples_ms[0]
    for sample_ms in samples_ms:
        smoothed_ms += _EWMA_GAIN * (sample_ms - smoothed_ms)
    return smoothed_ms


def _last(samples_ms: Sequence[float]) -> float:
    return samples_ms[-1]


def _own(estimate: OwnFunction, samples_ms: Sequence[float]) -> float:
    answer = estimate(list(samples_ms))
    if isinstance(answer, Real) and not isinstance(answer, bool) and 0 <= float(answer) < math.inf:
        return float(answer)
    raise estimate.wrong_answer(answer, "an estimator returns an RTT in milliseconds, which is 0 or more")


MEDIAN = Estimator(median_low, window=5)
"""It ignores one segment's burst, and follows a queue."""
_BUILT_IN = {"median": MEDIAN, "ewma": Estimator(_ewma, _LONG_WINDOW), "last": Estimator(_last, window=1)}


def estimator_of(name: str) -> Estimator:
    """A user's file is run afresh, and tried on one sample, as the first probe of any link will give it."""
    if name in _BUILT_IN:
        return _BUILT_IN[name]
    estimate_ms = partial(_own, OwnFunction(name, "estimator", "estimate", "samples_ms"))
    estimate_ms([1.0])
    return Estimator(estimate_ms, _LONG_WINDOW, is_own=True)
