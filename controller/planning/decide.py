"""From a problem to a checked decision. Pure, so that it can run in a worker process."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from cellcache.controller.plan import Context, Plan, Route
from cellcache.controller.planning.fills import Copy, Fill, Holdings, WiredPaths, plan_fills
from cellcache.controller.planning.validator import violations
from cellcache.controller.policies.registry import Policy
from cellcache.topology.errors import InputError, RunError
from cellcache.topology.snapshot import Snapshot

# These are blind to RTT by definition, so their fills must be too.
_BY_HOPS = frozenset({"multi-hop", "non-cooperative", "lru", "origin-only"})


class PlanRefused(RunError):
    """The policy raised, or its plan breaks a constraint."""


@dataclass(frozen=True)
class Problem:
    snapshot: Snapshot
    context: Context
    holdings: Holdings
    whole: dict[str, int]
    settled: frozenset[Copy]
    pinned: dict[str, str]
    """Requests that cannot follow a change of source, with the source that they have."""


@dataclass(frozen=True)
class Decision:
    plan: Plan
    fills: dict[Copy, list[Fill]]


def best_route(snapshot: Snapshot, paths: WiredPaths, source: str, user: str) -> Route | None:
    """The cheapest route from the source to any of the user's cells."""
    found = filter(None, (paths.to(link.tail, source) for link in snapshot.links if link.head == user))
    best = min(found, default=None)
    return (*best[1], user) if best else None


@contextmanager
def blaming(policy: Policy) -> Iterator[None]:
    """Around a call to a policy, since users' own may raise anything."""
    try:
        yield
    except (InputError, RunError):
        raise
    except Exception as error:
        raise PlanRefused(f"policy {policy.name} raised {type(error).__name__}: {error}") from error


def checked_plan(policy: Policy, snapshot: Snapshot, context: Context) -> Plan:
    """The policy's plan, timed, and refused if it breaks a constraint."""
    started = time.perf_counter()
    with blaming(policy):
        plan = policy.plan(snapshot, context)
    solve_ms = (time.perf_counter() - started) * 1000
    broken = violations(snapshot, plan) if isinstance(plan, Plan) else ["it is not a Plan"]
    if broken:
        raise PlanRefused(f"the plan of policy {policy.name} is refused: {'; '.join(broken[:3])}")
    return replace(plan, solve_ms=solve_ms)


def decide(policy: Policy, problem: Problem) -> Decision:
    snapshot = problem.snapshot
    plan = checked_plan(policy, snapshot, problem.context)
    paths = WiredPaths(snapshot, by_rtt=policy.name not in _BY_HOPS)
    routes = {request: tuple(route) for request, route in plan.routes.items()}
    passing = set()
    for request in snapshot.requests:
        source = problem.pinned.get(request.id)
        if source is None or request.id not in routes or routes[request.id][0] == source:
            continue
        if route := best_route(snapshot, paths, source, request.user):
            routes[request.id] = route
            if source != snapshot.origin:
                passing.add((source, request.content))
    plan = replace(plan, routes=routes)
    fills = plan_fills(snapshot, plan, paths, problem.holdings, problem.whole, problem.settled, passing)
    return Decision(plan, fills)
