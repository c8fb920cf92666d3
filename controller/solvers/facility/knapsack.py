"""One station's choice: the most profitable contents that fit."""

from typing import NamedTuple

import numpy as np

from cellcache.controller.solvers.jit import Flags, Floats, Ints, inner, jit

MOST_STEPS = 2000
"""A search that takes more gives up with its best packing, and a weaker but still valid limit."""


class Bag(NamedTuple):
    """Room for `pack` to work in. The caller fills `profit`, and reads the answer in `picked`."""

    profit: Floats
    picked: Ints
    item: Ints
    twin: Ints
    taken: Flags


@jit
def new_bag(items: int) -> Bag:
    index = np.empty((3, items), np.int32)
    return Bag(np.empty(items), index[0], index[1], index[2], np.zeros(items, np.bool_))


@inner
def _undominated(profit: Floats, size: Floats, room: float, item: Ints) -> int:
    """Drop each item that cannot fit beside all those that are no larger and no less profitable."""
    kept, floor = 0, 0.0
    for new in range(len(size)):
        if profit[new] <= floor:
            continue
        place, used = 0, size[new]
        while place < kept and profit[item[place]] >= profit[new] and used <= room:
            used += size[item[place]]
            place += 1
        if used > room:
            floor = profit[item[place - 1]] if place else np.inf
            continue
        carried, filled = new, place
        for behind in range(place, kept):
            old = item[behind]
            used += size[old]
            if size[old] < size[new] or used <= room:
                item[filled] = carried
                carried = old
                filled += 1
        item[filled] = carried
        kept = filled + 1
    return kept


@inner
def pack(size: Floats, room: float, bag: Bag) -> tuple[int, float, float]:
    """How many items are picked, their profit, and a limit on any packing's. Sizes must ascend."""
    profit, picked, item, twin, taken = bag
    count = _undominated(profit, size, room, item)
    for end in range(1, count):  # by profit per MB
        place, moved = end, item[end]
        while place and profit[item[place - 1]] * size[moved] < profit[moved] * size[item[place - 1]]:
            item[place] = item[place - 1]
            place -= 1
        item[place] = moved
    # An item is worth taking only together with its twin, the next better one of the same size.
    for place in range(count):
        before = place - 1
        while before >= 0 and size[item[before]] != size[item[place]]:
            before -= 1
        twin[place] = before

    picks, best, first_limit = 0, 0.0, 0.0
    depth, value, left = 0, 0.0, room
    for step in range(MOST_STEPS):
        limit, spare = value, left
        for place in range(depth, count):
            weight = size[item[place]]
            taken[place] = weight <= left and (twin[place] < 0 or taken[twin[place]])
            if taken[place]:
                limit += profit[item[place]] * min(1.0, spare / weight)
                spare -= weight
                if spare <= 0:
                    break
        if step == 0:
            first_limit = limit
        if limit > best:
            for place in range(depth, count):
                taken[place] = size[item[place]] <= left and (twin[place] < 0 or taken[twin[place]])
                if taken[place]:
                    value += profit[item[place]]
                    left -= size[item[place]]
            depth = count
            if value > best:
                picks, best = 0, value
                for place in range(count):
                    if taken[place]:
                        picked[picks] = item[place]
                        picks += 1
        while depth and not taken[depth - 1]:
            depth -= 1
        if not depth:
            return picks, best, best
        taken[depth - 1] = False
        value -= profit[item[depth - 1]]
        left += size[item[depth - 1]]
    return picks, best, first_limit
