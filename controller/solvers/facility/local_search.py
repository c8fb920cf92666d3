"""Local search: empty one station, or a chain of them, and pack each again as well as possible."""

from typing import NamedTuple

import numpy as np

from cellcache.controller.solvers.facility.knapsack import Bag, new_bag
from cellcache.controller.solvers.facility.lagrangian import best_packing
from cellcache.controller.solvers.facility.offers import Offers
from cellcache.controller.solvers.jit import Flags, Floats, Ints, Seed, draw, inner, jit, wide

NOISE = 1e-9
"""A smaller change is rounding."""
LONGEST_CHAIN = 4
MOST_SAMPLES = 8


class State(NamedTuple):
    chosen: Flags  # by offer
    paid: Floats  # by client, the cost of its best source
    first_copy: Ints  # by content: the chosen offers, as a linked list that ends in -1
    next_copy: Ints  # by offer


@inner
def _add(offers: Offers, state: State, offer: int) -> float:
    """Make a copy, and return the change in cost."""
    content, paid, change = offers.content[offer], state.paid, 0.0
    state.chosen[offer] = True
    state.next_copy[offer], state.first_copy[content] = state.first_copy[content], offer
    for entry in range(offers.entry_start[offer], offers.entry_start[offer + 1]):
        client = offers.client[entry]
        if offers.cost[entry] < paid[client]:
            change += offers.cost[entry] - paid[client]
            paid[client] = offers.cost[entry]
    return change


@inner
def _drop(offers: Offers, state: State, offer: int) -> float:
    content, paid, change = offers.content[offer], state.paid, 0.0
    state.chosen[offer] = False
    for client in range(offers.client_start[content], offers.client_start[content + 1]):
        change += offers.fallback[client] - paid[client]
        paid[client] = offers.fallback[client]
    copy = wide(state.first_copy[content])
    state.first_copy[content] = -1
    while copy >= 0:
        following = wide(state.next_copy[copy])
        if copy != offer:
            change += _add(offers, state, copy)
        copy = following
    return change


@inner
def _empty(offers: Offers, state: State, station: int, log: Ints, logged: int) -> tuple[float, int]:
    change = 0.0
    for offer in range(offers.offer_start[station], offers.offer_start[station + 1]):
        if state.chosen[offer]:
            change += _drop(offers, state, wide(offer))
            log[logged] = offer
            logged += 1
    return change, logged


@inner
def _fill(offers: Offers, state: State, station: int, bag: Bag, log: Ints, logged: int) -> tuple[float, int]:
    change = 0.0
    for pick in range(best_packing(offers, station, state.paid, bag)[0]):
        offer = wide(offers.offer_start[station] + bag.picked[pick])
        change += _add(offers, state, offer)
        log[logged] = offer
        logged += 1
    return change, logged


@inner
def _undo(offers: Offers, state: State, log: Ints, logged: int) -> None:
    for position in range(logged - 1, -1, -1):
        offer = wide(log[position])
        if state.chosen[offer]:
            _drop(offers, state, offer)
        else:
            _add(offers, state, offer)


@inner
def _rival(offers: Offers, state: State, station: int, price: Floats, seed: Seed) -> int:
    """A station with a copy that this one would like, by a sample of its offers; or -1."""
    first = offers.offer_start[station]
    count, rival, most = wide(offers.offer_start[station + 1] - first), -1, -1.0
    for _ in range(1 + draw(seed, MOST_SAMPLES) if count else 0):
        offer = first + draw(seed, count)
        copy, earned = state.first_copy[offers.content[offer]], 0.0
        if copy >= 0:
            for entry in range(offers.entry_start[offer], offers.entry_start[offer + 1]):
                earned += max(0.0, price[offers.client[entry]] - offers.cost[entry])
            if earned / offers.size_mb[offer] > most:
                rival, most = offers.station[copy], earned / offers.size_mb[offer]
    return rival


@jit
def improve(offers: Offers, chosen: Flags, price: Floats, sweeps: int, chains: int, seed: Seed) -> float:
    """Improve a placement in place: sweeps over single stations, then random chains. Return its cost."""
    stations, contents = len(offers.room_mb), len(offers.client_start)
    first_copy, next_copy = np.empty(contents, np.int32), np.empty(len(chosen), np.int32)
    first_copy.fill(-1)
    state = State(chosen, offers.fallback.copy(), first_copy, next_copy)
    bag, log = new_bag(contents), np.empty(2 * LONGEST_CHAIN * contents, np.int32)
    for offer in range(len(chosen)):
        if chosen[offer]:
            _add(offers, state, offer)

    chain = np.empty(LONGEST_CHAIN, np.int32)
    for move in range(sweeps * stations + chains if stations else 0):
        sweeping = move < sweeps * stations
        station = move % stations if sweeping else draw(seed, stations)
        longest = 1 if sweeping else 2 + draw(seed, LONGEST_CHAIN - 1)
        change, logged, length = 0.0, wide(0), 0
        while station >= 0:
            chain[length] = station
            length += 1
            lost, logged = _empty(offers, state, station, log, logged)
            change += lost
            station = _rival(offers, state, station, price, seed) if length < longest else -1
        for link in range(length):
            won, logged = _fill(offers, state, wide(chain[link]), bag, log, logged)
            change += won
        if change > NOISE:
            _undo(offers, state, log, logged)

    total = 0.0
    for client in range(len(state.paid)):
        total += state.paid[client]
    return total
