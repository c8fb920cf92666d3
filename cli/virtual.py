"""Following an emulation in virtual time from the terminal, with an estimate of the time left."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress as bars

from cellcache.cli.printing import console, log, print_summary
from cellcache.emulation.run.job import Job
from cellcache.emulation.virtual.kernel import Progress
from cellcache.emulation.virtual.launcher import play_in_guest
from cellcache.experiment.results.recorder import Results, read_summary

_PIPE_S = 20


@contextmanager
def _showing_progress() -> Iterator[tuple[Progress, Callable[[str], None]]]:
    """Gives what to tell of each stage's progress, and what prints a line above the bar."""
    screen = console()
    columns = (
        "{task.description}",
        bars.BarColumn(),
        bars.TimeElapsedColumn(),
        bars.TimeRemainingColumn(),
        "left",
    )
    bar = bars.Progress(
        *columns, console=screen, transient=True, disable=not screen.is_terminal, speed_estimate_period=600
    )
    task, said_s = bar.add_task("", visible=False), 0.0

    def tell(line: str) -> None:
        if screen.is_terminal:
            screen.print(line, soft_wrap=True)
        else:
            log(line)

    def progress(stage: str, done: int, total: int) -> None:
        nonlocal said_s
        if stage != bar.tasks[0].description:
            bar.reset(task, description=stage, total=total, completed=done)
            said_s = time.monotonic()
            if not screen.is_terminal:
                tell(f"{stage} ...")
        bar.update(task, completed=done, visible=done < total)
        left_s = bar.tasks[0].time_remaining
        if left_s and not screen.is_terminal and time.monotonic() - said_s > _PIPE_S:
            said_s = time.monotonic()
            tell(f"{stage}: {done / total:.0%} done, about {left_s // 60:.0f} min {left_s % 60:.0f} s left")

    with bar:
        yield progress, tell


def emulate_in_guest(job: Job) -> int:
    """Gives the exit status."""
    with _showing_progress() as (progress, tell):
        ending = play_in_guest(job, "cellcache.cli.emulate_init", progress, tell)
    if summary := read_summary(job.results):
        print_summary(Results(summary, {}, job.scenario, job.results))
    print(ending.errors, end="", file=sys.stderr)
    return ending.status
