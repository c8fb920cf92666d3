"""Playing one emulation in the guest, and following it from outside."""

import os
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from cellcache.controller.common import clock
from cellcache.controller.common.processes import python_command
from cellcache.controller.loops.planner import AT_WORK
from cellcache.controller.policies.registry import policy_name
from cellcache.emulation.attach.registry import RUNS, Running
from cellcache.emulation.run.job import Job
from cellcache.emulation.run.launcher import Inside, environment_for_run, insists, settle_in, stop_signals
from cellcache.emulation.virtual.guest import Guest, GuestJob, booted
from cellcache.emulation.virtual.kernel import Progress, kernel
from cellcache.emulation.virtual.needs import guest_memory_mb
from cellcache.experiment.results.clearing import GUEST_MAILBOX
from cellcache.experiment.results.folders import write_json
from cellcache.experiment.results.recorder import hand_back, read_summary
from cellcache.topology.errors import RunError
from cellcache.topology.world.world import World

_STOP, _PLAYED = "stop", "played"
"""The mailbox's files: a request to stop, and how many events have been played."""
_LOOK_S = 0.2
_DEADLINES, _LEAST_PLAN_CPU_S = 120, 5
"""A plan that has had the CPU for this many times planning.deadline_ms is taken to loop for ever."""
_SILENT_CPU_S = 900
"""The same for anything else: loading a policy, a stage of the start, or one event."""


class Ending(NamedTuple):
    status: int
    errors: str
    """What the run wrote to its standard error."""


class _Watchdog:
    """A loop that never waits stops the guest's clock, so only we can end it. We go by the guest's CPU time,
    so a busy machine is not mistaken for one."""

    def __init__(self, guest: Guest, job: Job) -> None:
        self._guest, self._job = guest, job
        self._plan_cpu_s = max(_LEAST_PLAN_CPU_S, _DEADLINES * job.scenario.planning.deadline_ms / 1000)
        self._signs: object = None
        self._next_s = 0.0
        self._since_cpu_s: float | None = None

    def look(self, lines: int) -> None:
        work = self._guest.note(AT_WORK).strip()
        if (signs := (work, self._guest.note(_PLAYED), lines)) != self._signs:
            self._signs, self._next_s, self._since_cpu_s = signs, time.monotonic() + 1, None
        elif time.monotonic() > self._next_s:
            self._next_s, cpu_s = time.monotonic() + 1, self._guest.cpu_s()
            self._since_cpu_s = self._since_cpu_s or cpu_s
            self._judge(work.partition(" ")[0], cpu_s - self._since_cpu_s)

    def _judge(self, work: str, cpu_s: float) -> None:
        policy, kept = policy_name(self._job.policy), f"the rows so far are in {self._job.results}"
        if work == "decide" and cpu_s > self._plan_cpu_s:
            raise RunError(
                f"policy {policy} has computed one plan for {cpu_s:.0f} s, and seems to loop for ever; "
                f"{kept}. If it only needs longer, raise planning.deadline_ms"
            )
        if cpu_s > _SILENT_CPU_S:
            culprit = f"policy {policy}" if work else "some code of the scenario's, such as a bitrate rule,"
            raise RunError(
                f"virtual time has stood still for {cpu_s:.0f} s, so {culprit} loops for ever; {kept}"
            )


@contextmanager
def _heeding_signals() -> Iterator[list[float]]:
    """Gives the times at which we are asked to stop."""
    asked: list[float] = []
    before = {n: signal.signal(n, lambda *_: asked.append(time.monotonic())) for n in stop_signals()}
    try:
        yield asked
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _compile_solvers() -> Path:
    """Out here, where it is quick and is kept. Gives the folder that holds the result."""
    done = subprocess.run(
        ["setpriv", "--pdeathsig", "KILL", *python_command("cellcache.controller.policies.warm_up")],
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        raise RunError(f"the solvers could not be compiled: {done.stderr.strip()[-500:]}")
    return Path(done.stdout.strip())


def _guest_job(job: Job, module: str) -> GuestJob:
    environment = environment_for_run()
    solvers = _compile_solvers()
    if solvers.name != "__pycache__":  # It is the user's cache, in which root would not look.
        environment["NUMBA_CACHE_DIR"] = str(solvers.parent)
    # Open vSwitch needs /tmp, and numba reads no folder that it could not also write.
    writable = [Path(folder).resolve() for folder in ("/run", "/tmp", solvers.parent)]
    results, memory_mb = job.results.resolve(), guest_memory_mb(World(job.scenario))
    console = results / "logs/kernel.log"
    return GuestJob(
        python_command(module, "guest"),
        memory_mb,
        results,
        results,
        GUEST_MAILBOX,
        console,
        environment,
        writable,
        pickle.dumps(job),
    )


def play_in_guest(job: Job, module: str, progress: Progress, tell: Callable[[str], None]) -> Ending:
    """Run `python -m module guest` in the guest, where it calls `arrive_in_guest`. `tell` gets its lines."""
    built, guest_job = kernel(progress), _guest_job(job, module)
    started_s = time.monotonic()
    try:
        with _heeding_signals() as asked, booted(built, guest_job) as guest:
            up_s = _follow(guest, job, asked, progress, tell)
            status, errors = guest.status(), guest.fresh("errors")
    finally:
        hand_back(job.results)
    if status not in (0, 1, 2):
        raise RunError(
            f"the guest ended too soon, perhaps for lack of memory; {guest_job.console} may say why, "
            f"and the rows so far are in {job.results}"
        )
    if summary := read_summary(job.results):  # The guest knows no real time.
        times = {"startup_s": (up_s or time.monotonic()) - started_s, "wall_s": time.monotonic() - started_s}
        write_json(job.results / "summary.json", summary | times)
    return Ending(status, errors)


def _follow(
    guest: Guest, job: Job, asked: list[float], progress: Progress, tell: Callable[[str], None]
) -> float | None:
    """Until the run ends. Gives the time at which its first event began."""
    watchdog, up_s, unfinished, lines = _Watchdog(guest, job), None, "", 0
    events = job.scenario.events + job.scenario.requests.duration_events  # The last requests play on.
    while True:
        ended = guest.has_ended(_LOOK_S)
        *whole, unfinished = (unfinished + guest.fresh("output")).split("\n")
        lines += len(whole)
        for line in whole:
            tell(line)
        if played := guest.note(_PLAYED).strip():
            up_s = up_s or time.monotonic()
            progress("Playing", min(int(played), events - 1), events)
        if ended:
            return up_s
        if asked and up_s is None:
            raise RunError("stopped before the first event")
        if asked and insists(asked):
            raise RunError(f"the emulation was killed; the rows so far are in {job.results}")
        if asked:
            (guest.mailbox / _STOP).touch()
        watchdog.look(lines)


def arrive_in_guest() -> Inside:
    """The first thing to do in the guest, which is as private as a run's namespaces are."""
    mailbox = Path(os.environ[clock.VIRTUAL_VARIABLE])
    job = pickle.load(sys.stdin.buffer)
    (running := Running(RUNS / "1")).private.mkdir(parents=True)
    (disk := running.folder / "caches").mkdir()
    settle_in(job)

    def await_stop() -> bool:
        while not (mailbox / _STOP).exists():
            time.sleep(0.25)
        return True

    return Inside(replace(job, disk=disk), running, None, await_stop)


def report_played(events: int) -> None:
    """In the guest. The number is written over the last one, so that a reader never finds none."""
    descriptor = os.open(Path(os.environ[clock.VIRTUAL_VARIABLE], _PLAYED), os.O_WRONLY | os.O_CREAT)
    try:
        os.write(descriptor, b"%d" % events)
    finally:
        os.close(descriptor)
