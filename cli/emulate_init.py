"""The `emulate` command's other half, which runs inside the emulation's namespaces."""

import os
import sys
import threading
from contextlib import suppress

from cellcache.cli.live import starting, watching
from cellcache.cli.main import reporting_errors
from cellcache.cli.printing import print_summary, say
from cellcache.controller.loops.gc_tuning import shorten_pauses
from cellcache.emulation.run.api import open_front
from cellcache.emulation.run.launcher import arrive
from cellcache.emulation.run.play import EmulatedRun, Stopped
from cellcache.experiment.results.recorder import hand_back
from cellcache.topology.errors import RunError


def _emulate() -> None:
    inside, stop = arrive(), threading.Event()
    job = inside.job

    def await_stop() -> None:
        if inside.lifeline.read(1):  # It ends without a byte only when we are about to be killed.
            stop.set()

    threading.Thread(target=await_stop, daemon=True).start()
    try:
        with starting() as progress:
            run = EmulatedRun(job, inside.running, stop, progress)
    except Stopped:
        raise RunError("stopped before the first event") from None
    finally:
        hand_back(job.results)
    open_front(run, inside.running, inside.dashboard)
    shorten_pauses()
    say(f"Up in {run.startup_s:.0f} s on the {job.datapath} datapath, as run {inside.running.id}.")
    if job.slowdown != 1:
        say(f"It runs {job.slowdown:g} times slower than real time. All its figures are in scenario time.")
    if job.dashboard_url:
        say(f"Dashboard: {job.dashboard_url}", "bold")
    try:
        with watching(run) as after_event, suppress(Stopped):
            run.play(after_event)
    finally:
        print_summary(run.finish())
    if not run.finished:
        raise RunError("stopped before the scenario's end; the results so far are kept")


if __name__ == "__main__":
    status = reporting_errors(_emulate)
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(status)  # The kernel takes the whole network down with us.
