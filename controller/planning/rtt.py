"""RTT estimates from probe samples."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from cellcache.controller.planning.estimators import MEDIAN, Estimator
from cellcache.topology.errors import InputError

SILENCE_S = 1.5
"""A link with no answered probe for this long is lost."""

LinkKey = tuple[str, str]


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
