"""The settings that let an imported scenario run as it is: scale, patience and planning method."""

import math

from cellcache.topology.importers.draft import Draft, rounded
from cellcache.topology.importers.requests.demand import DemandPeaks
from cellcache.topology.scenario.capacity import capacity
from cellcache.topology.world.network import build_network
from cellcache.topology.world.segments import MAX_SEGMENTS

_STREAM_MBPS = 0.4
"""One request's share of the slowest link, so that a few fit next to a background flow."""
_TRUE_SIZE = 1e6
_EXACT_STATIONS = 64
_PATIENT_ROUND_TRIPS = 100


def fit(draft: Draft, demand: DemandPeaks | None) -> None:
    """`demand` is None when the requests are drawn, not replayed."""
    scenario, assumed = draft.scenario, draft.account.assumed
    duration_s = scenario.requests.duration_events * scenario.event_s
    most = _TRUE_SIZE
    if demand is None:
        sizes_mb = [content.size_mb for content in scenario.library.contents] or scenario.library.sizes_mb
        open_requests = scenario.requests.rate * scenario.requests.duration_events
        demand = DemandPeaks(
            open_requests * sum(sizes_mb) / len(sizes_mb), max(sizes_mb), 1 / scenario.users.count
        )
        most = scenario.scale.bytes_per_mb
    room = capacity(scenario, demand.busiest_user_share)
    # A base's own traces were fitted before, and real files keep their true sizes.
    if not (scenario.library.file or scenario.requests.trace or scenario.library.is_real):
        bytes_per_mb = rounded(
            min(
                most,
                room.traffic_mbps * 125_000 * duration_s / max(demand.peak_open_mb, 1e-9),
                _STREAM_MBPS * 125_000 * duration_s / demand.largest_mb,
                MAX_SEGMENTS * scenario.scale.segment_bytes / demand.largest_mb,
            )
        )
        draft.change({"scale.bytes_per_mb": bytes_per_mb})
        assumed.append(
            f"each MB of a content is {bytes_per_mb:,.10g} bytes on the wire (scale.bytes_per_mb), to keep "
            f"users' traffic within the {room.traffic_mbps:.2g} Mbit/s that this network has room for"
        )
    patience_s = min(math.ceil(room.farthest_ms * _PATIENT_ROUND_TRIPS / 1000), 3600)
    if patience_s > scenario.requests.patience_s:
        draft.change({"requests.patience_s": patience_s})
        assumed.append(
            f"a user waits up to {patience_s} s for a segment (requests.patience_s), "
            f"since the farthest station is {room.farthest_ms:,.0f} ms from the origin"
        )
    stations = len(build_network(scenario)[0])
    if stations > _EXACT_STATIONS and scenario.planning.method == "exact":
        draft.change({"planning.method": "fast"})
        assumed.append(f"with {stations:,} stations, plans use the fast method (planning.method)")
