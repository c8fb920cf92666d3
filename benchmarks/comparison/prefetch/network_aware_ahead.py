"""`network-aware` with every placement prefetched."""

from dataclasses import replace

from cellcache.controller.plan import Context, Plan
from cellcache.controller.policies import network_aware
from cellcache.topology.snapshot import Snapshot

warm_up = network_aware.warm_up


def plan(snapshot: Snapshot, context: Context) -> Plan:
    found = network_aware.plan(snapshot, context)
    copies = [(station, name) for station, names in found.placement.items() for name in names]
    return replace(found, prefetch=copies)
