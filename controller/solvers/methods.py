"""The paper's ILP as a policy, solved by the method that the options name."""

import math
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

from cellcache.controller.plan import Candidate, Context, Options, Plan, Route
from cellcache.controller.solvers import decode, ilp, milp
from cellcache.controller.solvers.arrays import Costs, NamedGraph, index
from cellcache.controller.solvers.facility import exact, fast, simplex
from cellcache.controller.solvers.facility.ascent import Ascent
from cellcache.controller.solvers.facility.lagrangian import forcing_costs
from cellcache.controller.solvers.facility.offers import FacilityProblem, owners
from cellcache.controller.solvers.facility.reduced_milp import build_remnant
from cellcache.topology.snapshot import Content, Link, Request, Snapshot, Station

MILD_PENALTY = 8.0
"""Any cost for a rejection gives a valid bound. One near the cost of a route gives a close one sooner."""


class _Answer(NamedTuple):
    routes: dict[str, Route]
    objective: float
    bound: float


def plan(snapshot: Snapshot, context: Context, costs: Costs) -> Plan:
    started_s, options = perf_counter(), context.options
    stop_s = math.inf if options.deadline_ms is None else started_s + options.deadline_ms / 1000
    network = index(snapshot, costs, context.routes)
    stop_s -= 3 * (perf_counter() - started_s)  # Turning the answer back into names takes about this long.
    if options.method == "arc-flow":
        found, objective, bound = _by_flows(snapshot, costs, network, options, stop_s)
    else:
        found, objective, bound = _by_copies(network, options, stop_s)
    decode.keep_equal_routes(snapshot, network, found, context.routes)
    result = decode.to_plan(snapshot, found)
    reasons = decode.reasons(snapshot, network, set(result.rejected)) if result.rejected else {}
    bound = objective if bound >= objective - milp.TOLERANCE else max(0.0, bound)
    solve_ms = (perf_counter() - started_s) * 1000
    return replace(result, reasons=reasons, objective=objective, bound=bound, solve_ms=solve_ms)


def _by_copies(network: NamedGraph, options: Options, stop_s: float) -> _Answer:
    problem = FacilityProblem(network.graph)
    copies = (
        exact.solve(problem, options.solver, stop_s)
        if options.method == "exact"
        else fast.solve(problem, stop_s)
    )
    found, objective = decode.route_to_copies(network, copies.station, copies.content)
    crowded_out = int(np.count_nonzero(problem.reached)) - len(found)
    moves_cost = network.graph.move_cost * int(np.count_nonzero(network.graph.in_force >= 0))
    bound = copies.bound - problem.penalty * crowded_out
    if crowded_out and bound < (1 - fast.CLOSE_ENOUGH) * objective and perf_counter() < stop_s:
        bound = max(
            bound,
            fast.solve(FacilityProblem(network.graph, MILD_PENALTY), stop_s).bound
            - MILD_PENALTY * crowded_out,
        )
    return _Answer(found, objective, bound - moves_cost)


def _by_flows(
    snapshot: Snapshot, costs: Costs, network: NamedGraph, options: Options, stop_s: float
) -> _Answer:
    if stop_s == math.inf:
        return _Answer(*ilp.ArcFlow(snapshot, costs).solve(options.solver, stop_s))
    # The solver may have nothing to show when the deadline passes.
    spare = _by_copies(network, replace(options, method="fast"), stop_s)
    if ilp.variables(snapshot) > ilp.MOST_VARIABLES:
        return spare
    try:
        answer = _Answer(*ilp.ArcFlow(snapshot, costs, stop_s).solve(options.solver, stop_s))
    except TimeoutError:
        return spare
    if len(answer.routes) != len(spare.routes):
        return max(answer, spare, key=lambda each: len(each.routes))
    better = answer if answer.objective <= spare.objective + milp.TOLERANCE else spare
    return better._replace(bound=max(answer.bound, spare.bound))


def candidates(snapshot: Snapshot, request_id: str, costs: Costs) -> list[Candidate]:
    """Every source that the request could have if it were alone; none if it is not in the snapshot."""
    alone = tuple(request for request in snapshot.requests if request.id == request_id)
    return (
        decode.candidates(index(snapshot.model_copy(update={"requests": alone}), costs, {})) if alone else []
    )


def export(snapshot: Snapshot, costs: Costs, path: Path) -> None:
    """Write the arc-flow model as an LP or MPS file."""
    ilp.ArcFlow(snapshot, costs).program.export(path)


def warm_up(options: Options) -> None:
    """Load or compile every inner loop, and try the solver, so that no plan waits for either."""
    contents = tuple(Content(id=name, size_mb=1, buffer_mbit=1, min_throughput_mbps=1) for name in "ab")
    snapshot = Snapshot(
        stations=(Station(id="s", storage_mb=1),),
        links=(Link(tail="origin", head="s", rtt_ms=1), Link(tail="s", head="u", rtt_ms=1)),
        contents=contents,
        requests=tuple(Request(id=name, user="u", content=name) for name in "ab"),
    )
    costs = Costs(by_rtt=True, cooperative=True)
    plan(snapshot, Context(Options("fast")), costs)
    candidates(snapshot, "a", costs)
    problem = FacilityProblem(index(snapshot, costs, {}).graph)
    offers = problem.offers()
    forcing_costs(offers, offers.fallback)
    if options.method != "fast":
        ascent, owner = Ascent(offers, problem.penalty, math.inf), owners(offers)
        ascent.adopt(np.zeros(len(offers.station), bool), sweeps=1)
        basis = simplex.new_basis(offers)
        simplex.optimise(offers, basis, 1)
        simplex.rounded(offers, basis)
        remnant = build_remnant(problem.graph, ascent, owner, np.arange(len(owner)))
        milp.solve(remnant.program, options.solver, math.inf, remnant.start)
