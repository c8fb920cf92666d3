"""Solving the arc-flow model with a policy's own variables, rows and costs. No other method knows them."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from cellcache.controller.plan import Context, Options, Plan, Route, Solver
from cellcache.controller.solvers import decode, milp
from cellcache.controller.solvers.arrays import Costs
from cellcache.controller.solvers.ilp import MOST_VARIABLES, ArcFlow, variables
from cellcache.controller.solvers.jit import Floats
from cellcache.controller.solvers.model import Model
from cellcache.controller.solvers.named_program import Key
from cellcache.topology.errors import InputError, RunError
from cellcache.topology.snapshot import Snapshot

Rules = Callable[[Model, Snapshot, Context], None]

SLACK = 1e-5
"""How far a solver's tolerances may let a row be missed, as a share of its largest number."""


def check_method(options: Options) -> None:
    if options.method == "fast":
        raise InputError(
            "method fast would ignore what this policy adds to the ILP; choose exact or arc-flow, with "
            "--method or planning.method"
        )


class Extension:
    def __init__(self, snapshot: Snapshot, context: Context, costs: Costs, rules: Rules) -> None:
        if variables(snapshot) > MOST_VARIABLES:
            raise InputError(
                f"an extended ILP of this snapshot would have about {variables(snapshot):,} variables, "
                f"and the limit is {MOST_VARIABLES:,}; use fewer stations or requests"
            )
        self._snapshot, self._flows = snapshot, ArcFlow(snapshot, costs)
        program = self._program = self._flows.program
        self._rejections = [program.columns["w", request.id] for request in snapshot.requests]
        self._mentioned: set[Key] = set()
        program.strict_rows, before = len(program.rows), np.array(program.cost)
        rules(Model(program, snapshot, self._mentioned), snapshot, context)

        # A rejection must also outweigh all that the new costs can differ by between two plans.
        added = np.array(program.cost, float)
        added[: len(before)] -= before
        spread = float(np.abs(added) @ np.array(program.upper))
        self._penalty = self._flows.penalty + spread
        for column in self._rejections:
            program.cost[column] += spread

    def plan(self, solver: Solver, stop_s: float) -> Plan:
        plan = self._attempt(solver, stop_s)
        if plan is None:
            self._forbid_loops()
            plan = self._attempt(solver, stop_s)
        if plan is None:
            raise RunError(f"{solver} cannot meet this policy's rows precisely; use coefficients nearer to 1")
        return plan

    def export(self, path: Path) -> None:
        self._forbid_loops()
        self._program.export(path)

    def _attempt(self, solver: Solver, stop_s: float) -> Plan | None:
        """None if the solution needs flow that is on no route, to meet a row or to earn a reward."""
        arrays = self._program.arrays()
        outcome = _solution(arrays, solver, stop_s)
        assert outcome.values is not None, "the search goes on until it has a solution"
        routes, values = (
            self._flows.routes(outcome.values),
            np.where(arrays.integer, outcome.values.round(), outcome.values),
        )
        on_routes = self._without_loops(values, routes)
        largest = np.maximum(1, np.abs(arrays.row_upper))
        np.maximum.at(largest, arrays.matrix.indices, np.abs(arrays.matrix.data))
        missed = arrays.matrix @ on_routes - arrays.row_upper > SLACK * largest
        if missed.any() or arrays.cost @ (on_routes - values) > milp.GAP:
            return None

        rejections_cost = self._penalty * (len(self._rejections) - len(routes))
        objective = float(arrays.cost @ on_routes) - rejections_cost
        bound = objective if outcome.optimal else min(objective, outcome.bound - rejections_cost)
        plan = decode.to_plan(self._snapshot, routes)
        for key in sorted(self._mentioned):
            if key[0] == "z" and values[self._program.columns[key]]:
                plan.placement[key[2]] = sorted({key[1], *plan.placement.get(key[2], ())})
        linked = {link.head for link in self._snapshot.links}
        cause = "the ILP and the policy's own rows leave no route to {}"
        if not outcome.optimal:
            cause = "the deadline passed before a route to {} was found"
        reasons = {
            request.id: (cause if request.user in linked else "{} has no link").format(request.user)
            for request in self._snapshot.requests
            if request.id not in routes
        }
        return replace(plan, reasons=reasons, objective=objective, bound=bound if bound > -math.inf else None)

    def _without_loops(self, values: Floats, routes: dict[str, Route]) -> Floats:
        crossed = {("x", request, *link) for request, route in routes.items() for link in pairwise(route)}
        return np.where([key[0] != "x" or key in crossed for key in self._program.columns], values, 0.0)

    def _forbid_loops(self) -> None:
        """Number the stations along each request's flow, upwards. It slows the solver, so it comes second."""
        program, stations = self._program, {station.id for station in self._snapshot.stations}
        for key in [key for key in program.columns if key[0] == "x" and stations.issuperset(key[2:])]:
            tail, head = (("order", key[1], node) for node in key[2:])
            for order in (tail, head):
                if order not in program.columns:
                    program.column(order, 0.0, upper=len(stations) - 1, integer=False)
            program.row(("onward", *key[1:]), len(stations) - 1, {tail: 1, head: -1, key: len(stations)})


def _solution(program: milp.Program, solver: Solver, stop_s: float) -> milp.MilpResult:
    """The best solution by `stop_s`, or else the first one after it."""
    try:
        if not len(program.cost) and (program.row_upper < 0).any():
            raise milp.Infeasible
        outcome = milp.solve(program, solver, stop_s)
        if outcome.values is None:
            outcome = milp.solve(replace(program, first_will_do=True), solver, math.inf)
    except milp.Infeasible:
        raise InputError(
            "no plan meets the rows that this policy adds to the ILP, even by rejecting; loosen them"
        ) from None
    return outcome
