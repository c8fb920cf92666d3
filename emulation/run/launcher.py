"""Running an emulation inside private network, mount and PID namespaces.

The process inside is PID 1 there, and is killed if this one is. The kernel then ends every other process
and removes every interface, so nothing is ever cleaned up by name, and no packet has a way out. Only the
solver is outside the network: see solver_outside.py.
"""

import json
import os
import pickle
import resource
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from cellcache.controller.common import clock
from cellcache.controller.common.processes import python_command
from cellcache.controller.loops.planner import PREFIX_VARIABLE
from cellcache.controller.web.access import TOKEN_VARIABLE
from cellcache.emulation.attach.registry import Running, registered
from cellcache.emulation.locked_folder import caches_folder
from cellcache.emulation.run.job import Job
from cellcache.emulation.run.solver_outside import way_out
from cellcache.topology.errors import RunError

_UNSHARE = [
    "setpriv",
    "--pdeathsig",
    "KILL",
    "unshare",
    "--net",
    "--mount",
    "--pid",
    "--mount-proc",
    "--kill-child",
]
_NICE = -15


@dataclass(frozen=True)
class Inside:
    job: Job
    running: Running
    dashboard: socket.socket | None
    await_stop: Callable[[], bool]
    """Returns True when the user asks to stop."""


def environment_for_run() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name != TOKEN_VARIABLE}


def stop_signals() -> list[signal.Signals]:
    """Those that ask a run to stop. Under nohup, SIGHUP stays ignored."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    return numbers if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else [*numbers, signal.SIGHUP]


def insists(asked_s: list[float]) -> bool:
    """The user has asked again to stop, long enough after the first time not to be sudo's echo of it."""
    return asked_s[-1] - asked_s[0] > 5


@contextmanager
def started(job: Job, dashboard: socket.socket | None, module: str) -> Iterator[subprocess.Popen[bytes]]:
    """Start `python -m module` inside, where it calls `arrive`. It is killed if the block ends first."""
    with (
        registered() as running,
        caches_folder() if job.scenario.library.is_real else nullcontext() as disk,
        way_out(job.policy) as outside,
    ):
        job = replace(job, disk=disk)
        descriptors = [dashboard.fileno()] if dashboard else []
        (running.folder / "job").write_bytes(pickle.dumps((job, descriptors)))
        # A session of its own, so that Ctrl-C reaches only us and the run can end in good order.
        with subprocess.Popen(
            [*_UNSHARE, *python_command(module)],
            stdin=subprocess.PIPE,
            bufsize=0,
            pass_fds=[*descriptors, *outside.descriptors],
            start_new_session=True,
            env={**environment_for_run(), PREFIX_VARIABLE: json.dumps(outside.prefix)},
        ) as inside:
            try:
                assert inside.stdin
                inside.stdin.write(f"{running.folder}\n".encode())
                yield inside
            finally:
                inside.kill()


def launch(job: Job, dashboard: socket.socket | None, module: str) -> int:
    """Run the module inside, and ask it to stop when we are signalled. Returns its exit status."""
    with started(job, dashboard, module) as inside:
        lifeline, asked = inside.stdin, []
        assert lifeline

        def stop(*_: object) -> None:
            asked.append(time.monotonic())
            if insists(asked):
                inside.kill()
            with suppress(OSError, ValueError):  # It has ended.
                lifeline.write(b".")

        for number in stop_signals():
            signal.signal(number, stop)
        status = inside.wait()
    if status not in (0, 1, 2):
        raise RunError(f"the emulation was killed; the rows so far are in {job.results}")
    return status


def _fork_from_init() -> None:
    """Go on in a child. PID 1 stays behind to collect the orphans that it is given, and ends with us."""
    if child := os.fork():
        while (ended := os.wait())[0] != child:
            pass
        status = os.waitstatus_to_exitcode(ended[1])
        os._exit(status if status >= 0 else 128 - status)


def settle_in(job: Job) -> None:
    """Set what all the run's processes inherit."""
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65_536), most_files))
    # One thread each: the numerical libraries' pools would spin on cores that carry packets.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))
    clock.slow_down(job.slowdown)


def arrive() -> Inside:
    """The first thing to do inside."""
    lifeline = open(0, "rb", buffering=0, closefd=False)  # noqa: SIM115 (open for the life of the process)
    running = Running(Path(lifeline.readline().decode().strip()))
    job, descriptors = pickle.loads((running.folder / "job").read_bytes())
    dashboard = socket.socket(fileno=descriptors[0]) if descriptors else None
    if dashboard:
        dashboard.set_inheritable(False)
    subprocess.run(["mount", "-t", "tmpfs", "tmpfs", str(running.private)], check=True)
    subprocess.run(["mount", "-t", "sysfs", "sysfs", "/sys"], check=True)
    # Ahead of the machine's other work, where that is allowed. The second covers our session alone.
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, 0, _NICE)
        Path("/proc/self/autogroup").write_text(str(_NICE))
    settle_in(job)
    _fork_from_init()
    # The lifeline ends without a byte only when we are about to be killed.
    return Inside(job, running, dashboard, lambda: bool(lifeline.read(1)))
