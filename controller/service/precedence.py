"""When work that can wait does so, because a new request is waiting for its first route."""

from collections.abc import Iterable

_NEW_S = 0.25  # An older request is held up by something that precedence cannot cure.
_DELIVERY_S = 0.01  # For a route to reach its user.
_LONGEST_S = 0.1  # Then other work has a turn, however many requests come.


class Precedence:
    def __init__(self) -> None:
        self.until_s = 0.0
        self._since_s: float | None = None
        self._waiting = False

    def follow(self, now_s: float, opened_s: Iterable[float]) -> bool:
        """`opened_s` are the times of the requests that have no route yet. True if other work must wait."""
        waited, self._waiting = self._waiting, any(now_s - at_s < _NEW_S for at_s in opened_s)
        if self._waiting or waited:
            self._since_s = self._since_s or now_s
            self.until_s = min(self._since_s + _LONGEST_S, now_s + (_NEW_S if self._waiting else _DELIVERY_S))
        if now_s >= self.until_s:
            self._since_s = None
        return now_s < self.until_s
