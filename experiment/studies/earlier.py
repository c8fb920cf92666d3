"""A folder that already holds a study: resuming it, or clearing it."""

from contextlib import suppress
from pathlib import Path

from cellcache.experiment.results.clearing import clear_report, clear_run, clear_scenario, remove_files
from cellcache.experiment.results.recorder import read_versioned
from cellcache.experiment.studies.held_policies import change_between
from cellcache.experiment.studies.layout import ERROR_FILE, Manifest, held_folder
from cellcache.experiment.studies.runners.job import packed
from cellcache.experiment.studies.study import differing_keys
from cellcache.topology.errors import InputError, warn
from cellcache.topology.scenario.loading import load_scenario, with_settings
from cellcache.topology.scenario.spec import Scenario

STUDY_FILES = ("scenario.yaml", "runs.csv", "means.csv", "study.json")


def resumed(folder: Path, manifest: Manifest, scenario: Scenario) -> Manifest:
    """More seeds, policies or values may be added to a study. Nothing that its runs depend on may change."""
    earlier = read_versioned(folder / "study.json", Manifest)
    cure = "choose another --out, or add --overwrite to start again"
    if (earlier.kind, earlier.mode) != (manifest.kind, manifest.mode):
        raise InputError(f"{folder} holds an earlier {earlier.mode} {earlier.kind}; {cure}")
    if earlier.clock != manifest.clock:
        raise InputError(
            f"{folder} holds a study in {earlier.clock} time; add --clock {earlier.clock}, {cure}"
        )
    if earlier.parameters.keys() != manifest.parameters.keys():
        raise InputError(f"{folder} holds a sweep over {', '.join(earlier.parameters)}; {cure}")
    if (stored := folder / "scenario.yaml").exists() or (folder / "runs").exists():
        both = [with_settings(one, {"seed": 0}) for one in (load_scenario(stored), scenario)]
        if packed(both[0]) != packed(both[1]):
            keys = ", ".join(differing_keys(both)) or "the files that it reads"
            raise InputError(
                f"{folder} holds results for another scenario, which differs in {keys}. "
                f"Resume with {stored}, {cure}"
            )
    if manifest.repeats not in (None, earlier.repeats):
        raise InputError(f"{folder} holds another study than this rerun; {cure}")
    for name, policy in manifest.sources.items():
        if name in earlier.sources:
            if change := change_between(earlier.sources[name], policy):
                raise InputError(
                    f"{folder} holds earlier results, and policy {name} has changed since: {change}; {cure}"
                )
        elif f"policy {name}" in earlier.fingerprints and (others := [*policy.files, *policy.outside][1:]):
            warn(f"{folder} does not record whether its runs of {name} had the same {', '.join(others)}")
    for what, fingerprint in manifest.fingerprints.items():
        if earlier.fingerprints.get(what, fingerprint) != fingerprint:
            raise InputError(f"{folder} holds earlier results, and {what} has changed since; {cure}")
    slowdown = (earlier.slowdown or 1) if (earlier.mode, earlier.clock) == ("emulated", "real") else None
    if slowdown and manifest.slowdown not in (None, slowdown):
        raise InputError(f"{folder} holds a study at slowdown {slowdown:g}; leave --slowdown out, {cure}")
    merged = {
        "fingerprints": earlier.fingerprints | manifest.fingerprints,
        "sources": earlier.sources | manifest.sources,
        "commands": list(dict.fromkeys([*earlier.commands, *manifest.commands])),
    }
    return manifest.model_copy(update={**merged, "slowdown": slowdown})


def clear_study(folder: Path) -> None:
    """It covers the runs of earlier commands too, which study.json no longer lists."""
    clear_report(folder / "report.html")
    for run in [path for path in folder.glob("runs/**/seed-*") if path.is_dir()]:
        clear_run(run)
        remove_files(run, [ERROR_FILE])
    for path in [*folder.glob("runs/**/seed-*[0-9].log")]:
        path.unlink()
    for path in [*folder.glob("runs/**/scenario.yaml"), folder / "scenario.yaml"]:
        clear_scenario(path)
    for inner in sorted(folder.glob("runs/**/"), reverse=True):
        with suppress(OSError):
            inner.rmdir()
    with suppress(InputError):  # What a damaged study.json would have listed stays.
        for name, policy in read_versioned(folder / "study.json", Manifest).sources.items():
            remove_files(folder, (held_folder(name) / inside for inside in policy.files))
    remove_files(folder, STUDY_FILES)
