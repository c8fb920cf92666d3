"""Where each placement gets the segments that it lacks."""

import math
from collections.abc import Collection
from functools import cache

from cellcache.controller.caching.guide import MOST_HOLDERS
from cellcache.controller.caching.orders import Fill
from cellcache.controller.plan import Context, Copy, Plan
from cellcache.controller.policies.routing import by_distance
from cellcache.topology.snapshot import Snapshot

_AHEAD_SHARE = 0.2  # Of a content: what its reader may come to before the next plan.


def read_copies(snapshot: Snapshot, plan: Plan) -> set[Copy]:
    """The copies at which a route or a feed starts."""
    routes = plan.routes
    read = {(routes[r.id][0], r.content) for r in snapshot.requests if r.id in routes}
    read.update((route[0], content) for (_, content), route in plan.feeds.items())
    return {copy for copy in read if copy[0] != snapshot.origin}


def _wanted_ahead(snapshot: Snapshot, context: Context, plan: Plan) -> dict[Copy, int]:
    """By copy, the mask of the segments that it should pull before anybody asks for them."""
    whole = context.whole
    ahead = {copy: whole[copy[1]] for copy in plan.prefetch}
    if reading_ahead := set(plan.read_ahead):
        for request in snapshot.requests:
            route = plan.routes.get(request.id)
            if route and (copy := (route[0], request.content)) in reading_ahead:
                segments = whole[request.content].bit_length()
                delivered = round(context.progress.get(request.id, 0.0) * segments)
                window = (1 << math.ceil(_AHEAD_SHARE * segments)) - 1
                ahead[copy] = ahead.get(copy, 0) | window << delivered
    return ahead


def plan_fills(
    snapshot: Snapshot, context: Context, plan: Plan, settled: Collection[Copy] | None
) -> dict[str, dict[str, list[Fill]]]:
    """By station and content, fills for every incomplete copy that is being read, prefetched or moved.

    A copy that is not `settled` has just been placed or is still moving. It takes over at once from holders
    that the plan drops.
    """
    paths = cache(lambda: by_distance(snapshot, plan.fills_by_hops))  # Many plans need none.
    holdings, whole, ahead = context.holdings, context.whole, _wanted_ahead(snapshot, context, plan)
    placed = {(station, content) for station, contents in plan.placement.items() for content in contents}
    in_use = read_copies(snapshot, plan).union(ahead)
    taking_over = set() if settled is None else placed.difference(settled)

    def from_holders(copy: Copy, lacking: int) -> list[Fill]:
        station, content = copy
        holders = [holder for holder, masks in holdings.items() if masks.get(content, 0) & lacking]
        found = (paths().nearest((holder,), station) for holder in holders)
        fills: list[Fill] = []
        for _, route in sorted((cost, route) for cost, route in found if route):
            mask = holdings[route[0]][content] & lacking
            moving = copy in taking_over and (route[0], content) not in placed
            if mask and (moving or copy in in_use) and len(fills) < MOST_HOLDERS:
                fills.append(Fill(route, mask, "move" if moving else "copy"))
                lacking &= ~mask
        return fills

    result: dict[str, dict[str, list[Fill]]] = {}
    for copy in sorted(in_use | taking_over):
        station, content = copy
        lacking = whole[content] & ~holdings.get(station, {}).get(content, 0)
        if not lacking:
            continue
        if copy in plan.feeds:
            fills = [Fill(tuple(plan.feeds[copy]), whole[content], "through")]
        else:
            fills = from_holders(copy, lacking)
            # The origin backs up everything: a holder may have evicted a segment since it last reported.
            if copy in in_use and (route := paths().route(snapshot.origin, station)):
                fills.append(Fill(route, whole[content], "through"))
        early = ahead.get(copy, 0) & lacking
        for fill in fills:
            if fill.mode == "move":
                early &= ~(fill.mask or 0)
        if early and fills:
            # Last, so that it only says when to pull: the fills before it say from where.
            fills.append(Fill(fills[-1].route, early, "move"))
        if fills:
            result.setdefault(station, {})[content] = fills
    return result
