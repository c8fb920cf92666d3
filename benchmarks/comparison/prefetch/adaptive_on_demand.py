"""`adaptive` without its prefetching."""

from dataclasses import replace

from cellcache.controller.plan import Context, Plan
from cellcache.controller.policies import adaptive
from cellcache.topology.snapshot import Snapshot


def plan(snapshot: Snapshot, context: Context) -> Plan:
    return replace(adaptive.plan(snapshot, context), prefetch=[])
