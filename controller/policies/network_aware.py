"""The paper's policy: any source, over the links with the least strain at their measured RTT."""

from cellcache.controller.plan import Candidate, Context, Options, Plan
from cellcache.controller.solvers import ilp
from cellcache.controller.solvers.arrays import Costs
from cellcache.topology.snapshot import Snapshot

COSTS = Costs(by_rtt=True, cooperative=True)


def plan(snapshot: Snapshot, context: Context) -> Plan:
    return ilp.plan(snapshot, context, COSTS)


def candidates(snapshot: Snapshot, context: Context, request_id: str) -> list[Candidate]:
    return ilp.candidates(snapshot, request_id, COSTS)


def warm_up(options: Options) -> None:
    ilp.warm_up(options)
