"""Simulated time: calls that are due later, run in order."""

import heapq
from collections.abc import Callable
from itertools import count


class Clock:
    def __init__(self) -> None:
        self.now_s = 0.0
        self._due: list[tuple[float, int, Callable[[], None]]] = []
        self._order = count()
        self._alarms = 0
        self.paused = False
        """A call may set it, and no time passes until it is cleared."""

    def at(self, time_s: float, call: Callable[[], None]) -> None:
        """Calls for the same instant run in the order given; one for the past runs next."""
        heapq.heappush(self._due, (time_s if time_s > self.now_s else self.now_s, next(self._order), call))

    def alarm(self, time_s: float, call: Callable[[], None]) -> None:
        """A time-out. Most come to nothing, so it is not `pending`."""

        def ring() -> None:
            self._alarms -= 1
            call()

        self._alarms += 1
        self.at(time_s, ring)

    def pending(self) -> bool:
        return len(self._due) > self._alarms

    def run_until(self, time_s: float) -> None:
        """Run everything that is due before `time_s`, or until a call pauses the clock."""
        due = self._due
        while due and due[0][0] < time_s and not self.paused:
            self.now_s, _, call = heapq.heappop(due)
            call()
        if not self.paused:
            self.now_s = time_s
