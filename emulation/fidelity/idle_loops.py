"""Keeping a small virtual machine's cores from sleeping while processes of ours forward packets.

A virtual core that halts is handed back to the host, which can take milliseconds to return it. Every hop
wakes a process, so that wait would be in every RTT. A loop of the lowest priority stops the halting.
"""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

_MOST_CORES = 4  # On a larger machine it would burn too much.


def keep_cores_awake() -> None:
    """The loops end with the run's PID namespace."""
    cores = os.sched_getaffinity(0)
    if len(cores) > _MOST_CORES or "hypervisor" not in Path("/proc/cpuinfo").read_text().split():
        return
    for core in cores:
        # In a session of its own, so that it does not share the run's priority over other programs.
        loop = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", "while True: pass"], start_new_session=True
        )
        try:
            os.setpriority(os.PRIO_PROCESS, loop.pid, 19)
            os.sched_setscheduler(loop.pid, os.SCHED_IDLE, os.sched_param(0))
            os.sched_setaffinity(loop.pid, [core])
        except OSError:
            loop.kill()
        with suppress(OSError):
            Path(f"/proc/{loop.pid}/autogroup").write_text("19")
