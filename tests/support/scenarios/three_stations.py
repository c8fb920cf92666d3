"""Small snapshots and histories for the caching policies."""

from cellcache.controller.plan import Context
from cellcache.topology.snapshot import Snapshot

WIRES = {("origin", "m"): 10, ("m", "a"): 1, ("m", "b"): 1}


def snapshot(requests, radios, rtts=(), storage=(0, 4000, 4000), wires=WIRES):
    """A macro cell m with small cells a and b, and contents x, y and z of 4 GB."""
    wired = {**wires, **dict(rtts)}
    links = {**wired, **{(head, tail): rtt for (tail, head), rtt in wired.items() if tail != "origin"}}
    links |= {(cell, user): 1 for user, cells in radios.items() for cell in cells}
    return Snapshot.model_validate(
        {
            "stations": [{"id": name, "storage_mb": mb} for name, mb in zip("mab", storage, strict=True)],
            "links": [{"from": tail, "to": head, "rtt_ms": rtt} for (tail, head), rtt in links.items()],
            "contents": [
                {"id": name, "size_mb": 4000, "buffer_mbit": 48, "min_throughput_mbps": 100} for name in "xyz"
            ],
            "requests": [{"id": f"r{i}", "user": u, "content": c} for i, (u, c) in enumerate(requests)],
        }
    )


def holding(placement, **more):
    held = {station: dict.fromkeys(names, 1.0) for station, names in placement.items()}
    floors = WIRES | {(head, tail): rtt for (tail, head), rtt in WIRES.items()}
    return Context(placement=placement, held=held, floor_rtt_ms=floors, **more)
