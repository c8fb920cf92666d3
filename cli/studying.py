"""What `compare`, `sweep` and `reproduce` share: their flags, the progress bar and the ending."""

import re
import shlex
import signal
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellcache.topology.errors import InputError, RunError

if TYPE_CHECKING:
    from cellcache.experiment.studies.execution import Progress
    from cellcache.experiment.studies.study import Study

PoliciesOption = Annotated[
    list[str] | None,
    typer.Option(
        "--policy",
        "--policies",
        help="Names or .py files, repeated or with commas. All the built-in policies by default.",
    ),
]
SeedsOption = Annotated[str, typer.Option(help="How many seeds, as in 10, or which, as in 11-20 or 3,5,8.")]
BaselineOption = Annotated[
    str | None, typer.Option(help="What differences are taken from: network-aware, else the first policy.")
]
JobsOption = Annotated[int | None, typer.Option(help="Simulations at once; one a core by default.")]
StudyOutOption = Annotated[
    Path | None,
    typer.Option(help="The study's folder; a new one in results/ by default. Give it again to resume."),
]


def chosen_policies(given: list[str] | None) -> list[str]:
    from cellcache.controller.policies.registry import BUILT_IN

    if not given:
        return list(BUILT_IN)
    parts = (part for item in given for part in ([item] if Path(item).is_file() else item.split(",")))
    return [part.strip() for part in parts if part.strip()]


def chosen_seeds(text: str) -> int | list[int]:
    from cellcache.experiment.studies.study import MAX_RUNS

    if re.fullmatch(r"\s*[0-9]{1,19}\s*", text):
        return int(text)
    seeds: list[int] = []
    for part in text.removesuffix(",").split(","):
        span = re.fullmatch(r"\s*([0-9]{1,19})(?:-([0-9]{1,19}))?\s*", part)
        if not span or int(span[1]) > int(span[2] or span[1]):
            raise InputError(f"--seeds {text}: give a count such as 10, a range such as 11-20, or 3,5,8")
        first, last = int(span[1]), int(span[2] or span[1])
        if len(seeds) + last - first >= MAX_RUNS:
            raise InputError(f"--seeds {text}: a study takes at most {MAX_RUNS:,} runs; give fewer seeds")
        seeds += range(first, last + 1)
    return seeds


def carry_out(run: Callable[["Progress"], "Study"]) -> None:
    """Run the study under a progress bar, print it and write its report."""
    from rich import progress as bars

    from cellcache.cli.printing import console, print_study, say
    from cellcache.experiment.report.page import write_report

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
            errors.print(f"{total} runs in {folder}{kept}", soft_wrap=True)
            bar.reset(task, total=total, completed=ended)
            if errors.is_terminal:
                bar.start()
        elif not errors.is_terminal and 20 * ended // total > 20 * (ended - 1) // total:
            errors.print(f"{ended}/{total} runs")
        bar.update(task, completed=ended)

    def resume(folder: Path) -> str:
        return f"repeat the command with --out {shlex.quote(str(folder))} and no --overwrite"

    for stop in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(stop) == signal.SIG_DFL:
            signal.signal(stop, signal.default_int_handler)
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
