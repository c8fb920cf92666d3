"""The threads and the clock around the service: one steps it, one plans, and others take turns with it."""

import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from cellcache.controller.clock import now_s, real_s, sleep
from cellcache.controller.inventory import Inventory
from cellcache.controller.loops.planner import Worker, WorkerLost
from cellcache.controller.plan import Options
from cellcache.controller.policies.registry import policy_name
from cellcache.controller.service.service import Service
from cellcache.topology.errors import InputError, RunError

_ROUTINE_S = 0.1
_GATHER_S = 0.008  # Barrier replies come in crowds, and one step serves them all.


class ServiceLoops:
    def __init__(self, inventory: Inventory, policy: str, state_path: Path | None) -> None:
        self.first_policy = policy
        self.service = Service(inventory, policy, now_s(), state_path)
        planning = inventory.planning
        self.worker = Worker(Options(planning.method, planning.solver, planning.deadline_ms))
        self.turn = threading.Condition()
        """Hold it to touch the service. It is notified after every step."""
        self.urgent = threading.Event()

    @contextmanager
    def changing(self) -> Iterator[Service]:
        """A turn with the service, followed soon by a step."""
        with self.turn:
            yield self.service
        self.urgent.set()

    def wait_for(self, condition: Callable[[], object], timeout_s: float) -> bool:
        """Call it while holding `turn`."""
        return bool(self.turn.wait_for(condition, real_s(timeout_s)))

    def start(self) -> None:
        for loop in (self._step_forever, self._plan_forever):
            threading.Thread(target=_or_exit, args=(loop,), daemon=True).start()

    def _step_forever(self) -> None:
        took_s = 0.0
        while True:
            if self.urgent.wait(real_s(_ROUTINE_S)):
                sleep(min(_ROUTINE_S, max(_GATHER_S, took_s / 4)))  # Slow steps leave others a turn.
            self.urgent.clear()
            with self.turn:
                self.service.step(started_s := now_s())
                self.turn.notify_all()
            took_s = now_s() - started_s

    def _plan_forever(self) -> None:
        service = self.service
        while True:
            try:
                # Loaded first, so that the snapshot does not age while the worker starts.
                self.worker.call(policy := service.policy)
                with self.turn:
                    self.turn.wait_for(lambda: service.plan_is_due(now_s()))
                    if policy != service.policy:
                        continue
                    problem = service.take_problem(now_s())
                decision = self.worker.call(policy, "decide", problem)
            except (InputError, RunError) as error:
                lost = isinstance(error, WorkerLost)
                with self.changing():
                    service.journal.incident(now_s(), "solver lost" if lost else "plan refused", str(error))
                    service.replan()
                sleep(_ROUTINE_S if lost else service.inventory.replan_s)
                continue
            with self.changing():
                service.adopt(now_s(), policy_name(policy), problem, decision)


def _or_exit(loop: Callable[[], None]) -> None:
    """A controller that has lost one of its loops would look alive, so it ends and can be restarted."""
    try:
        loop()
    except Exception:
        logging.getLogger("cellcache").exception("the controller failed")
        os._exit(1)
