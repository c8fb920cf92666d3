"""The paper's one-hop baseline: a station linked to the user, or else the origin."""

from dataclasses import replace

from cellcache.controller.plan import Candidate, Context, Plan
from cellcache.controller.solvers import methods
from cellcache.controller.solvers.arrays import Costs
from cellcache.topology.snapshot import Snapshot

COSTS = Costs(by_rtt=False, cooperative=False)


def plan(snapshot: Snapshot, context: Context) -> Plan:
    return replace(methods.plan(snapshot, context, COSTS), fills_by_hops=True)


def candidates(snapshot: Snapshot, context: Context, request_id: str) -> list[Candidate]:
    return methods.candidates(snapshot, request_id, COSTS)


warm_up = methods.warm_up
