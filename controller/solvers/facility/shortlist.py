"""`fast` for snapshots whose offers do not all fit in memory.

Auctions run on a shortlist. Between them, a survey lists every offer, a block of stations at a time: it
proves a bound on the whole problem at the current prices, and draws up the next shortlist.
"""

from time import perf_counter

import numpy as np

from cellcache.controller.solvers.arrays import ROUNDING
from cellcache.controller.solvers.facility.ascent import FIRST_STEP, Ascent
from cellcache.controller.solvers.facility.lagrangian import forcing_costs
from cellcache.controller.solvers.facility.offers import BoundedPlacement, FacilityProblem, Offers
from cellcache.controller.solvers.jit import Flags, Floats, Ints

BLOCK_ENTRIES = 1_000_000
BEST = 100
"""A station keeps this many offers that are nearest to being chosen."""
SAMPLED = 150
"""It also keeps about this many at random, or equal stations would all list the same contents."""
FIRST_STEPS = (FIRST_STEP, 0.1, 0.03)
ROUNDS = 60


def solve(problem: FacilityProblem, stop_s: float) -> BoundedPlacement:
    best, cost = BoundedPlacement(np.zeros(0, np.int32), np.zeros(0, np.int32), 0.0), np.inf
    price = None
    for first_step in (*FIRST_STEPS, None):
        offers, bound = _survey(problem, price, best, stop_s)
        best = best._replace(bound=max(best.bound, bound))
        if offers is None or first_step is None:
            break
        ascent = Ascent(offers, problem.penalty, stop_s)
        if price is not None:
            ascent.adopt(_among(offers, 0, best))
        start = (offers.fallback if price is None else price, first_step)
        price = ascent.run(ROUNDS, 0.003, harvests=1, chains=2 * problem.stations, start=start)
        # A shortlist can only overstate what a placement costs.
        if ascent.cost < cost:
            best, cost = ascent.copies()._replace(bound=best.bound), ascent.cost
        del ascent, offers
    return best


def _survey(
    problem: FacilityProblem, price: Floats | None, best: BoundedPlacement, stop_s: float
) -> tuple[Offers | None, float]:
    """The next shortlist and the bound, unless time runs out."""
    block = max(1, BLOCK_ENTRIES // len(problem.fallback))
    clients = np.diff(problem.client_start)
    ceiling, bound = problem.fallback, 0.0
    if price is not None:
        # An entry matters only if its client's price could rise above its cost.
        ceiling, bound = price + (ceiling - price) / np.sqrt(clients).repeat(clients), float(price.sum())
    random, parts = np.random.default_rng(0), []
    for first in range(0, problem.stations, block):
        if perf_counter() >= stop_s:
            return None, 0.0
        offers = problem.offers(first, min(first + block, problem.stations))
        keep = _among(offers, first, best)
        if price is not None:
            rise, profit = forcing_costs(offers, price)
            bound -= profit
        for begin, end in zip(offers.offer_start[:-1], offers.offer_start[1:], strict=True):
            if end - begin <= BEST + SAMPLED:
                keep[begin:end] = True
                continue
            keep[random.integers(begin, end, SAMPLED + (BEST if price is None else 0))] = True
            if price is not None:
                keep[begin + np.argpartition(rise[begin:end], BEST)[:BEST]] = True
        parts.append(_cut(offers, first, keep, ceiling))

    station, content, entries, client, cost = map(np.concatenate, zip(*parts, strict=True))
    graph = problem.graph
    return Offers(
        graph.storage_mb[:-1] * ROUNDING,
        np.searchsorted(station, np.arange(problem.stations + 1)).astype(np.int32),
        station,
        content,
        graph.size_mb[content],
        np.concatenate(([0], entries.cumsum())).astype(np.int32),
        client,
        cost,
        problem.client_start,
        problem.fallback,
    ), bound


def _among(offers: Offers, first: int, copies: BoundedPlacement) -> Flags:
    """Which of the offers, whose stations start at `first`, are among the copies."""
    begin, end = np.searchsorted(copies.station, (first, first + len(offers.room_mb)))
    flags = np.zeros(len(offers.station), bool)
    for station, content in zip(copies.station[begin:end] - first, copies.content[begin:end], strict=True):
        own = slice(offers.offer_start[station], offers.offer_start[station + 1])
        flags[own] |= offers.content[own] == content
    return flags


def _cut(offers: Offers, first: int, keep: Flags, ceiling: Floats) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    """The kept offers' stations, contents and numbers of entries, and those entries' clients and costs."""
    kept = np.flatnonzero(keep)
    counts = offers.entry_start[kept + 1] - offers.entry_start[kept]
    owner = np.arange(len(kept)).repeat(counts)
    entries = np.arange(len(owner)) + (offers.entry_start[kept] - counts.cumsum() + counts)[owner]
    useful = offers.cost[entries] <= ceiling[offers.client[entries]]
    entries, counts = entries[useful], np.bincount(owner[useful], minlength=len(kept))
    kept, counts = kept[counts > 0], counts[counts > 0].astype(np.int32)
    station = offers.station[kept] + np.int32(first)
    return station, offers.content[kept], counts, offers.client[entries], offers.cost[entries]
