"""The solvers' front door: the paper's ILP as a policy."""

from dataclasses import replace
from time import perf_counter

from cellcache.controller.plan import Candidate, Context, Options, Plan
from cellcache.controller.solvers import exact, routes
from cellcache.controller.solvers.network import Costs, index
from cellcache.topology.snapshot import Content, Link, Request, Snapshot, Station


def plan(snapshot: Snapshot, context: Context, costs: Costs) -> Plan:
    started = perf_counter()
    network = index(snapshot, costs)
    found, objective = routes.route_to_copies(network, *exact.solve(network.graph))
    result = routes.to_plan(snapshot, network, found)
    return replace(result, objective=objective, bound=objective, solve_ms=(perf_counter() - started) * 1000)


def candidates(snapshot: Snapshot, request_id: str, costs: Costs) -> list[Candidate]:
    """Every source that the request could have if it were alone; none if it is not in the snapshot."""
    alone = tuple(request for request in snapshot.requests if request.id == request_id)
    return routes.candidates(index(snapshot.model_copy(update={"requests": alone}), costs)) if alone else []


def warm_up(options: Options) -> None:
    snapshot = Snapshot(
        stations=(Station(id="s", storage_mb=1),),
        links=(Link(tail="origin", head="s", rtt_ms=1), Link(tail="s", head="u", rtt_ms=1)),
        contents=(Content(id="c", size_mb=1, buffer_mbit=1, min_throughput_mbps=1),),
        requests=(Request(id="r", user="u", content="c"),),
    )
    plan(snapshot, Context(options), Costs(by_rtt=True, cooperative=True))
