"""Steady congestion, and the changes of route that it brings, for the simulator and the emulation alike."""

from collections import Counter
from itertools import pairwise

from cellcache.topology.scenario.loading import load_scenario


def steady_congestion(seed):
    """Thirty long requests, enough to load the links, and from event 5 on, two saturated links."""
    flows = [("origin", "mbs1"), ("mbs2", "sbs5")]
    return load_scenario(
        "mesh",
        {
            "seed": seed,
            "events": 30,
            "network.small_cells_per_macro": 4,
            "users": {"count": 30, "mobility": "static"},
            "library": {"count": 30, "sizes_mb": [4000, 24_000]},
            "requests": {
                "rate": 0,
                "duration_events": 30,
                "schedule": [{"event": 0, "user": f"ue{i}", "content": f"c{i}"} for i in range(1, 31)],
            },
            "background": {
                "flows": 0,
                "schedule": [{"event": 5, "duration_events": 25, "a": a, "b": b} for a, b in flows],
            },
        },
    )


def changes_by_event(results):
    routes = {}
    for row in results.tables["latencies"]:
        routes.setdefault(row.request, []).append(row)
    return Counter(b.event for rows in routes.values() for a, b in pairwise(rows) if a.route != b.route)
