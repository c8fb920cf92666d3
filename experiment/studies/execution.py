"""Carrying a study out: running whatever its folder still lacks."""

import fcntl
import os
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path

from cellcache.experiment.results.folders import (
    claim_folder,
    make_folder,
    new_folder,
    remove,
    write_json,
    write_whole,
    writing,
)
from cellcache.experiment.results.recorder import read_versioned
from cellcache.experiment.studies.manifest import at_point
from cellcache.experiment.studies.runners.job import Job, Outcome, packed
from cellcache.experiment.studies.study import (
    ERROR_FILE,
    Manifest,
    Study,
    differing_keys,
    point_text,
    write_tables,
)
from cellcache.topology.errors import InputError
from cellcache.topology.scenario.loading import load_scenario, with_settings
from cellcache.topology.scenario.spec import Scenario

Progress = Callable[[int, int, Path], None]
"""Told how many runs have ended, how many there are, and the study's folder."""
Runner = Callable[[Sequence[Job]], Generator[tuple[Job, Outcome], None, None]]

_OURS = ("study.json", "scenario.yaml", "runs", "runs.csv", "means.csv", "report.html", "report-figures")


def _resumed(folder: Path, manifest: Manifest, scenario: Scenario) -> Manifest:
    """More seeds, policies or values may be added to a study. Nothing that its runs depend on may change."""
    earlier = read_versioned(folder / "study.json", Manifest)
    cure = "choose another --out, or add --overwrite to start again"
    if (earlier.kind, earlier.mode) != (manifest.kind, manifest.mode):
        raise InputError(f"{folder} holds an earlier {earlier.mode} {earlier.kind}; {cure}")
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
    for what, fingerprint in manifest.fingerprints.items():
        if earlier.fingerprints.get(what, fingerprint) != fingerprint:
            raise InputError(f"{folder} holds earlier results, and {what} has changed since; {cure}")
    slowdown = (earlier.slowdown or 1) if earlier.mode == "emulated" else None
    if slowdown and manifest.slowdown not in (None, slowdown):
        raise InputError(f"{folder} holds a study at slowdown {slowdown:g}; leave --slowdown out, {cure}")
    fingerprints = earlier.fingerprints | manifest.fingerprints
    return manifest.model_copy(update={"fingerprints": fingerprints, "slowdown": slowdown})


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another study is running in {folder}; wait, or choose another --out") from None
        except OSError:
            pass  # Some network file systems have no locks.
        yield
    finally:
        os.close(descriptor)


def _share(original: Path, link: Path, content: bytes) -> bool:
    """A trace may be large, and most runs read the study's own. A hard link takes no room."""
    with suppress(OSError):
        if original.match("scenario.*.csv*") and original.read_bytes() == content:
            os.link(original, link)
            return True
    return False


def _store(study_folder: Path, folder: Path, outcome: Outcome) -> None:
    with writing(folder):
        make_folder(folder)
        # The summary goes last: it is what marks a run as finished.
        for name in sorted(outcome.files, key=lambda name: name == "summary.json"):
            make_folder((folder / name).parent)
            if not _share(study_folder / name, folder / name, outcome.files[name]):
                write_whole(folder / name, outcome.files[name])
        if outcome.error is not None:
            write_whole(folder / ERROR_FILE, outcome.error + "\n")
        elif outcome.files:
            (folder / ERROR_FILE).unlink(missing_ok=True)


def _set_aside(folder: Path) -> None:
    names = (folder.with_name(f"{folder.name}.untrusted-{number}") for number in count(1))
    folder.rename(next(name for name in names if not name.exists()))


def conduct(
    manifest: Manifest,
    scenario: Scenario,
    policies: Sequence[str],
    runner: Runner,
    out: str | Path | None,
    overwrite: bool,
    progress: Progress | None,
    repeat_untrusted: bool = False,
    choose_slowdown: Callable[[], float] | None = None,
) -> Study:
    """`choose_slowdown` is asked only when the study is new."""
    folder = new_folder(f"{scenario.name}-{manifest.kind}") if out is None else Path(out)
    claim_folder(folder, "study.json", (), overwrite=False)
    with _locked(folder):
        if (folder / "study.json").is_file() and not overwrite:
            manifest = _resumed(folder, manifest, scenario)
        else:
            claim_folder(folder, "study.json", _OURS, overwrite)
            if choose_slowdown:
                manifest = manifest.model_copy(update={"slowdown": choose_slowdown()})
        write_json(folder / "study.json", manifest.model_dump())
        if not (folder / "scenario.yaml").exists():
            # The scenario goes last: a folder that has it has the files that it reads.
            for name, content in sorted(
                packed(scenario).items(), key=lambda item: item[0] == "scenario.yaml"
            ):
                write_whole(folder / name, content)
        for stale in ("report.html", "report-figures"):
            remove(folder / stale)

        runs = Study(folder, manifest, scenario).runs
        sources = dict(zip(manifest.policies, policies, strict=True))
        scenarios = {point_text(point): at_point(scenario, point) for point in manifest.points()}
        jobs = []
        for run in runs:
            if run.status == "untrusted" and repeat_untrusted:
                _set_aside(run.folder)
            elif run.summary is not None:
                continue
            varied = scenarios[point_text(run.point)]
            jobs.append(Job(varied, run.seed, sources[run.policy], run.folder, manifest.slowdown or 1))
        tell = progress or (lambda *_: None)
        tell(len(runs) - len(jobs), len(runs), folder)
        try:
            if jobs:
                with closing(runner(jobs)) as outcomes:
                    for ended, (job, outcome) in enumerate(outcomes, len(runs) - len(jobs) + 1):
                        _store(folder, job.folder, outcome)
                        tell(ended, len(runs), folder)
        except BaseException:
            with suppress(Exception):  # The first error is the one to report.
                write_tables(Study(folder, manifest, scenario))
            raise
        study = Study(folder, manifest, scenario)
        write_tables(study)
        return study
