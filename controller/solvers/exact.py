"""The proven optimum: an auction, and then a solver on the little that its bound leaves open.

Forcing an entry on the relaxation raises the bound by a known amount, its *rise*. A plan that costs at most
`bound + margin` uses no entry whose rise is above the margin. The entries within a margin are a *core*. Small
cores come first, because each better plan narrows the margin that the proof needs.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cellcache.controller.plan import Solver
from cellcache.controller.solvers import fast, milp
from cellcache.controller.solvers.ascent import Ascent
from cellcache.controller.solvers.jit import Floats, Ints
from cellcache.controller.solvers.offers import Copies, Problem, owners
from cellcache.controller.solvers.prices import forcing_costs
from cellcache.topology.errors import InputError

FIRST_CORE = 600
"""Entries."""
AUCTIONS = ((100, 6, 200), (600, 12, 600), (2400, 20, 0))
"""Rounds, harvests, and the size of core at which solving it beats a longer auction."""
WORK = 1_000_000_000
"""A longer auction is tried only if its rounds times the entries stay under this."""


def solve(problem: Problem, solver: Solver, stop_s: float) -> Copies:
    if problem.most_entries > fast.MOST_ENTRIES:
        if stop_s < np.inf:
            return fast.solve(problem, stop_s)
        raise InputError(
            f"{problem.stations:,} stations and {len(problem.reached):,} requests are too many to prove an "
            "optimum; use --method fast, or set a deadline"
        )
    offers = problem.offers()
    ascent, owner = Ascent(offers, problem.penalty, stop_s), owners(offers)
    for number, (rounds, harvests, enough) in enumerate(AUCTIONS):
        if number and rounds * len(owner) > WORK:
            break
        ascent.run(rounds, 0.0003, harvests, chains=rounds * problem.stations // 32)
        if ascent.done:
            return ascent.copies()
        rise = forcing_costs(offers, ascent.price)[0][owner]
        rise += np.maximum(0, offers.cost - ascent.price[offers.client])
        if np.count_nonzero(rise <= ascent.gap) <= enough:
            break

    size, bound = FIRST_CORE, ascent.bound
    while True:
        margin = ascent.gap + milp.TOLERANCE
        whole = np.count_nonzero(rise <= margin) <= 2 * size
        if not whole:
            margin = float(np.partition(rise, size)[size])
        within, made = rise <= margin, ascent.chosen[owner]
        if whole and made[within].all():  # No other copy could be of use.
            return ascent.copies()._replace(bound=ascent.cost)
        core = _core(ascent, owner, np.flatnonzero(within | made))
        outcome = milp.solve(core.program, solver, stop_s, core.start)
        if outcome.values is not None:
            chosen = np.zeros_like(ascent.chosen)
            chosen[core.offers] = outcome.values[: len(core.offers)] > 0.5
            ascent.adopt(chosen, sweeps=0 if whole else 1)
        bound = max(bound, min(outcome.bound, ascent.bound + margin))
        if outcome.optimal and (whole or ascent.gap <= margin):
            bound = ascent.cost
        if not outcome.optimal or ascent.cost - bound <= milp.TOLERANCE:
            return ascent.copies()._replace(bound=bound)
        size *= 3


@dataclass(frozen=True)
class _Core:
    program: milp.Program
    offers: Ints
    """The offer behind each of the first columns."""
    start: Floats
    """The best plan so far."""


def _core(ascent: Ascent, owner: Ints, entries: NDArray[np.intp]) -> _Core:
    """Facility location over these entries, as savings on the fallbacks.

    A column for each offer says whether the copy is made. An offer with a single entry needs no more; in any
    other, each entry has a column too, at most the offer's.
    """
    offers = ascent.offers
    kept, copy, count = np.unique(owner[entries], return_inverse=True, return_counts=True)
    client = offers.client[entries]
    change = offers.cost[entries] - offers.fallback[client]
    shared = count[copy] > 1
    copies, links = len(kept), np.count_nonzero(shared)
    column = copy.copy()
    column[shared] = copies + np.arange(links)
    cost = np.zeros(copies + links)
    cost[column] = change

    stations, clients, station = len(offers.room_mb), len(offers.fallback), offers.station[kept]
    link = stations + clients + np.arange(links)
    blocks: tuple[tuple[NDArray[Any], ...], ...] = (
        (station, np.arange(copies), offers.size_mb[kept] / offers.room_mb[station]),  # storage
        (stations + client, column, np.ones(len(entries))),  # one source a client
        (link, column[shared], np.ones(links)),  # an entry...
        (link, copy[shared], -np.ones(links)),  # ...needs its copy
    )
    rows, columns, values = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    matrix = sparse.csc_matrix((values, (rows, columns)), (stations + clients + links, len(cost)))
    upper = np.concatenate((np.ones(stations + clients), np.zeros(links)))
    lower = np.full(len(upper), -np.inf)
    # Falling back has a rise too.
    lower[stations : stations + clients][offers.fallback - ascent.price > ascent.gap + milp.TOLERANCE] = 1

    start = np.zeros(len(cost))
    usable = np.flatnonzero(ascent.chosen[owner[entries]])
    usable = usable[np.argsort(change[usable], kind="stable")]
    used = usable[np.unique(client[usable], return_index=True)[1]]
    start[column[used]] = start[copy[used]] = 1
    integer = np.arange(len(cost)) < copies
    return _Core(milp.Program(cost, integer, matrix, lower, upper, float(offers.fallback.sum())), kept, start)
