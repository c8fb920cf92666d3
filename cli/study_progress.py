"""A study on the terminal: its progress bar, its tables, and how to resume it."""

import logging
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from cellcache.topology.errors import RunError

if TYPE_CHECKING:
    from cellcache.experiment.studies.execution import Progress
    from cellcache.experiment.studies.study import Study


def typed_command() -> str:
    return shlex.join(["cellcache", *sys.argv[1:]])


def announce_rehearsal(emulate: bool, slowdown: str, out: Path | None, overwrite: bool) -> None:
    from cellcache.cli.printing import console

    if emulate and slowdown == "auto" and (overwrite or not out or not (out / "study.json").exists()):
        console(stderr=True).print("Choosing a slowdown, by a short rehearsal with each policy ...")


def carry_out(run: Callable[["Progress"], "Study"]) -> "Study":
    """Run the study under a progress bar, print it and write its report."""
    from rich import progress as bars

    from cellcache.cli.printing import console, print_study, say
    from cellcache.experiment.report.page import write_report
    from cellcache.experiment.results.recorder import read_versioned
    from cellcache.experiment.studies.layout import Manifest

    # Dask logs a traceback for a lost scheduler, which the study reports in its own words.
    logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)
    errors = console(stderr=True)
    folders: list[Path] = []
    columns = (
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        bars.TimeRemainingColumn(),
    )
    bar = bars.Progress("runs", *columns, console=errors, refresh_per_second=1, speed_estimate_period=3600)
    task = bar.add_task("")

    def advance(ended: int, total: int, folder: Path) -> None:
        if not folders:
            folders.append(folder)
            kept = f", keeping {ended} finished" if ended else ""
            slowdown = read_versioned(folder / "study.json", Manifest).slowdown
            pace = f", all at slowdown {slowdown:g}" if slowdown else ""
            errors.print(f"{total} runs in {folder}{kept}{pace}", soft_wrap=True)
            bar.reset(task, total=total, completed=ended)
            if errors.is_terminal:
                bar.start()
        elif not errors.is_terminal and 20 * ended // total > 20 * (ended - 1) // total:
            errors.print(f"{ended}/{total} runs")
        bar.update(task, completed=ended)

    def resume(folder: Path) -> str:
        return f"repeat the command with --out {shlex.quote(str(folder))} and no --overwrite"

    try:
        study = run(advance)
    except KeyboardInterrupt:
        if not folders:
            raise
        raise RunError(f"interrupted; the finished runs are kept. To resume, {resume(folders[0])}") from None
    finally:
        if bar.live.is_started:
            bar.stop()
    print_study(study)
    say(f"Report: {write_report([study.folder])}")
    if lacking := sum(run.summary is None for run in study.runs):
        raise RunError(
            f"{lacking} of {len(study.runs)} runs did not finish. To try them again, {resume(study.folder)}"
        )
    return study
