"""A policy of your own: the largest stations keep the contents most asked for, one copy of each.

Run it with `cellcache simulate --policy examples/most_wanted.py`, or likewise with `emulate`.
"""

from collections import Counter

from cellcache.controller.plan import Context, Plan
from cellcache.controller.policies.routing import Routes, may_keep
from cellcache.topology.snapshot import Snapshot


def plan(snapshot: Snapshot, context: Context) -> Plan:
    contents = snapshot.library
    demand = context.demand or Counter(request.content for request in snapshot.requests)
    free_mb = {station.id: station.storage_mb for station in snapshot.stations}
    was_at = {name: station for station, names in context.placement.items() for name in names}

    home: dict[str, str] = {}
    for name in sorted(demand, key=lambda name: -demand[name]):
        fitting = [station for station in free_mb if may_keep(station, free_mb[station], contents[name])]
        if fitting:
            # Moving a copy costs its bytes, so it stays where it is if it can.
            home[name] = (
                was_at[name] if was_at.get(name) in fitting else max(fitting, key=free_mb.__getitem__)
            )
            free_mb[home[name]] -= contents[name].size_mb

    by_rtt = Routes(snapshot, link_cost=lambda link: link.rtt_ms)
    routes, reasons = {}, {}
    for request in snapshot.requests:
        content, source = contents[request.content], home.get(request.content, snapshot.origin)
        if route := by_rtt.route(source, request.user, content):
            routes[request.id] = route
        else:
            reasons[request.id] = f"{source} has no usable route to {request.user}"

    placement: dict[str, list[str]] = {}
    for name, station in home.items():
        placement.setdefault(station, []).append(name)
    return Plan(routes, placement, rejected=list(reasons), reasons=reasons)
