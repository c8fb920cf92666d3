"""Studies of emulations in virtual time, on a cluster and on this machine's cores."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from cellcache.experiment import api
from support.emulation import is_alive, until
from support.studies import SMALL, written_at

pytestmark = [pytest.mark.virtual, pytest.mark.timeout(900)]


def guest_of(worker):
    return [p for p in psutil.Process(worker.pid).children(recursive=True) if p.name().startswith("linux-")]


def test_a_study_outlives_a_worker_resumes_here_and_keeps_to_its_clock(tmp_path):
    distributed = pytest.importorskip("distributed")
    virtual = {"emulate": True, "clock": "virtual", "out": tmp_path / "study"}
    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **quiet) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        workers = [subprocess.Popen([*command, "--no-nanny", "--nthreads", "1"], cwd=tmp_path) for _ in "ab"]
        try:
            cluster.wait_for_workers(2, timeout=120)
            with ThreadPoolExecutor(1) as pool:
                remote = pool.submit(
                    api.compare, SMALL, ["lru"], 2, scheduler=cluster.scheduler_address, **virtual
                )
                guest = until(lambda: guest_of(workers[0]), 120)
                workers[0].kill()
                until(lambda: not any(map(is_alive, guest)))
                first = remote.result()
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert [(run.status, run.summary["clock"]) for run in first.runs] == [("ok", "virtual")] * 2

    before, more = written_at(first), api.compare(SMALL, ["lru"], 3, jobs=2, **virtual)
    assert [run.status for run in more.runs] == ["ok"] * 3
    assert written_at(more).items() > before.items()
    with pytest.raises(api.InputError, match="a study in virtual time; add --clock virtual"):
        api.compare(SMALL, ["lru"], 4, emulate=True, out=virtual["out"])
