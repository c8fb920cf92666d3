"""The solver's process, and the controller's handle on it. A solve must never hold up OpenFlow."""

import json
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from typing import Any

from cellcache.controller.common import clock
from cellcache.controller.common.processes import python_command, shorten_pauses
from cellcache.controller.loops.packing import Packed, Packing
from cellcache.controller.plan import Options
from cellcache.controller.planning.decide import Problem, blaming, decide
from cellcache.controller.policies.registry import Policy, load_policy, policy_name
from cellcache.topology.errors import InputError, RunError

_START_S = 600.0  # The first start on a machine compiles the solver's kernels.
PREFIX_VARIABLE = "CELLCACHE_SOLVER_PREFIX"
"""If set, a JSON list of the words that go before the solver's command."""
AT_WORK = "policy-at-work"
"""In virtual time, the file that tells the machine outside which job a policy is doing, if any."""
_jobs = count()


class WorkerLost(RunError):
    """It died or hung. The next call starts another."""


class Worker:
    def __init__(self, options: Options, params: Mapping[str, Mapping[str, Any]] | None = None) -> None:
        """`params` go by policy. One that has none there keeps its defaults."""
        self._options, self._params = options, params or {}
        self._turn = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._loaded: set[str] = set()

    @property
    def pid(self) -> int | None:
        process = self._process
        return process.pid if process else None

    def call(self, policy: str, job: str = "load", *arguments: Any) -> Any:
        """Run `decide` or `explain` with the policy, loading it first if need be."""
        with self._turn:
            if self._process is None:
                self._socket, theirs = socket.socketpair()
                with theirs:
                    prefix = json.loads(os.environ.get(PREFIX_VARIABLE, "[]"))
                    command = [*prefix, *python_command(__name__, str(theirs.fileno()))]
                    self._process = subprocess.Popen(command, pass_fds=[theirs.fileno()])
                self._answers = self._socket.makefile("rb")
                self._packing = Packing()
            if policy not in self._loaded:
                self._exchange(_START_S, policy, "load", self._options, self._params.get(policy))
                self._loaded.add(policy)
            if job == "load":
                return None
            arguments = tuple(self._packing.pack(a) if isinstance(a, Problem) else a for a in arguments)
            answer = self._exchange(10 + 4 * (self._options.deadline_ms or 0) / 1000, policy, job, *arguments)
            return self._packing.unpack_decision(*answer) if job == "decide" else answer

    def stop(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            process.wait()
            self._socket.close()
            self._loaded.clear()

    def _exchange(self, timeout_s: float, *question: Any) -> Any:
        try:
            self._socket.settimeout(timeout_s)
            self._socket.sendall(pickle.dumps(question))
            answer = pickle.load(self._answers)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            self.stop()
            hung = isinstance(error, TimeoutError)
            if hung and clock.is_virtual():  # There the machine's load cannot be the cause.
                name = policy_name(question[0])
                raise RunError(
                    f"policy {name} gave no plan in {timeout_s:g} s, and may wait for ever"
                ) from None
            raise WorkerLost(f"it gave no answer in {timeout_s:g} s" if hung else "it died") from None
        if isinstance(answer, Exception):
            raise answer
        return answer


@contextmanager
def _at_work(job: str) -> Iterator[None]:
    if not clock.is_virtual():
        yield
        return
    descriptor = os.open(os.path.join(os.environ[clock.VIRTUAL_VARIABLE], AT_WORK), os.O_WRONLY | os.O_CREAT)
    os.pwrite(descriptor, f"{job} {next(_jobs)}".ljust(32).encode(), 0)
    try:
        yield
    finally:
        os.pwrite(descriptor, b" " * 32, 0)
        os.close(descriptor)


def _answer(policies: dict[str, Policy], name: str, job: str, arguments: list[Any]) -> Any:
    if job == "decide":
        return decide(policies[name], *arguments)
    if job == "explain":
        problem, request_id = arguments
        with blaming(policies[name]):
            return policies[name].candidates(problem.snapshot, problem.context, request_id)
    options, params = arguments
    policies[name] = load_policy(name, params)
    with blaming(policies[name]):
        policies[name].warm_up(options)
    shorten_pauses()
    return None


def _serve(connection: socket.socket) -> None:
    os.nice(3)  # Behind the controller and the agents, which have to keep time.
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C ends the controller, and that ends us.
    connection.setblocking(True)  # Under eventlet the controller makes it otherwise.
    policies: dict[str, Policy] = {}
    questions, packing = connection.makefile("rb"), Packing()
    while questions.peek(1):
        name, job, *arguments = pickle.load(questions)
        arguments = [packing.unpack(a) if isinstance(a, Packed) else a for a in arguments]
        try:
            with _at_work(job):
                answer = _answer(policies, name, job, arguments)
            if job == "decide":
                answer = packing.pack_decision(answer)
        except (InputError, RunError) as error:
            answer = error
        connection.sendall(pickle.dumps(answer))


if __name__ == "__main__":
    with suppress(ConnectionError):  # The controller has gone.
        _serve(socket.socket(fileno=int(sys.argv[1])))
