"""How a viewer reads a content: when each segment is due, and what the viewer waited for it.

The simulator's users and the emulation's both follow this. It has no clock of its own.
"""

import math

from cellcache.topology.world.workload import Arrival


def open_events(arrival: Arrival, duration_events: int) -> int:
    """For how many events a request stays open, unless its segments are late."""
    return max(1, math.ceil(arrival.watched * duration_events))


class Playback:
    """The first segment is due when the request opens. Segment i of n follows (i + phase) / n of the way
    through the request, so that viewers are not in step. One who leaves early reads those due by then."""

    def __init__(self, arrival: Arrival, segments: int, start_s: float) -> None:
        self.segments, self.start_s = segments, start_s
        self.index = 0
        """The next segment to read."""
        self.asked_s = start_s
        """When the wait for that segment began."""
        self.route_wait_ms: float | None = None
        self.startup_ms: float | None = None
        self._phase = arrival.phase
        self._wanted = max(1, math.ceil(arrival.watched * segments - arrival.phase))

    @property
    def ending(self) -> str | None:
        """The request's status, once the viewer has read all that they will."""
        if self.index < self._wanted:
            return None
        return "completed" if self.index == self.segments else "left"

    def due_s(self, duration_s: float) -> float:
        """When the next segment is due, in a request that lasts `duration_s`."""
        return self.start_s + ((self.index + self._phase) / self.segments * duration_s if self.index else 0)

    def ask(self, now_s: float) -> None:
        """The viewer starts to wait. The first wait runs from the opening, however late the agent is."""
        self.asked_s = now_s if self.index else self.start_s

    def routed(self, now_s: float) -> None:
        """The viewer has a route to ask over."""
        if self.route_wait_ms is None:
            self.route_wait_ms = (now_s - self.start_s) * 1000

    def received(self, now_s: float) -> float:
        """The segment's last byte has come. Returns the wait for it, in milliseconds."""
        wait_ms = (now_s - self.asked_s) * 1000
        if not self.index:
            self.startup_ms = wait_ms
        self.index += 1
        return wait_ms
