"""RTT estimates from probe samples, by the estimator that `probes.estimator` names."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from statistics import median_low
from typing import NamedTuple

from cellcache.topology.errors import InputError
from cellcache.topology.own_function import OwnFunction

_EWMA_GAIN = 1 / 8  # As in TCP's smoothed RTT.
_LONG_WINDOW = 32  # All older samples together would weigh under 2% in the EWMA.
SILENCE_S = 1.5
"""A link with no answered probe for this long is lost."""

LinkKey = tuple[str, str]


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


def link_key(a: str, b: str) -> LinkKey:
    """A round trip crosses both directions, so they share one estimate."""
    return (a, b) if a < b else (b, a)


@dataclass
class _History:
    heard_s: float
    floor_ms: float
    samples: deque[float]
    estimate_ms: float = 0.0


class RttTable:
    def __init__(self, silence_s: float = SILENCE_S, estimator: Estimator = MEDIAN) -> None:
        self.silence_s = silence_s
        self.failure: str | None = None
        """What went wrong in a user's estimator. The median has taken its place since."""
        self._estimator = estimator
        self._links: dict[LinkKey, _History] = {}

    def record(self, now_s: float, a: str, b: str, rtt_ms: float) -> None:
        history = self._links.get(link_key(a, b))
        if history is None:
            history = _History(now_s, rtt_ms, deque(maxlen=max(self._estimator.window, MEDIAN.window)))
            self._links[link_key(a, b)] = history
        if now_s - history.heard_s > self.silence_s:
            history.samples.clear()
        history.heard_s = max(history.heard_s, now_s)
        history.floor_ms = min(history.floor_ms, rtt_ms)
        history.samples.append(rtt_ms)
        history.estimate_ms = self._estimated_ms(history.samples)

    def estimate_ms(self, now_s: float, a: str, b: str) -> float | None:
        """None for a link that is silent or was never heard."""
        history = self._links.get(link_key(a, b))
        if history is None or now_s - history.heard_s > self.silence_s:
            return None
        return history.estimate_ms

    def estimates_ms(self, now_s: float, links: Iterable[LinkKey]) -> dict[LinkKey, float | None]:
        return {ends: self.estimate_ms(now_s, *ends) for ends in links}

    def median_ms(self, a: str, b: str) -> float | None:
        """What the default estimator makes of the link, whichever is in use."""
        history = self._links.get(link_key(a, b))
        return _applied(MEDIAN, history.samples) if history else None

    def floors_ms(self, links: Iterable[LinkKey]) -> dict[LinkKey, float]:
        """The lowest RTT of each link that has been heard."""
        return {ends: known.floor_ms for ends in links if (known := self._links.get(link_key(*ends)))}

    def forget(self, a: str, b: str) -> None:
        self._links.pop(link_key(a, b), None)

    def _estimated_ms(self, samples: deque[float]) -> float:
        if not self.failure:
            try:
                return _applied(self._estimator, samples)
            except InputError as error:
                self.failure = str(error)
        return _applied(MEDIAN, samples)


def _applied(estimator: Estimator, samples: deque[float]) -> float:
    return estimator.estimate_ms(list(samples)[-estimator.window :])
