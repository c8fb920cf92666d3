"""The seeded schedule of background flows."""

from collections.abc import Iterator, Sequence
from itertools import count, repeat

import networkx as nx
import numpy as np

from cellcache.topology.scenario.spec import ORIGIN, BackgroundSpec, Scenario
from cellcache.topology.world.network import WiredLink

Direction = tuple[str, str]


def _downstream(scenario: Scenario, links: Sequence[WiredLink]) -> list[list[Direction]]:
    """For each link, the ways in which a flow may cross it: away from the origin, as content does, or either
    way if its ends are equally far. Neither the order of a file's links nor that of their ends matters."""
    hops = nx.single_source_shortest_path_length(nx.Graph([(link.a, link.b) for link in links]), ORIGIN)
    ways = [sorted((a, b) for a, b in ((k.a, k.b), (k.b, k.a)) if hops[a] <= hops[b]) for k in links]
    return sorted(ways) if scenario.network.links else ways


def _wander(
    spec: BackgroundSpec, links: Sequence[Sequence[Direction]], random: np.random.Generator
) -> Iterator[Direction | None]:
    """One flow: it rests, saturates a link chosen uniformly, and moves on."""
    (coin,) = random.spawn(1)
    while True:
        yield from repeat(None, int(random.integers(1, spec.min_events + 1)))
        ways = links[int(random.integers(len(links)))]
        way = ways[int(coin.integers(len(ways)))]
        yield from repeat(way, int(random.integers(spec.min_events, spec.max_events + 1)))


def background_flows(
    scenario: Scenario, links: Sequence[WiredLink], random: np.random.Generator
) -> Iterator[list[Direction]]:
    """The saturated directions of links at each event, without end."""
    spec, ways = scenario.background, _downstream(scenario, links)
    wanderers = [_wander(spec, ways, stream) for stream in random.spawn(spec.flows)]
    for event in count():
        flows = {next(wanderer) for wanderer in wanderers}
        flows |= {(f.a, f.b) for f in spec.schedule if f.event <= event < f.event + f.duration_events}
        yield sorted(flow for flow in flows if flow)
