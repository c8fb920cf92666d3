"""Scenario time. It is real time, unless an emulation runs slowed down.

The controller and the agents read the time, and wait, only through this module, so the rest of their code
never knows of a slowdown. All the processes of one emulation read the same time.
"""

import os
import time

VARIABLE = "CELLCACHE_CLOCK"
"""How child processes inherit the clock: the slowdown, and the monotonic time at which it began."""
VIRTUAL_VARIABLE = "CELLCACHE_VIRTUAL"
"""Set in virtual time, to the folder that the guest shares with the machine outside it."""

_slowdown, _since_s = map(float, os.environ.get(VARIABLE, "1 0").split())
_BOOT_S = time.time() - time.monotonic()


def slow_down(factor: float) -> None:
    """Set the clock of this process, and of those that it starts from now on."""
    global _slowdown, _since_s
    _slowdown, _since_s = factor, time.monotonic()
    os.environ[VARIABLE] = f"{_slowdown!r} {_since_s!r}"


def slowdown() -> float:
    """The real seconds in one second of the scenario."""
    return _slowdown


def is_virtual() -> bool:
    """Whether the kernel's clock stands still while anything computes."""
    return VIRTUAL_VARIABLE in os.environ


def monotonic() -> float:
    return _since_s + (time.monotonic() - _since_s) / _slowdown


def now_s() -> float:
    """Seconds since 1970, by a clock that never steps."""
    return _BOOT_S + monotonic()


def real_s(scenario_s: float) -> float:
    """The time-out to give to a lock, an event or a socket, which all count real seconds."""
    return scenario_s * _slowdown


def sleep(scenario_s: float) -> None:
    time.sleep(real_s(scenario_s))
