"""A line of origin, mbs1, sbs1 and ue1, where figures can be worked out by hand."""

from cellcache.topology.scenario.loading import load_scenario

CONTENT_BYTES = 100_000


def line(*events, **settings):
    """ue1 stands at sbs1 and asks for one content of ten 10 kB segments at each of `events`."""
    base = {
        "events": max(events) + 1,
        "network": {"macro_cells": 1, "small_cells_per_macro": 1},
        "users": {"count": 1, "positions": [[0, 0]], "mobility": "static"},
        "library": {"contents": [{"id": "c1", "size_mb": 4000}]},
        "requests": {"rate": 0, "schedule": [{"event": e, "user": "ue1", "content": "c1"} for e in events]},
        "background": {"flows": 0},
        "scale": {"bytes_per_mb": 25, "segment_bytes": 10_000},
        "network.access": {"rate_mbps": 4},
        "network.backhaul": {"rtt_ms": 10, "rate_mbps": 6},
        "radio.rate_mbps": 12,
    }
    return load_scenario("paper", base | {key.replace("__", "."): value for key, value in settings.items()})
