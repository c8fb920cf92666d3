"""A good plan and a proven bound, in time that the snapshot's size sets."""

from cellcache.controller.solvers.facility import shortlist
from cellcache.controller.solvers.facility.ascent import Ascent
from cellcache.controller.solvers.facility.offers import BoundedPlacement, FacilityProblem

MOST_ENTRIES = 16_000_000
"""Beyond this many pairs of a station and a client, only a shortlist of offers is held."""
CLOSE_ENOUGH = 0.01
"""The gap that ends the search. A large snapshot settles for twice this."""
WORK = 300_000_000
"""A longer auction is tried only if its rounds times the entries stay under this."""


def solve(problem: FacilityProblem, stop_s: float) -> BoundedPlacement:
    if problem.most_entries > MOST_ENTRIES:
        return shortlist.solve(problem, stop_s)
    ascent = Ascent(problem.offers(), problem.penalty, stop_s)
    large = len(ascent.offers.client) > 100_000
    ascent.run(50 if large else 30, 0.002, harvests=2, chains=problem.stations * (2 if large else 1))
    share = CLOSE_ENOUGH * (2 if large else 1)
    for rounds in (150, 600):
        routes_cost = ascent.cost % problem.penalty  # What is left without the rejections.
        if ascent.done or ascent.gap <= share * routes_cost or rounds * len(ascent.offers.client) > WORK:
            break
        ascent.run(rounds, 0.001, harvests=4, chains=4 * problem.stations)
    return ascent.copies()
