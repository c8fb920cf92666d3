"""The paper's policy with two more rules: a delay bound for each content, and a limit on a station's streams.

The paper names both as future work. Run it with
`cellcache simulate tiny --policy examples/service_levels.py`, or likewise with `solve` and `emulate`.
"""

from cellcache.controller.plan import Context
from cellcache.controller.policies.extended_ilp import ExtendedIlp, Model
from cellcache.topology.snapshot import Snapshot

MOST_RTT_MS = {"c1": 5.0, "c2": 5.0, "c3": 10.0}
"""By content, the most that the RTTs of a route may add up to."""
OTHERS_MOST_RTT_MS = 100.0
MOST_STREAMS = 4
"""How many requests a station can be the source of at once. The origin has no limit."""


def rules(model: Model, snapshot: Snapshot, context: Context) -> None:
    rtt_ms = {(link.tail, link.head): link.rtt_ms for link in snapshot.links}
    for request in snapshot.requests:
        delay = {crosses: rtt_ms[link] for link, crosses in model.links(request.id).items()}
        bound_ms = MOST_RTT_MS.get(request.content, OTHERS_MOST_RTT_MS)
        model.add_row(f"delay {request.id}", delay, at_most=bound_ms)

    sources = [model.sources(request.id) for request in snapshot.requests]
    for station in snapshot.stations:
        streams = {serves[station.id]: 1 for serves in sources if station.id in serves}
        model.add_row(f"streams {station.id}", streams, at_most=MOST_STREAMS)


plan = ExtendedIlp(rules, base="network-aware")
warm_up = plan.warm_up
