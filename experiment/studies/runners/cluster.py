"""Runs jobs on a Dask cluster. Its workers need the same cellcache, and no shared file system."""

import hashlib
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from importlib.metadata import version
from typing import Any

from cellcache.experiment.studies.runners.job import ONE_AT_A_TIME, JobResult, StudyJob, packed, run_job
from cellcache.topology.errors import InputError, RunError

_CONNECT_S = 10
_FIRST_WORKER_S = 60


def _run_remotely(job: StudyJob, cellcache_version: str, inputs: dict[str, bytes]) -> JobResult:
    if version("cellcache") != cellcache_version:
        return JobResult(error=f"a worker has cellcache {version('cellcache')}; install {cellcache_version}")
    with ONE_AT_A_TIME:
        return run_job(job, inputs)


def connect(scheduler: str) -> Any:
    """A Dask client, once it has a worker."""
    try:
        from distributed import Client
        from distributed.comm.addressing import get_address_host_port, normalize_address
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'cellcache[dask]'") from None
    try:
        get_address_host_port(normalize_address(scheduler))  # A Client hangs over a malformed address.
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"--scheduler {scheduler}: {error}; give the address that Dask printed") from None
    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
    except Exception:  # Which timeout it raises depends on the versions of Python and Dask.
        client.close()
        raise InputError(f"--scheduler {scheduler} has no workers; start some with `dask worker`") from None
    return client


def _submit(client: Any, jobs: Sequence[StudyJob]) -> dict[Any, StudyJob]:
    sent: dict[str, Any] = {}

    def send(content: bytes) -> Any:
        """As a task, a file is sent once, and the scheduler can make it again if its worker dies."""
        key = f"input-{hashlib.sha256(content).hexdigest()}"
        if key not in sent:
            sent[key] = client.submit(bytes, content, key=key)
        return sent[key]

    policies = {
        policy: {f"policy/{name}": send(content) for name, content in job.policy_files().items()}
        for policy, job in {job.policy: job for job in jobs}.items()
    }
    scenario, inputs, running, ours = None, {}, {}, version("cellcache")
    for order, job in enumerate(jobs):
        if job.scenario is not scenario:
            scenario = job.scenario
            inputs = {name: send(content) for name, content in packed(scenario).items()}
        needed = inputs | policies[job.policy]
        running[client.submit(_run_remotely, job, ours, needed, pure=False, priority=-order)] = job
    return running


def run_on_cluster(
    jobs: Sequence[StudyJob], client: Any
) -> Generator[tuple[StudyJob, JobResult], None, None]:
    """Yields each job as it ends. Dask gives a dead worker's jobs to the others."""
    from distributed import as_completed

    running = _submit(client, jobs)
    for future in as_completed(running, loop=client.loop):
        try:
            outcome = future.result()
        except (CancelledError, OSError):
            raise RunError(
                "lost the scheduler; the finished runs are kept, and the same --out resumes"
            ) from None
        except Exception as error:  # Such as a job that killed each worker it was given to.
            outcome = JobResult(error=f"{type(error).__name__}: {error}")
        future.release()
        yield running.pop(future), outcome
