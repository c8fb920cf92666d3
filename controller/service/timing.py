"""When the service asks for a plan, and when work that can wait does so."""

from collections.abc import Iterable

_NEW_S = 0.25  # An older request is held up by something that precedence cannot cure.
_DELIVERY_S = 0.01  # For a route to reach its user.
_LONGEST_S = 0.1  # Then other work has a turn, however many requests come.


class PlanTiming:
    def __init__(self, now_s: float, period_s: float) -> None:
        # A little over the period, so that arrivals at that same period do not cause two plans each.
        self._period_s = period_s * 1.1
        self._due_s = now_s
        self._asked = False
        self._untaken_s: float | None = None
        """When the first change came that the planner has not been given."""
        self._unplanned_s: float | None = None
        """When the first change came that no plan covers."""

    def ask(self) -> None:
        """Something has changed, so a plan is due at once."""
        self._asked = True

    def is_due(self, now_s: float) -> bool:
        return self._asked or now_s >= self._due_s

    def taken(self, now_s: float) -> None:
        """The planner has been given all that is known."""
        self._asked, self._due_s = False, now_s + self._period_s
        self._unplanned_s, self._untaken_s = self._unplanned_s or now_s, None

    def planned(self) -> None:
        self._unplanned_s = self._untaken_s

    def date_changes(self, now_s: float) -> None:
        if self._asked:
            self._untaken_s = self._untaken_s or now_s
            self._unplanned_s = self._unplanned_s or now_s

    def overdue_s(self, now_s: float) -> float:
        """How long a change has waited for its plan."""
        return now_s - (self._unplanned_s or now_s)


class Precedence:
    """Other work gives way to a new request that is waiting for its first route."""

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
