"""The proven optimum: by branch and price, or else an auction and a solver on what its bound leaves open.

Forcing an entry on the relaxation raises the bound by a known amount, its *rise*. A plan that costs at most
`bound + margin` uses no entry whose rise is above the margin. The entries within a margin are a *remnant*.
Small remnants come first, because each better plan narrows the margin that the proof needs.
"""

from time import perf_counter

import numpy as np

from cellcache.controller.plan import Solver
from cellcache.controller.solvers import milp
from cellcache.controller.solvers.facility import branching, fast
from cellcache.controller.solvers.facility.ascent import Ascent
from cellcache.controller.solvers.facility.lagrangian import forcing_costs
from cellcache.controller.solvers.facility.offers import BoundedPlacement, FacilityProblem, owners
from cellcache.controller.solvers.facility.reduced_milp import build_remnant
from cellcache.topology.errors import InputError

FIRST_REMNANT = 600
"""Entries."""
AUCTIONS = ((100, 6, 200), (600, 12, 600), (2400, 20, 0))
"""Rounds, harvests, and the size of remnant at which solving it beats a longer auction."""
WORK = 1_000_000_000
"""A longer auction is tried only if its rounds times the entries stay under this."""


def solve(problem: FacilityProblem, solver: Solver, stop_s: float) -> BoundedPlacement:
    if problem.most_entries > fast.MOST_ENTRIES:
        if stop_s < np.inf:
            return fast.solve(problem, stop_s)
        raise InputError(
            f"{problem.stations:,} stations and {len(problem.reached):,} requests are too many to prove an "
            "optimum; use --method fast, or set a deadline"
        )
    offers = problem.offers()
    ascent = Ascent(offers, problem.penalty, stop_s)
    # Branching may come to nothing, so it gets half the time. It tells plans apart by a single move.
    close = min(milp.GAP, problem.graph.move_cost / 2)
    proven = branching.search(ascent, close, (perf_counter() + stop_s) / 2)
    if ascent.cost - proven <= milp.GAP:
        return ascent.copies()._replace(bound=proven)
    copies = _by_remnants(problem, ascent, solver, stop_s)
    return copies._replace(bound=max(proven, copies.bound))


def _by_remnants(problem: FacilityProblem, ascent: Ascent, solver: Solver, stop_s: float) -> BoundedPlacement:
    offers, owner = ascent.offers, owners(ascent.offers)
    priced = ascent.bound
    for number, (rounds, harvests, enough) in enumerate(AUCTIONS):
        # No auction beats the prices of a finished relaxation, so then the first only looks for plans.
        if number and (rounds * len(owner) > WORK or ascent.bound == priced):
            break
        ascent.run(rounds, 0.0003, harvests, chains=rounds * problem.stations // 32)
        if ascent.done:
            return ascent.copies()
        rise = forcing_costs(offers, ascent.price)[0][owner]
        rise += np.maximum(0, offers.cost - ascent.price[offers.client])
        if np.count_nonzero(rise <= ascent.gap) <= enough:
            break

    size, bound = FIRST_REMNANT, ascent.bound
    while True:
        margin = ascent.gap + milp.GAP
        whole = np.count_nonzero(rise <= margin) <= 2 * size
        if not whole:
            margin = float(np.partition(rise, size)[size])
        within, made = rise <= margin, ascent.chosen[owner]
        if whole and made[within].all():  # No other copy could be of use.
            return ascent.copies()._replace(bound=ascent.cost)
        remnant = build_remnant(problem.graph, ascent, owner, np.flatnonzero(within | made))
        outcome = milp.solve(remnant.program, solver, stop_s, remnant.start)
        if outcome.values is not None:
            chosen = np.zeros_like(ascent.chosen)
            chosen[remnant.offers] = outcome.values[: len(remnant.offers)] > 0.5
            ascent.adopt(chosen, sweeps=0 if whole else 1)
        bound = max(bound, min(outcome.bound, ascent.bound + margin))
        if outcome.optimal and (whole or ascent.gap <= margin):
            bound = ascent.cost
        if not outcome.optimal or ascent.cost - bound <= milp.GAP:
            return ascent.copies()._replace(bound=bound)
        size *= 3
