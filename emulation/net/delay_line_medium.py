"""The medium on a kernel without netem: HTB and a byte queue, with the delay line in front."""

import json
import socket
import subprocess

from cellcache.controller.common import clock
from cellcache.controller.common.processes import python_command
from cellcache.emulation.net.namespaces import batch, entered, make_real_time
from cellcache.emulation.net.redirects import allowing, can_redirect
from cellcache.emulation.net.shaping import Changes, Direction, Medium, Shape
from cellcache.topology.errors import RunError

_MOST_ONE_SIDED_MS = 2


class DelayLineMedium(Medium):
    _PATCHES_A_MESSAGE = 16  # Frames wait while the delay line reads one.

    def __init__(self, pid: int, devices: list[str], queue_ms: float) -> None:
        super().__init__(pid, devices, queue_ms)
        self._can_redirect = can_redirect(pid)
        if self._can_redirect:
            batch(pid, "tc", allowing(devices))
        self._control, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs, entered(pid):
            command = python_command("cellcache.emulation.net.delay_line")
            self._process = subprocess.Popen(command, stdin=theirs.fileno())
        self.statistics()
        make_real_time(self._process.pid, 20)

    def both_ways(self, shape: Shape) -> tuple[Shape, Shape]:
        """A short, clean link has all its delay one way, so that half its frames need no delay line."""
        short = 2 * shape.delay_ms <= clock.real_s(_MOST_ONE_SIDED_MS)
        if self._can_redirect and short and not (shape.jitter_ms or shape.loss):
            return shape._replace(delay_ms=2 * shape.delay_ms), shape._replace(delay_ms=0)
        return shape, shape

    def statistics(self) -> dict[str, float]:
        self._tell("stats")
        if not (answer := self._control.recv(1024)):
            raise RunError("the delay line died, so no link works")
        figures = json.loads(answer)
        return {**figures, "late_p99_ms": figures["late_p99_ms"] / clock.slowdown()}

    def _redirects(self, way: Direction, shape: Shape) -> bool:
        return self._can_redirect and not (way.receiver or shape.delay_ms or shape.jitter_ms or shape.loss)

    def _changed(self, changes: Changes) -> None:
        patches = [
            (way.device, way.receiver, way.out, *shape[1:])
            if shape and not self._redirects(way, shape)
            else (way.device, way.receiver, None, 0, 0, 0)
            for way, shape in sorted(changes.items(), key=lambda change: change[1] is not None)
        ]
        for start in range(0, len(patches), self._PATCHES_A_MESSAGE):
            self._tell(patches[start : start + self._PATCHES_A_MESSAGE])

    def _tell(self, message: object) -> None:
        try:
            self._control.send(json.dumps(message).encode())
        except OSError:
            raise RunError("the delay line died, so no link works") from None
