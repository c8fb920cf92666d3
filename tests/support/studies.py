"""Small studies for the tests of compare, sweep and report."""

import subprocess
import sys

from cellcache.experiment.results.recorder import Recorder
from cellcache.experiment.simulator.simulation import simulate
from cellcache.experiment.studies.execution import conduct
from cellcache.experiment.studies.manifest import design
from cellcache.experiment.studies.runners.job import JobResult, run_job
from cellcache.topology.scenario.loading import load_scenario

SMALL = load_scenario("tiny", {"events": 4, "requests.rate": 2})
POLICIES = ["lru", "origin-only"]
COMMAND = [sys.executable, "-m", "cellcache.cli"]


def cellcache(*arguments):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False)


def in_this_process(jobs):
    for job in jobs:
        yield job, run_job(job)


def posing_as_emulations(**extra_by_seed):
    """A runner that stores simulated rows as emulations, each 1 ms slower, with chosen summary keys."""

    def runner(jobs):
        for job in jobs:
            recorder = Recorder(job.folder, job.resolved(), job.policy, "emulated")
            for name, rows in simulate(job.resolved(), job.policy).tables.items():
                for row in rows:
                    recorder.add(row._replace(wait_ms=row.wait_ms + 1) if name == "segments" else row)
            recorder.finish(**{"fidelity": {"ok": True}, **extra_by_seed.get(f"seed{job.seed}", {})})
            yield job, JobResult()

    return runner


def study(out, seeds=2, runner=in_this_process, scenario=SMALL, policies=POLICIES, grid=None, **options):
    mode = "simulated" if runner is in_this_process else "emulated"
    manifest = design("sweep" if grid else "comparison", mode, scenario, policies, seeds, parameters=grid)
    return conduct(
        manifest, scenario, policies, runner, out, options.pop("overwrite", False), None, **options
    )


def untimed(rows):
    return [{key: value for key, value in row.items() if not key.startswith("solve_ms")} for row in rows]


def written_at(done):
    return {run.name: (run.folder / "summary.json").stat().st_mtime_ns for run in done.runs if run.summary}
