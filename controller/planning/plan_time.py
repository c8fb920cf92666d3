"""The time that a plan takes where computing takes none: in a simulation, and in virtual time.

It follows from the scenario and the size of the work, never from this machine's clock.
"""

from dataclasses import replace

from cellcache.controller.planning.decide import Decision, Problem
from cellcache.topology.scenario.spec import PlanningSpec

_MS_PER_REQUEST = 0.1
"""For each open request: the snapshot, a simple policy, the validator and the fills."""
_MS_PER_PAIR = 0.005
"""For each pair of a station and a request, if the policy solves a program, which its plan's bound shows."""
_EXACT_PAIRS_PER_MS = 20
"""No deadline can pass, so size stands in for it: `exact` gets this many pairs of a station and a request
for each millisecond of `planning.deadline_ms`."""


def planning_s(planning: PlanningSpec, problem: Problem, decision: Decision) -> float:
    snapshot = problem.snapshot
    return time_for_s(planning, len(snapshot.stations), len(snapshot.requests), decision.plan.bound)


def time_for_s(planning: PlanningSpec, stations: int, requests: int, bound: float | None) -> float:
    if planning.plan_ms is not None:
        return planning.plan_ms / 1000
    solving_s = 0.0 if bound is None else _MS_PER_PAIR / 1000 * stations
    return min((_MS_PER_REQUEST / 1000 + solving_s) * requests, planning.deadline_ms / 1000)


def is_too_large_for_exact(planning: PlanningSpec, problem: Problem) -> bool:
    pairs = len(problem.snapshot.stations) * len(problem.snapshot.requests)
    return problem.context.options.method == "exact" and pairs > _EXACT_PAIRS_PER_MS * planning.deadline_ms


def without_deadline(planning: PlanningSpec, problem: Problem) -> Problem:
    """The problem as a policy gets it where no deadline can pass."""
    options = replace(problem.context.options, deadline_ms=None)
    if is_too_large_for_exact(planning, problem):
        options = replace(options, method="fast")
    return replace(problem, context=replace(problem.context, options=options))
