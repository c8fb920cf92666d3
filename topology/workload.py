"""The library, and who asks for what, when."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from cellcache.topology.scenario import ContentSpec, Scenario
from cellcache.topology.snapshot import Content


@dataclass(frozen=True)
class Arrival:
    id: str
    user: str
    content: str
    phase: float
    """Segment i of n is due (i + phase) / n of the way through the request, so users are not in step."""


def build_library(scenario: Scenario, stations: Sequence[str], random: np.random.Generator) -> list[Content]:
    spec = scenario.library
    listed = spec.contents or [
        ContentSpec(id=f"c{index + 1}", size_mb=size_mb)
        for index, size_mb in enumerate(random.choice(spec.sizes_mb, spec.count).tolist())
    ]

    def hosts(content: ContentSpec) -> tuple[str, ...] | None:
        if content.hosts is not None or spec.hosts_per_content is None:
            return content.hosts
        return tuple(stations[i] for i in sorted(random.permutation(len(stations))[: spec.hosts_per_content]))

    return [
        Content(
            id=content.id,
            size_mb=content.size_mb,
            buffer_mbit=content.buffer_mbit or spec.buffer_mbit,
            min_throughput_mbps=content.min_throughput_mbps or spec.min_throughput_mbps,
            hosts=hosts(content),
        )
        for content in listed
    ]


def arrivals(
    scenario: Scenario, users: Sequence[str], contents: Sequence[str], random: np.random.Generator
) -> Iterator[list[Arrival]]:
    """The requests that arrive at each event, without end."""
    spec = scenario.requests
    weights = np.arange(1.0, len(contents) + 1) ** -spec.zipf
    weights /= weights.sum()
    ranking = np.arange(len(contents))
    numbers = count(1)
    for event in count():
        if event in spec.shift_at_events:
            ranking = random.permutation(ranking)
        wanted = [contents[i] for i in random.choice(ranking, random.poisson(spec.rate), p=weights)]
        for crowd in spec.flash_crowds:
            if crowd.event <= event < crowd.event + crowd.duration_events:
                wanted += [crowd.content] * random.poisson(crowd.rate)
        pairs = [(users[random.integers(len(users))], content) for content in wanted]
        pairs += [(request.user, request.content) for request in spec.schedule if request.event == event]
        yield [Arrival(f"r{next(numbers)}", user, content, random.random()) for user, content in pairs]
