"""The flags that `compare`, `sweep` and `reproduce` share."""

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
        help="Names or .py files, repeated or with commas. By default six: the paper's three, "
        "adaptive, lru and origin-only.",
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
    from cellcache.controller.policies.registry import COMPARED

    if not given:
        return list(COMPARED)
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
