"""The seeded schedule of background flows."""

from collections.abc import Iterator, Sequence
from itertools import count, repeat

import numpy as np

from cellcache.topology.scenario.spec import BackgroundSpec
from cellcache.topology.world.network import WiredLink

Direction = tuple[str, str]


def _wander(
    spec: BackgroundSpec, links: Sequence[WiredLink], random: np.random.Generator
) -> Iterator[Direction | None]:
    """One flow: it rests, saturates a link chosen uniformly, and moves on."""
    while True:
        yield from repeat(None, int(random.integers(1, spec.min_events + 1)))
        link = links[int(random.integers(len(links)))]
        yield from repeat((link.a, link.b), int(random.integers(spec.min_events, spec.max_events + 1)))


def background_flows(
    spec: BackgroundSpec, links: Sequence[WiredLink], random: np.random.Generator
) -> Iterator[list[Direction]]:
    """The saturated directions of links at each event, without end."""
    wanderers = [_wander(spec, links, stream) for stream in random.spawn(spec.flows)]
    for event in count():
        flows = {next(wanderer) for wanderer in wanderers}
        flows |= {(f.a, f.b) for f in spec.schedule if f.event <= event < f.event + f.duration_events}
        yield sorted(flow for flow in flows if flow)
