"""The `emulate` command's other half, which runs inside the emulation's namespaces or in its guest."""

import os
import platform
import sys
import threading
from contextlib import suppress

from cellcache.cli.live import starting, watching
from cellcache.cli.main import reporting_errors
from cellcache.cli.printing import print_summary, say
from cellcache.controller.common.processes import shorten_pauses
from cellcache.emulation.run.api import open_front
from cellcache.emulation.run.launcher import Inside, arrive
from cellcache.emulation.run.play import EmulatedRun, Stopped
from cellcache.emulation.virtual.launcher import arrive_in_guest, report_played
from cellcache.experiment.results.recorder import hand_back
from cellcache.topology.errors import RunError


def _start(inside: Inside) -> EmulatedRun:
    stop = threading.Event()

    def await_stop() -> None:
        if inside.await_stop():
            stop.set()

    threading.Thread(target=await_stop, daemon=True).start()
    try:
        with starting() as progress:
            return EmulatedRun(inside.job, inside.running, stop, progress)
    except Stopped:
        raise RunError("stopped before the first event") from None
    finally:
        hand_back(inside.job.results)


def _emulate() -> None:
    inside = arrive()
    job, run = inside.job, _start(inside)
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
    _require_end(run)


def _emulate_in_guest() -> None:
    """Nobody can visit it, and the command outside prints its summary."""
    run = _start(arrive_in_guest())
    shorten_pauses()
    say(f"Up on the {run.job.datapath} datapath of Linux {platform.release()}, in virtual time.")
    report_played(0)
    try:
        with watching(run) as summarise, suppress(Stopped):

            def after_event() -> None:
                summarise()
                report_played(run.event.index + 1)

            run.play(after_event)
    finally:
        run.finish()
    _require_end(run)


def _require_end(run: EmulatedRun) -> None:
    if not run.finished:
        raise RunError("stopped before the scenario's end; the results so far are kept")


if __name__ == "__main__":
    status = reporting_errors(_emulate_in_guest if sys.argv[1:] == ["guest"] else _emulate)
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(status)  # The kernel takes the whole network down with us.
