"""Following the machine's overhead during a run. On a shared host it doubles and halves within a minute."""

import math
from collections.abc import Sequence
from statistics import median

from cellcache.emulation.fidelity.calibration import MOST_SHARED_MS

_LEAST_LINKS = 8  # Fewer could be under traffic that the controller does not know of.
_GAIN = 0.6
_MOST_RISE_MS = 0.6  # More than this is packets waiting for the CPU, which must show as lost fidelity.


class Drift:
    """What to take off the links' delays, given how far the links with no traffic are from their RTTs."""

    def __init__(self, wired_ms: float, radio_ms: float, settling_s: float) -> None:
        """The overheads as calibrated, and how long a change takes to show in the probes' estimates."""
        self.wired_ms = self.least_ms = self.most_ms = wired_ms
        self._radio_share = radio_ms / wired_ms if wired_ms else 0.0
        self._limit_ms = wired_ms + _MOST_RISE_MS
        self._settling_s = settling_s
        self._changed_s = -math.inf

    @property
    def radio_ms(self) -> float:
        return self.wired_ms * self._radio_share

    def follow(self, now_s: float, errors_ms: Sequence[float]) -> bool:
        """Each error is a quiet wired link's estimate less its RTT. True if the overheads changed."""
        if len(errors_ms) < _LEAST_LINKS or now_s - self._changed_s < self._settling_s:
            return False
        excess_ms = median(errors_ms) - MOST_SHARED_MS  # Calibration leaves probes reading this high.
        wired_ms = min(max(0.0, self.wired_ms + _GAIN * excess_ms), self._limit_ms)
        if abs(excess_ms) <= MOST_SHARED_MS or wired_ms == self.wired_ms:
            return False
        self.wired_ms, self._changed_s = wired_ms, now_s
        self.least_ms, self.most_ms = min(self.least_ms, wired_ms), max(self.most_ms, wired_ms)
        return True
