"""Repeating a study from its folder alone, and saying whether the figures came out the same."""

import math
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from cellcache.controller.policies.registry import load_policy
from cellcache.experiment.results.metrics import lookup
from cellcache.experiment.studies.execution import Progress, conduct, held_scenarios
from cellcache.experiment.studies.held_policies import digest, held_source, policy_copies
from cellcache.experiment.studies.intervals import paired
from cellcache.experiment.studies.kinds import RunOptions
from cellcache.experiment.studies.layout import HeldPolicy, held_folder, point_folder, point_text
from cellcache.experiment.studies.manifest import BY_NAME, VERSION, check_runs, fingerprints_of
from cellcache.experiment.studies.study import Study, by_seed, metrics_of, read_study
from cellcache.topology.errors import InputError
from cellcache.topology.scenario.loading import with_settings


def _sources(study: Study) -> dict[str, HeldPolicy]:
    manifest, found = study.manifest, {}
    for name in manifest.policies:
        if name not in manifest.sources and manifest.fingerprints.get(f"policy {name}") != BY_NAME:
            raise InputError(
                f"{study.folder} is from a version that kept no copy of {name}.py; run its command again, "
                "with that file and another --out"
            )
        found[name] = manifest.sources.get(name, HeldPolicy(source=name))
        policy_copies(name, found[name], study.folder / held_folder(name))  # Checked before any of it is run.
    return found


def rerun(
    folder: str | Path,
    out: str | Path | None = None,
    *,
    library: str | Path | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    command: str | None = None,
) -> Study:
    """Run the study in `folder` again, into `out`. That runs the policies' code which the folder holds.

    `library` is where its `library.folder` is now. An `out` that holds this same rerun is resumed.
    """
    original = read_study(folder)
    folder, manifest = original.folder, original.manifest
    if (
        out is not None
        and folder.resolve().is_relative_to(Path(out).resolve())
        and Path(out, "study.json").exists()
    ):
        raise InputError(f"--out {out} is the study that is to be repeated; choose another folder")
    running = RunOptions(manifest.mode == "emulated", jobs=jobs, scheduler=scheduler, clock=manifest.clock)
    sources, scenarios = _sources(original), held_scenarios(folder, manifest)
    policies = [held_source(folder, name, policy) for name, policy in sources.items()]
    if library is not None:
        scenarios = {
            at: with_settings(one, {"library.folder": str(library)}) for at, one in scenarios.items()
        }
    for point in manifest.points():
        scenario, place = scenarios[point_folder(point)], point_text(point) or original.scenario.name
        if scenario.library.folder and not Path(scenario.library.folder).is_dir():
            raise InputError(
                f"the study's library was in {scenario.library.folder}; give --library its folder"
            )
        for what, fingerprint in fingerprints_of(scenario, place).items():
            # Clips are made anew by this machine's ffmpeg, and the figures will show whether that matters.
            remade = what.startswith("the library") and not scenario.library.folder
            if manifest.fingerprints.get(what, fingerprint) != fingerprint and not remade:
                raise InputError(f"{folder}: {what} is not as it was when the study ran; restore it")
        check_runs(scenario, place, policies)
    for policy in policies:
        load_policy(policy)
    running.check([scenarios[point_folder(point)] for point in manifest.points()], policies)
    changes = {
        "sources": sources,
        "fingerprints": manifest.fingerprints | {VERSION: version("cellcache")},
        "commands": [*manifest.commands, *filter(None, [command])],
        "repeats": digest((folder / "study.json").read_bytes()),
    }
    again = manifest.model_copy(update=changes)
    with running.runner() as runner:
        return conduct(
            again, scenarios[Path()], policies, runner, out, overwrite, progress, at_points=scenarios
        )


class Differences(NamedTuple):
    compared: int
    """How many figures both studies have."""
    unequal: list[str]
    """Those that differ, in words."""


def _same(first: float | None, second: float | None) -> bool:
    """Processors may round the last bits differently."""
    if first is None or second is None:
        return first is second
    return math.isclose(first, second, rel_tol=1e-9, abs_tol=1e-12)


def _has(summary: dict[str, Any], key: str) -> bool:
    """Later versions add metrics, and add figures to those that there are."""
    metric, _, figure = key.partition(".")
    return metric in summary and (metric != "wait_ms" or figure in summary[metric])


def _of_runs(original: Study, again: Study) -> Differences:
    compared, unequal = 0, []
    keys = [key for key in original.metric_keys() if not key.startswith("solve_ms")]
    for before, after in zip(original.runs, again.runs, strict=True):
        for key in keys if before.summary else ():
            if before.summary and _has(before.summary, key):
                was, now = lookup(before.summary, key), lookup(after.summary or {}, key)
                compared += was is not None or now is not None
                if not _same(was, now):
                    unequal.append(f"{before.name}: {key} was {was}, and is now {now}")
    return Differences(compared, unequal)


def _of_means(original: Study, again: Study) -> Differences:
    compared, unequal = 0, []
    for point in original.manifest.points():
        for policy in original.manifest.policies:
            for metric in metrics_of(original):
                change = paired(
                    *(by_seed(one.finished(policy, point), metric.key) for one in (again, original))
                )
                compared += change.margin is not None
                if change.excludes_zero:
                    name = ", ".join(filter(None, (point_text(point), policy)))
                    unequal.append(f"{name}: {metric.key} changed by {change.text(metric.digits + 1, True)}")
    return Differences(compared, unequal)


def differences_between(original: Study, again: Study) -> Differences:
    """Of a study and its rerun. Simulations must agree in every figure of every run but `solve_ms`.

    Measurements never repeat exactly, so of emulations the means are compared, paired by seed.
    """
    if list(original.manifest.cells()) != list(again.manifest.cells()):
        raise InputError(f"{again.folder} has other runs than {original.folder}, so it is no rerun of it")
    return (_of_means if original.manifest.mode == "emulated" else _of_runs)(original, again)
