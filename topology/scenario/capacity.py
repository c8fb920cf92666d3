"""How much traffic a scenario offers, and how much an emulation of its network can carry."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from cellcache.topology.scenario.side_files import RequestTrace
from cellcache.topology.scenario.spec import ORIGIN, Scenario
from cellcache.topology.world.network import build_network
from cellcache.topology.world.radio import Coverage

BUDGET_MBPS = 0.8
"""The users' traffic that a small machine emulates faithfully."""
BUDGET_OPEN_REQUESTS = 50
LINK_SHARE = 0.4
"""Of a link's rate, what users may take. The rest is for fills, headers and background flows."""


@dataclass(frozen=True)
class Capacity:
    traffic_mbps: float
    """The most that users may ask for if the origin serves it all."""
    farthest_ms: float
    """The idle RTT from the origin to the farthest station."""


def capacity(scenario: Scenario, busiest_user_share: float = 0) -> Capacity:
    sites, links = build_network(scenario)
    graph = nx.Graph()
    for link in links:
        graph.add_edge(link.a, link.b, weight=link.rtt_ms + 1e-6, rate_mbps=link.rate_mbps)
    parents, rtts_ms = nx.dijkstra_predecessor_and_distance(graph, ORIGIN)
    cells = [site.id for site in sites if site.radius_m > 0]
    shares = dict.fromkeys(graph, 0.0)
    placed = scenario.users.positions
    if placed:
        held = Coverage(sites, scenario.radio).links(np.array(placed))
        for station, users in Counter(radios[0].station for radios in held if radios).items():
            shares[station] = users / scenario.users.count
    for station in cells:
        shares[station] += (1 - len(placed) / scenario.users.count) / len(cells)
    traffic_mbps = BUDGET_MBPS
    for station in sorted(rtts_ms, key=rtts_ms.get, reverse=True)[:-1]:
        parent = parents[station][0]
        shares[parent] += shares[station]
        if share := max(shares[station], busiest_user_share):
            traffic_mbps = min(traffic_mbps, LINK_SHARE * graph[parent][station]["rate_mbps"] / share)
    return Capacity(traffic_mbps, max(rtts_ms.values()))


def peak(
    events: NDArray[np.int64], duration_events: int, weights: NDArray[np.float64] | None = None
) -> float:
    """The most requests, or the most weight, open at once."""
    totals = np.cumsum(np.bincount(events, weights, minlength=1))
    totals[duration_events:] -= totals[:-duration_events].copy()
    return float(totals.max())


def mean_size_mb(scenario: Scenario, sizes_mb: Sequence[float]) -> float:
    """Of a drawn request, given the library's sizes with the most popular first."""
    return float(np.average(sizes_mb, weights=np.arange(1.0, len(sizes_mb) + 1) ** -scenario.requests.zipf))


def request_sizes_mb(trace: RequestTrace, sizes_mb: dict[str, float]) -> NDArray[np.float64]:
    return np.array([sizes_mb[name] for name in trace.names], float)[trace.contents]
