"""The library, and who asks for what, when."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from cellcache.topology.media.layout import Media
from cellcache.topology.scenario.side_files import ANY_USER, RequestTrace, read_library, read_requests
from cellcache.topology.scenario.spec import RequestsSpec, Scenario
from cellcache.topology.snapshot import Content


@dataclass(frozen=True)
class Arrival:
    id: str
    user: str
    content: str
    phase: float
    """From 0 to 1. It shifts the later segments, so that users are not in step."""
    watched: float = 1.0
    """The share of the request's duration after which the viewer leaves."""


def build_library(
    scenario: Scenario, media: Mapping[str, Media], stations: Sequence[str], random: np.random.Generator
) -> list[Content]:
    spec = scenario.library

    def hosts() -> tuple[str, ...] | None:
        if spec.hosts_per_content is None:
            return None
        return tuple(stations[i] for i in sorted(random.permutation(len(stations))[: spec.hosts_per_content]))

    if spec.contents:
        return [
            Content(
                id=content.id,
                size_mb=content.size_mb,
                buffer_mbit=content.buffer_mbit or spec.buffer_mbit,
                min_throughput_mbps=content.min_throughput_mbps or spec.min_throughput_mbps,
                hosts=hosts() if content.hosts is None else content.hosts,
            )
            for content in spec.contents
        ]
    if media:
        sizes = {name: real.size_bytes / 1e6 for name, real in media.items()}
    elif spec.file:
        sizes = read_library(spec.file)
    else:
        drawn = random.choice(spec.sizes_mb, spec.count).tolist()
        sizes = {f"c{index + 1}": float(size_mb) for index, size_mb in enumerate(drawn)}
    usual = {"buffer_mbit": spec.buffer_mbit, "min_throughput_mbps": spec.min_throughput_mbps}
    library, fields = [], set(Content.model_fields)
    for name, size_mb in sizes.items():
        library.append(Content.model_validate({"id": name, "size_mb": size_mb, "hosts": hosts(), **usual}))
        # pydantic keeps a set of field names for each model. Sharing one halves a large library's memory.
        object.__setattr__(library[-1], "__pydantic_fields_set__", fields)
    return library


Wish = tuple[int, str]
"""A user's index, or ANY_USER, and a content."""


def _drawn(spec: RequestsSpec, contents: Sequence[str], random: np.random.Generator) -> Iterator[list[Wish]]:
    weights = np.arange(1.0, len(contents) + 1) ** -spec.zipf
    shares = (weights / weights.sum()).cumsum()
    shares /= shares[-1]
    ranking = np.arange(len(contents))
    for event in count():
        if event in spec.shift_at_events:
            ranking = random.permutation(ranking)
        ranks = shares.searchsorted(random.random(random.poisson(spec.rate)), side="right")
        yield [(ANY_USER, contents[i]) for i in ranking[ranks].tolist()]


def _replayed(trace: RequestTrace) -> Iterator[list[Wish]]:
    for event in count():
        now = slice(*np.searchsorted(trace.events, [event, event + 1]))
        pairs = zip(trace.users[now].tolist(), trace.contents[now].tolist(), strict=True)
        yield [(user, trace.names[content]) for user, content in pairs]


def arrivals(
    scenario: Scenario,
    users: Sequence[str],
    contents: Sequence[str],
    random: np.random.Generator,
    leaving: np.random.Generator,
) -> Iterator[list[Arrival]]:
    """The requests that arrive at each event, without end. `leaving` decides who leaves, and when."""
    spec = scenario.requests

    def watched() -> float:
        chance, share = leaving.random(2).tolist() if spec.leave_early else (1.0, 1.0)
        return share if chance < spec.leave_early else 1.0

    scheduled: dict[int, list[tuple[str, str]]] = {}
    for request in spec.schedule:
        scheduled.setdefault(request.event, []).append((request.user, request.content))
    numbers = count(1)
    wishes = _replayed(read_requests(spec.trace)) if spec.trace else _drawn(spec, contents, random)
    for event, wanted in enumerate(wishes):
        for crowd in spec.flash_crowds:
            if crowd.event <= event < crowd.event + crowd.duration_events:
                wanted += [(ANY_USER, crowd.content)] * random.poisson(crowd.rate)
        pairs = [
            (users[int(random.integers(len(users))) if i == ANY_USER else i], content)
            for i, content in wanted
        ]
        pairs += scheduled.get(event, [])
        yield [Arrival(f"r{next(numbers)}", *pair, random.random(), watched()) for pair in pairs]
