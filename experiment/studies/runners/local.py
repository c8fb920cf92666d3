"""Runs jobs on this machine's cores.

`concurrent.futures` does not fit: one dead worker fails every job in its pool, and its workers import the
caller's script again.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe, wait

from cellcache.controller.common.processes import python_command
from cellcache.experiment.studies.runners.job import JobResult, StudyJob, run_job

# There is a worker for each core already.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Worker:
    def __init__(self) -> None:
        self.pipe, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                python_command(__name__, str(theirs.fileno())),
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env={**_ONE_THREAD, **os.environ},
                start_new_session=True,  # Ctrl-C reaches the study alone, which then stops its workers.
            )

    def stop(self) -> int:
        self._process.terminate()
        try:
            return self._process.wait(2)
        except subprocess.TimeoutExpired:
            self._process.kill()
            return self._process.wait()
        finally:
            self.pipe.close()


def run_locally(
    jobs: Sequence[StudyJob], processes: int
) -> Generator[tuple[StudyJob, JobResult], None, None]:
    """Yields each job as it ends. A worker that dies fails its own job, and is replaced."""
    waiting = deque(jobs)
    idle: list[_Worker] = []
    busy: dict[_Worker, StudyJob] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < processes:
                worker = idle.pop() if idle else _Worker()
                busy[worker] = waiting.popleft()
                with suppress(OSError):  # A dead worker shows below, as the end of its pipe.
                    worker.pipe.send(busy[worker])
            ready = wait([worker.pipe for worker in busy])
            for worker in [worker for worker in busy if worker.pipe in ready]:
                try:
                    outcome = worker.pipe.recv()
                    idle.append(worker)
                except (EOFError, OSError):
                    status = worker.stop()
                    cause = f"was killed by signal {-status}" if status < 0 else f"exited with {status}"
                    outcome = JobResult(error=f"its process {cause}; if memory ran out, lower --jobs")
                yield busy.pop(worker), outcome
    finally:
        for worker in (*idle, *busy):
            worker.stop()


def _end_with(parent: int) -> None:
    """A study that is killed cannot stop us, and a long run would not look at its pipe."""
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _serve(descriptor: int) -> None:
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    # Leave through the `with` blocks, which remove the run's scratch folder.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(EOFError, OSError, KeyboardInterrupt), Connection(descriptor) as pipe:
        while True:
            pipe.send(run_job(pipe.recv()))
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
