"""The Gymnasium environment. An episode is one simulation of the scenario."""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from gymnasium import Env
from gymnasium.error import ResetNeeded
from gymnasium.vector import AsyncVectorEnv

from cellcache.controller.planning.decide import Problem
from cellcache.experiment.learning.handler import Handler, checked_action
from cellcache.experiment.results.recorder import Results
from cellcache.experiment.simulator.simulation import SimulatedRun
from cellcache.topology.errors import InputError
from cellcache.topology.scenario.loading import load_scenario, with_settings
from cellcache.topology.scenario.spec import Scenario

_NAME = "agent"
"""What results, and the scenario's `per_policy`, call the policy."""
_DRAWN_SEEDS = 2**32, 2**62
"""Far above those that people choose, so that no episode of a training has a seed of its evaluation."""


class PlacementEnv(Env[Any, Any]):
    def __init__(
        self,
        scenario: Scenario | str | Path = "paper",
        settings: Mapping[str, Any] | None = None,
        handler: type[Handler] = Handler,
        backhaul_weight: float = 1.0,
        render_mode: None = None,
    ) -> None:
        if not (isinstance(backhaul_weight, int | float) and 0 <= backhaul_weight < math.inf):
            raise InputError(f"backhaul_weight is {backhaul_weight!r}; give a number from 0 up")
        if not (isinstance(handler, type) and issubclass(handler, Handler)):
            raise InputError(f"handler is {handler!r}; give a subclass of Handler, the class itself")
        if isinstance(scenario, Scenario):
            self.scenario = with_settings(scenario, settings or {})
        else:
            self.scenario = load_scenario(scenario, settings)
        snapshot = SimulatedRun(self.scenario, _NAME).engine.observe().snapshot
        self.handler = handler(list(snapshot.library), [station.id for station in snapshot.stations])
        self.handler.stall_price = self.scenario.viewers.stall_price
        self.observation_space = self.handler.observation_space
        self.action_space = self.handler.action_space
        self._backhaul_weight = backhaul_weight
        self._run: SimulatedRun | None = None
        self._over = True

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """`seed` is the scenario's, so the episode has the requests of `simulate` with that seed."""
        super().reset(seed=seed)
        seed = int(self.np_random.integers(*_DRAWN_SEEDS)) if seed is None else seed
        self._run = SimulatedRun(with_settings(self.scenario, {"seed": seed}), _NAME)
        self._problem, self._over = self._next_step(self._run), False
        return self.handler.observe(self._problem.snapshot, self._problem.context), {"seed": seed}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """An episode is truncated, never terminated: the scenario's end is only a limit on time."""
        if self._run is None or self._over:
            raise ResetNeeded("no episode is under way; call reset()")
        run, before = self._run, self._problem
        action = checked_action(self.action_space, action)
        if not run.ended:  # An episode with no request ends before its only step.
            run.follow(self.handler.plan(before.snapshot, before.context, action))
        after = self._problem = self._next_step(run)
        self._over = run.ended
        totals = before.context.outcomes, after.context.outcomes
        reward = float(self.handler.reward(*totals, self._backhaul_weight))
        info = {name: float(value) for name, value in totals[1].since(totals[0])._asdict().items()}
        return self.handler.observe(after.snapshot, after.context), reward, False, self._over, info

    def results(self) -> Results:
        """Those of the episode that has just ended, as `simulate` gives them."""
        if self._run is None or not self._over:
            raise InputError("no episode has just ended; step until `truncated` is true")
        return self._run.finish()

    def _next_step(self, run: SimulatedRun) -> Problem:
        while problem := run.next_problem():
            if self.handler.needs_action(problem.snapshot, problem.context):
                return problem
            run.follow(self.handler.plan(problem.snapshot, problem.context, None))
        return run.engine.observe()


def in_processes(num_envs: int, **arguments: Any) -> AsyncVectorEnv:
    """What `gymnasium.make_vec` makes: a process for each environment, so that they use all cores."""
    return AsyncVectorEnv([partial(PlacementEnv, **arguments)] * num_envs)
