"""The paper's policy: any source, over the links with the least strain at their measured RTT."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cellcache.controller.plan import Candidate, Context, Plan
from cellcache.controller.solvers import methods
from cellcache.controller.solvers.arrays import Costs
from cellcache.topology.snapshot import Snapshot

COSTS = Costs(by_rtt=True, cooperative=True)
PARAMS = {"rtt_weight": COSTS.rtt_weight}
_MOST_WEIGHT = 10_000  # A millisecond then outweighs any source, and more would only cost precision.


def check_params(params: Mapping[str, Any]) -> None:
    if not 0 <= params["rtt_weight"] <= _MOST_WEIGHT:
        raise ValueError(f"rtt_weight is {params['rtt_weight']:g}; give a number from 0 to {_MOST_WEIGHT:,}")


def costs(params: Mapping[str, Any]) -> Costs:
    return replace(COSTS, rtt_weight=params["rtt_weight"]) if "rtt_weight" in params else COSTS


def plan(snapshot: Snapshot, context: Context) -> Plan:
    return methods.plan(snapshot, context, costs(context.params))


def candidates(snapshot: Snapshot, context: Context, request_id: str) -> list[Candidate]:
    return methods.candidates(snapshot, request_id, costs(context.params))


warm_up = methods.warm_up
