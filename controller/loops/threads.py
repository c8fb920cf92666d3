"""The threads and the clock around the service. They take turns with it, and whoever changes it steps it."""

import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from cellcache.controller.common.clock import is_virtual, now_s, real_s, sleep
from cellcache.controller.common.inventory import Inventory
from cellcache.controller.loops.planner import Worker, WorkerLost
from cellcache.controller.plan import Options
from cellcache.controller.planning.decide import Decision, Problem
from cellcache.controller.planning.plan_time import planning_s, without_deadline
from cellcache.controller.policies.registry import policy_name
from cellcache.controller.service.service import ROUTINE_S, Service
from cellcache.topology.errors import InputError, RunError

_LEAST_PAUSE_S = 0.002  # Between timed steps, so that slow ones leave others a turn.


class ServiceLoops:
    def __init__(self, inventory: Inventory, policy: str, state_path: Path | None) -> None:
        self.first_policy = policy
        self.service = Service(inventory, policy, now_s(), state_path)
        planning = inventory.planning
        self.worker = Worker(
            Options(planning.method, planning.solver, planning.deadline_ms), {policy: inventory.params}
        )
        self.turn = threading.RLock()
        """Hold it to touch the service."""
        self._waiting: dict[threading.Condition, Callable[[], object]] = {}
        self._planner_is_idle = False

    @contextmanager
    def changing(self) -> Iterator[Service]:
        """A turn with the service, which ends with a step."""
        with self.turn:
            yield self.service
            self.step()

    def step(self) -> None:
        """Call it while holding `turn`. It wakes those whose wait is over, and nobody else."""
        _or_exit(lambda: self.service.step(now_s()))
        self._wake()

    def plan_or_step(self) -> None:
        """In place of `step`. A plan that can start now comes first, and the step follows it."""
        if self._planner_is_idle and self.service.plan_is_due(now_s()):
            self._wake()
        else:
            self.step()

    def wait_for(self, condition: Callable[[], object], timeout_s: float | None) -> bool:
        """Call it while holding `turn`. The condition is checked after every step."""
        waiter = threading.Condition(self.turn)
        self._waiting[waiter] = condition
        try:
            return bool(waiter.wait_for(condition, None if timeout_s is None else real_s(timeout_s)))
        finally:
            del self._waiting[waiter]

    def start(self) -> None:
        for loop in (self._step_forever, self._plan_forever):
            threading.Thread(target=_or_exit, args=(loop,), daemon=True).start()

    def _wake(self) -> None:
        for waiter, condition in self._waiting.items():
            if condition():
                waiter.notify()

    def _step_forever(self) -> None:
        service = self.service
        with self.turn:
            while True:
                due_s = service.step_due_s
                if not self.wait_for(
                    partial(self._is_due_before, due_s), max(due_s - now_s(), _LEAST_PAUSE_S)
                ):
                    self.step()

    def _is_due_before(self, due_s: float) -> bool:
        return self.service.step_due_s < due_s

    def _plan_forever(self) -> None:
        service = self.service
        while True:
            try:
                # Loaded first, so that the snapshot does not age while the worker starts.
                self.worker.call(policy := service.policy)
                with self.turn:
                    self._planner_is_idle = True
                    self.wait_for(lambda: service.plan_is_due(now_s()), None)
                    self._planner_is_idle = False
                    if policy != service.policy:
                        continue
                    problem = service.take_problem(now_s())
                decision = self._decide(policy, problem)
            except (InputError, RunError) as error:
                lost = isinstance(error, WorkerLost)
                with self.changing():
                    service.journal.incident(now_s(), "solver lost" if lost else "plan refused", str(error))
                    service.replan()
                sleep(ROUTINE_S if lost else service.inventory.replan_s)
                continue
            with self.changing():
                service.adopt(now_s(), policy_name(policy), problem, decision, timed=not is_virtual())

    def _decide(self, policy: str, problem: Problem) -> Decision:
        """In virtual time computing takes none, so a plan is held back for as long as the scenario says."""
        planning = self.service.inventory.planning
        if is_virtual():
            problem = without_deadline(planning, problem)
        decision: Decision = self.worker.call(policy, "decide", problem)
        if is_virtual():
            sleep(planning_s(planning, problem, decision))
        return decision


def _or_exit(work: Callable[[], None]) -> None:
    """A controller that can no longer step or plan would look alive, so it ends and can be restarted."""
    try:
        work()
    except Exception:
        logging.getLogger("cellcache").exception("the controller failed")
        os._exit(1)
