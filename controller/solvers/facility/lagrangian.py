"""The Lagrangian relaxation. Each client offers a price for being served, in place of choosing one source.

The problem then falls apart into a knapsack a station, and any prices at all give a lower bound.
"""

from typing import NamedTuple

import numpy as np

from cellcache.controller.solvers.facility.knapsack import Bag, new_bag, pack
from cellcache.controller.solvers.facility.offers import Offers
from cellcache.controller.solvers.jit import Flags, Floats, Seed, draw, inner, jit, unsigned


class Pace(NamedTuple):
    """By client, how far one step moves its price."""

    even: Floats
    base: Floats
    """Infinite, unless the client risks rejection. Then its price may have to span many orders of magnitude,
    and also moves in proportion to its height above this."""


@inner
def best_packing(offers: Offers, station: int, price: Floats, bag: Bag) -> tuple[int, float, float]:
    """Pack a station with what earns most when clients pay `price` and serving them has its cost."""
    first, last = offers.offer_start[station], offers.offer_start[station + 1]
    entry_start, client, cost, profit = offers.entry_start, offers.client, offers.cost, bag.profit
    for offer in range(first, last):
        earned = 0.0
        for entry in range(unsigned(entry_start[offer]), unsigned(entry_start[offer + 1])):
            earned += max(0.0, price[unsigned(client[entry])] - cost[entry])
        profit[offer - first] = earned
    return pack(offers.size_mb[first:last], offers.room_mb[station], bag)


@jit
def lower_bound(offers: Offers, price: Floats) -> float:
    """Valid while no price exceeds its client's fallback."""
    bag, total = new_bag(len(offers.client_start)), 0.0
    for client in range(len(price)):
        total += price[client]
    for station in range(len(offers.room_mb)):
        total -= best_packing(offers, station, price, bag)[2]
    return total


@jit
def auction(offers: Offers, price: Floats, pace: Pace, steps: Floats, seed: Seed, chosen: Flags) -> None:
    """One round a step: stations pack in turn, each lowering the prices it collects; then all prices rise.

    This is an incremental subgradient ascent. Lowering prices at once keeps equal stations from all making
    the same choice, which is what stalls the plain method here. `chosen` gets the last round's packings.
    """
    stations, bag = len(offers.room_mb), new_bag(len(offers.client_start))
    order, (even, base) = np.arange(stations), pace
    for step in steps:
        chosen.fill(False)
        for turn in range(stations):
            other = turn + draw(seed, stations - turn)
            order[turn], order[other] = order[other], order[turn]
            for pick in range(best_packing(offers, order[turn], price, bag)[0]):
                offer = offers.offer_start[order[turn]] + bag.picked[pick]
                chosen[offer] = True
                for entry in range(offers.entry_start[offer], offers.entry_start[offer + 1]):
                    client = offers.client[entry]
                    if price[client] > offers.cost[entry]:
                        price[client] -= step * max(even[client], price[client] - base[client])
        for client in range(len(price)):
            rise = step * max(even[client], (price[client] - base[client]) / (1 - step))
            price[client] = min(price[client] + rise, offers.fallback[client])


@jit
def forcing_costs(offers: Offers, price: Floats) -> tuple[Floats, float]:
    """By offer, how much the bound rises at least if it must be chosen; and the stations' total profit."""
    bag, rise, total = new_bag(len(offers.client_start)), np.empty(len(offers.station)), 0.0
    for station in range(len(offers.room_mb)):
        first, last = offers.offer_start[station], offers.offer_start[station + 1]
        limit = best_packing(offers, station, price, bag)[2]
        total += limit
        # What fits beside a smaller item is an overestimate, so a long list can share it among near sizes.
        near, size_mb, beside = 1.0 if last - first < 200 else 1.1, 0.0, 0.0
        for offer in range(first, last):
            if offers.size_mb[offer] > size_mb * near:
                size_mb = offers.size_mb[offer]
                beside = pack(offers.size_mb[first:last], offers.room_mb[station] - size_mb, bag)[2]
            rise[offer] = max(0.0, limit - bag.profit[offer - first] - beside)
    return rise, total


@jit
def cheapest(offers: Offers) -> Floats:
    """By client, its cost if storage were endless."""
    lowest = offers.fallback.copy()
    for entry in range(len(offers.client)):
        lowest[offers.client[entry]] = min(lowest[offers.client[entry]], offers.cost[entry])
    return lowest
