"""The flags that the commands for studies share."""

import re
from pathlib import Path
from typing import Annotated

import typer

from cellcache.topology.errors import InputError

PoliciesOption = Annotated[
    list[str] | None,
    typer.Option(
        "--policy",
        "--policies",
        help="Names or .py files, repeated or with commas. LABEL=POLICY runs one under a label. "
        "By default six: the paper's three, adaptive, lru and origin-only.",
    ),
]
SeedsOption = Annotated[
    str | None,
    typer.Option(help="How many seeds, or which, as in 11-20 or 3,5,8. By default 10, or 3 if emulated."),
]
EmulateOption = Annotated[
    bool, typer.Option("--emulate", help="Measure on emulated networks. In real time that needs root.")
]
RepeatOption = Annotated[
    bool, typer.Option("--repeat-untrusted", help="On resuming, repeat the runs that lost fidelity.")
]
SlowdownOption = Annotated[
    str, typer.Option(metavar="N|auto", help="How many times slower than real time to emulate.")
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
BaselineOption = Annotated[
    str | None, typer.Option(help="What differences are taken from: network-aware, else the first policy.")
]
JobsOption = Annotated[int | None, typer.Option(help="Runs at once; one a core by default.")]
StudyOutOption = Annotated[
    Path | None,
    typer.Option(help="The study's folder; a new one in results/ by default. Give it again to resume."),
]


def chosen_policies(given: list[str] | None) -> list[str]:
    from cellcache.controller.policies.registry import COMPARED

    if not given:
        return list(COMPARED)
    parts = (part for item in given for part in ([item] if Path(item).is_file() else item.split(",")))
    return [part.strip() for part in parts if part.strip()]


def chosen_seeds(text: str | None) -> int | list[int] | None:
    from cellcache.experiment.studies.layout import MAX_RUNS

    if text is None:
        return None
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
