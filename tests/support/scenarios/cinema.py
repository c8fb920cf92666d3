"""The tutorial's diamond with a real library. Only mbs1 caches, and ue1 reaches it through either cell."""

from support.scenarios.tutorial import LECTURE

DIRECT, DETOUR = ["mbs1", "sbs1", "ue1"], ["mbs1", "sbs2", "ue1"]


def cinema(folder, backhaul_mbps=30, storage_mb=100, **sections):
    network = {**LECTURE["network"], "macro_storage_mb": storage_mb, "small_storage_mb": 0}
    network |= {"access": {"rate_mbps": 30}, "backhaul": {"rate_mbps": backhaul_mbps}}
    return {
        "events": 600,
        "network": network,
        "radio": {"rate_mbps": 40},
        "users": LECTURE["users"],
        "library": {"folder": str(folder)},
        "requests": {"rate": 0},
        "background": {"flows": 0},
        **sections,
    }
