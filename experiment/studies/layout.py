"""A study's folder: its study.json, and where each of its parts is kept."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path, PurePath
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from cellcache.experiment.results.folders import slug
from cellcache.experiment.results.recorder import FORMAT, Clock, Mode

MAX_RUNS = 100_000
ERROR_FILE = "error.txt"

Kind = Literal["comparison", "reproduction", "sweep"]
Point = Mapping[str, Any]
"""One value for each parameter of a sweep; empty in a comparison."""


class HeldPolicy(BaseModel):
    model_config = ConfigDict(frozen=True)
    source: str
    """A name, or the first of `files`."""
    files: dict[str, str] = {}
    """The digest of each file that the study has a copy of, by its path from the policy's folder."""
    outside: dict[str, str] = {}
    """The digests of whatever else it depends on."""

    @model_validator(mode="after")
    def _inside_its_folder(self) -> "HeldPolicy":
        for path in map(PurePath, self.files):
            if path.is_absolute() or ".." in path.parts:
                raise ValueError(f"{path} is not inside the policy's folder")
        return self


class Manifest(BaseModel):
    """study.json"""

    model_config = ConfigDict(frozen=True)
    format: int = FORMAT
    kind: Kind
    mode: Mode
    policies: list[str] = Field(min_length=1)
    baseline: str
    seeds: list[int] = Field(min_length=1)
    parameters: dict[str, list[Any]] = {}
    slowdown: float | None = Field(default=None, ge=1)
    """The one at which all the runs of an emulated study play. One that began without it plays at 1."""
    clock: Clock = "real"
    """The one by which all the runs of an emulated study play."""
    fingerprints: dict[str, str] = {}
    """Of everything that the stored runs depend on. A study resumes only while they hold."""
    sources: dict[str, HeldPolicy] = {}
    """By name in the study, what each policy is. Older studies lack it."""
    commands: list[str] = []
    """Those that began and resumed it."""
    repeats: str | None = None
    """In a rerun, the digest of the original's study.json."""

    @model_validator(mode="after")
    def _consistent(self) -> "Manifest":
        if self.baseline not in self.policies:
            raise ValueError(f"the baseline {self.baseline!r} is not among {', '.join(self.policies)}")
        runs = len(self.policies) * len(self.seeds) * math.prod(map(len, self.parameters.values()))
        if not 0 < runs <= MAX_RUNS:
            raise ValueError(f"that is {runs:,} runs; a study takes 1 to {MAX_RUNS:,}")
        return self

    def points(self) -> list[Point]:
        return [dict(zip(self.parameters, row, strict=True)) for row in product(*self.parameters.values())]

    def cells(self) -> Iterator[tuple[Point, int, str]]:
        """Seed by seed, so that a study stopped part-way is still paired."""
        return product(self.points(), self.seeds, self.policies)


def value_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def point_text(point: Point) -> str:
    return ", ".join(f"{key}={value_text(value)}" for key, value in point.items())


def _folder_name(text: str) -> str:
    """Distinct for distinct texts, even where the file system ignores case."""
    name = slug(text)
    return name if name == text.lower() else f"{name}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def point_folder(point: Point) -> Path:
    return Path("runs", *(_folder_name(f"{key}={value_text(point[key])}") for key in sorted(point)))


def run_folder(folder: Path, point: Point, policy: str, seed: int) -> Path:
    return folder / point_folder(point) / _folder_name(policy) / f"seed-{seed}"


def held_folder(policy: str) -> Path:
    """Within a study, where its copies of the policy's files are."""
    return Path("policy-files", _folder_name(policy))
