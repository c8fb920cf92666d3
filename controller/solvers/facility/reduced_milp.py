"""The program that `exact` hands to a solver: facility location over a few of the entries."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cellcache.controller.solvers.arrays import Graph
from cellcache.controller.solvers.facility.ascent import Ascent
from cellcache.controller.solvers.jit import Floats, Ints
from cellcache.controller.solvers.milp import GAP, Program

Positions = NDArray[np.intp]

PRESOLVE_FROM = 3000
"""Columns. Presolve removes the tallies, which costs a smaller remnant more than it saves."""


@dataclass(frozen=True)
class Remnant:
    program: Program
    offers: Ints
    """The offer behind each of the first columns."""
    start: Floats
    """The best plan so far."""


def build_remnant(graph: Graph, ascent: Ascent, owner: Ints, entries: Positions) -> Remnant:
    """Costs are changes to the fallbacks. There are three kinds of column, in this order.

    Whether an offer's copy is made. Whether an entry serves its client, unless it is its offer's only one
    and so shares that column. And the tallies of `_tallies`.
    """
    offers = ascent.offers
    kept, copy, count = np.unique(owner[entries], return_inverse=True, return_counts=True)
    station, client = offers.station[kept], offers.client[entries]
    shared = count[copy] > 1
    counted, tally = _tallies(graph, station, offers.size_mb[kept])
    members = np.bincount(tally)
    copies, links, tallies = len(kept), np.count_nonzero(shared), len(members)
    column = copy.copy()
    column[shared] = copies + np.arange(links)
    first_tally = copies + links

    stations, clients = len(offers.room_mb), len(offers.fallback)
    link, first_sum = stations + clients + np.arange(links), stations + clients + links
    blocks: tuple[tuple[NDArray[Any], ...], ...] = (
        (station, np.arange(copies), offers.size_mb[kept] / offers.room_mb[station]),  # storage
        (stations + client, column, np.ones(len(entries))),  # one source a client
        (link, column[shared], np.ones(links)),  # an entry...
        (link, copy[shared], -np.ones(links)),  # ...needs its copy
        (first_sum + tally, counted, np.ones(len(tally))),  # copies add up...
        (
            first_sum + np.arange(tallies),
            first_tally + np.arange(tallies),
            -np.ones(tallies),
        ),  # ...to a tally
    )
    rows, columns, values = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    matrix = sparse.csc_matrix((values, (rows, columns)), (first_sum + tallies, first_tally + tallies))
    row_upper = np.concatenate((np.ones(stations + clients), np.zeros(links + tallies)))
    row_lower = np.concatenate((np.full(first_sum, -np.inf), np.zeros(tallies)))
    # Falling back has a rise too.
    row_lower[stations : stations + clients][offers.fallback - ascent.price > ascent.gap + GAP] = 1

    cost, start = np.zeros((2, first_tally + tallies))
    cost[column] = offers.cost[entries] - offers.fallback[client]
    usable = np.flatnonzero(ascent.chosen[owner[entries]])
    usable = usable[np.argsort(cost[column[usable]], kind="stable")]
    used = usable[np.unique(client[usable], return_index=True)[1]]
    start[column[used]] = start[copy[used]] = 1
    start[first_tally:] = np.bincount(tally, start[counted])

    upper, integer = np.concatenate((np.ones(first_tally), members), dtype=float), np.ones(len(cost), bool)
    integer[copies:first_tally] = False
    offset, presolve = float(offers.fallback.sum()), len(cost) >= PRESOLVE_FROM
    return Remnant(Program(cost, upper, integer, matrix, row_lower, row_upper, offset, presolve), kept, start)


def _tallies(graph: Graph, station: Ints, size_mb: Floats) -> tuple[Positions, Positions]:
    """Pairs of a copy and a tally that counts it.

    Equal cells are what makes this problem slow: half a content that is forced out of one just moves to the
    next. A tally is the whole number of copies of one size in equal stations, either all of them or those
    with the same first neighbour. One branch or cut on a tally rules the half out of them all.
    """
    hub = np.append(graph.wire_head, 0)[graph.wire_start[station]]
    groups: dict[tuple[float, ...], list[int]] = {}
    traits = zip(graph.storage_mb[station].tolist(), size_mb.tolist(), hub.tolist(), strict=True)
    for copy, (storage_mb, size, neighbour) in enumerate(traits):
        groups.setdefault((storage_mb, size), []).append(copy)
        groups.setdefault((storage_mb, size, neighbour), []).append(copy)
    distinct = dict.fromkeys(
        tuple(group) for group in groups.values() if station[group[0]] != station[group[-1]]
    )
    counted = np.array([copy for group in distinct for copy in group], np.intp)
    return counted, np.arange(len(distinct)).repeat([len(group) for group in distinct])
