"""From a problem to a checked decision. Pure, so that it can run in a worker process."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from cellcache.controller.caching.orders import Fill
from cellcache.controller.plan import Context, Copy, Plan, PolicyState
from cellcache.controller.planning.fills import plan_fills, read_copies
from cellcache.controller.planning.validator import violations
from cellcache.controller.policies.own_files import described, users_line
from cellcache.controller.policies.registry import Policy
from cellcache.topology.errors import InputError, RunError
from cellcache.topology.snapshot import Snapshot


class PlanRefused(RunError):
    """The policy raised, or its plan breaks a constraint."""


@dataclass(frozen=True)
class Problem:
    snapshot: Snapshot
    context: Context
    settled: frozenset[Copy] | None
    """The copies that are placed and not moving. None if moves are lazy, and wait for a reader to ask."""


@dataclass(frozen=True)
class Decision:
    plan: Plan
    fills: dict[str, dict[str, list[Fill]]]
    policy: str = ""
    """The name of the policy that made it."""


@contextmanager
def blaming(policy: Policy) -> Iterator[None]:
    """Around a call to a policy, since users' own may raise anything."""
    try:
        yield
    except (InputError, RunError) as error:
        if place := users_line(error):
            error.args = (f"{error} ({place})",)
        raise
    except (Exception, SystemExit) as error:
        raise PlanRefused(f"policy {policy.name} raised {described(error)}") from error


def checked_plan(policy: Policy, snapshot: Snapshot, context: Context) -> Plan:
    """The policy's plan, timed, and refused if it breaks a constraint. It prefetches as the options say."""
    if isinstance(context.state, PolicyState) and context.state.policy != policy.name:
        context = replace(context, state={})
    started = time.perf_counter()
    with blaming(policy):
        plan = policy.plan(snapshot, context)
    solve_ms = (time.perf_counter() - started) * 1000
    broken = violations(snapshot, plan) if isinstance(plan, Plan) else ["it is not a Plan"]
    if broken:
        raise PlanRefused(f"the plan of policy {policy.name} is refused: {'; '.join(broken[:3])}")
    if (setting := context.options.prefetch) is None or plan.pieces:
        return replace(plan, solve_ms=solve_ms)
    read = sorted(read_copies(snapshot, plan))
    prefetch, read_ahead = read if setting == "whole" else [], read if setting == "next" else []
    return replace(plan, solve_ms=solve_ms, prefetch=prefetch, read_ahead=read_ahead)


def decide(policy: Policy, problem: Problem) -> Decision:
    snapshot, context = problem.snapshot, problem.context
    plan = checked_plan(policy, snapshot, context)
    plan = replace(plan, routes={request: tuple(route) for request, route in plan.routes.items()})
    fills = {} if plan.pieces else plan_fills(snapshot, context, plan, problem.settled)
    return Decision(plan, fills, policy.name)
