"""Auctions and local search in turn, keeping the best placement and the best bound."""

import math
from time import perf_counter

import numpy as np

from cellcache.controller.solvers.facility.lagrangian import Pace, auction, cheapest, lower_bound
from cellcache.controller.solvers.facility.local_search import improve
from cellcache.controller.solvers.facility.offers import BoundedPlacement, Offers
from cellcache.controller.solvers.jit import Flags, Floats
from cellcache.controller.solvers.milp import GAP

FIRST_STEP = 0.3
ENTRIES_A_CALL = 2_000_000
"""How much work runs between two looks at the clock: a few milliseconds."""


class Ascent:
    def __init__(self, offers: Offers, penalty: float, stop_s: float) -> None:
        self.offers, self.stop_s = offers, stop_s
        self.chosen = np.zeros(len(offers.station), bool)
        self.cost = float(offers.fallback.sum())
        self.price = lowest = cheapest(offers)
        """The prices that prove `bound`."""
        self.bound = float(lowest.sum())

        # The clients of one copy move together, so the more a content has, the less each one should.
        clients = offers.client_start[1:] - offers.client_start[:-1]
        at_risk = offers.fallback >= penalty
        span = np.where(at_risk, 1.0, offers.fallback - lowest)
        self._pace = Pace(span / np.sqrt(clients).repeat(clients), np.where(at_risk, lowest, np.inf))
        self._seed = np.ones(1, np.uint64)
        self._rounds_a_call = max(1, ENTRIES_A_CALL // max(1, len(offers.client)))

    @property
    def gap(self) -> float:
        return self.cost - self.bound

    @property
    def done(self) -> bool:
        return self.gap <= GAP or perf_counter() >= self.stop_s

    def copies(self) -> BoundedPlacement:
        return BoundedPlacement(
            self.offers.station[self.chosen], self.offers.content[self.chosen], self.bound
        )

    def run(
        self,
        rounds: int,
        last_step: float,
        harvests: int,
        chains: int,
        start: tuple[Floats, float] | None = None,
    ) -> Floats:
        """One auction with shrinking steps, from `start` (prices, first step). Return its last prices.

        `harvests` times in its second half, it takes a bound and improves the round's packings into a plan.
        However late it is, it makes one plan.
        """
        offers, packed = self.offers, np.zeros(len(self.chosen), bool)
        price, first_step = (start[0].copy(), start[1]) if start else (offers.fallback.copy(), FIRST_STEP)
        steps = first_step * (last_step / first_step) ** (np.arange(rounds) / (rounds - 1))
        position, stride = 0, 1
        for harvest in range(1, harvests + 1):
            end = rounds * (harvests + harvest) // (2 * harvests)
            while position < end and (began_s := perf_counter()) < self.stop_s:
                batch = steps[position : min(end, position + stride * self._rounds_a_call) : stride].copy()
                auction(offers, price, self._pace, batch, self._seed, packed)
                position += stride * len(batch)
                # A coarser auction that ends beats a fine one cut short. Six rounds' time is left to harvest.
                now_s = perf_counter()
                affordable = (self.stop_s - now_s) / max(now_s - began_s, 1e-9) * len(batch) - 6
                stride = max(1, math.ceil((rounds - position) / max(1.0, affordable)))
            late = perf_counter() >= self.stop_s
            if stride > 1 and not late and harvest < harvests:
                continue
            if not late and (bound := lower_bound(offers, price)) > self.bound:
                self.bound, self.price = bound, price.copy()
            self.adopt(packed.copy(), sweeps=1 if late or stride > 1 else 2)
            if self.done:
                return price
        batch_size = max(1, self._rounds_a_call * len(offers.room_mb) // 3)
        for made in range(0, chains, batch_size):
            if not self.done:
                self.cost = improve(offers, self.chosen, price, 0, min(batch_size, chains - made), self._seed)
        return price

    def adopt(self, chosen: Flags, sweeps: int = 0) -> None:
        """Keep this placement if, after some sweeps of local search, it is the best so far."""
        cost = improve(self.offers, chosen, self.price, sweeps, 0, self._seed)
        if cost < self.cost:
            self.cost, self.chosen = cost, chosen
