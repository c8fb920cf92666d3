"""One run of a study, as a worker gets it and gives it back. Only the study's own process writes to the
study's folder, so workers need not see it, and one that dies leaves nothing half written."""

import tempfile
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from signal import SIGKILL

from cellcache.controller.policies.registry import unlabelled
from cellcache.experiment.studies.runners.command import emulate
from cellcache.topology.errors import InputError, InputWarning, RunError
from cellcache.topology.scenario.loading import load_scenario, save_scenario, with_settings
from cellcache.topology.scenario.spec import Scenario

ONE_AT_A_TIME = threading.Lock()
"""For workers with several threads, in which policies would share their modules."""


@dataclass(frozen=True)
class StudyJob:
    scenario: Scenario
    """At the sweep's point. Jobs share it, so the seed is kept apart."""
    seed: int
    policy: str
    folder: Path
    slowdown: float = 1
    virtual: bool = False
    """It is an emulation in virtual time."""

    def policy_files(self) -> dict[str, bytes]:
        """All that is in the study's folder for the policy."""
        source = unlabelled(self.policy)
        return _contents(Path(source).parent) if source.endswith(".py") else {}

    def resolved(self) -> Scenario:
        return with_settings(self.scenario, {"seed": self.seed})


@dataclass(frozen=True)
class JobResult:
    files: dict[str, bytes] = field(default_factory=dict)
    """What belongs in the run's folder, by relative path."""
    error: str | None = None


def _contents(folder: Path) -> dict[str, bytes]:
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@contextmanager
def saved(scenario: Scenario) -> Iterator[Path]:
    """Its scenario.yaml, in a temporary folder with the files that it reads."""
    with tempfile.TemporaryDirectory(prefix="cellcache-") as scratch:
        save_scenario(scenario, path := Path(scratch, "scenario.yaml"))
        yield path


def packed(scenario: Scenario) -> dict[str, bytes]:
    """scenario.yaml and the files that it reads, by name: the same wherever the originals are kept."""
    with saved(scenario) as path:
        return _contents(path.parent)


def _emulate(job: StudyJob, out: Path) -> JobResult:
    log = out.with_name("emulate.log")
    with saved(job.resolved()) as scenario:
        status, complaint = emulate(scenario, job.policy, out, ["--clock", "virtual"], log, SIGKILL)
    files = {**_contents(out), "logs/emulate.log": log.read_bytes()}
    return JobResult(files, complaint.replace(str(out), str(job.folder)) if status else None)


def run_job(job: StudyJob, inputs: Mapping[str, bytes] | None = None) -> JobResult:
    """On another machine, `inputs` are the packed scenario and, under policy/, the files of the policy."""
    try:
        warnings.simplefilter("ignore", InputWarning)  # The study has given them, once.

        with tempfile.TemporaryDirectory(prefix="cellcache-") as scratch:
            if inputs:
                for name, content in inputs.items():
                    Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
                    Path(scratch, name).write_bytes(content)
                policy = job.policy
                if (source := unlabelled(policy)).endswith(".py"):
                    policy = policy.removesuffix(source) + str(Path(scratch, "policy", Path(source).name))
                job = replace(job, scenario=load_scenario(Path(scratch, "scenario.yaml")), policy=policy)
            out = Path(scratch, "results")
            if job.virtual:
                return _emulate(job, out)
            from cellcache.experiment.simulator.simulation import simulate

            simulate(job.resolved(), job.policy, out)
            return JobResult(_contents(out))
    except (InputError, RunError) as error:
        return JobResult(error=str(error))
    except (Exception, SystemExit) as error:  # Whatever ends one run must not end the study.
        return JobResult(error=f"{type(error).__name__}: {error}")
