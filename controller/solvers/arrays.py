"""A snapshot as arrays, priced the way one policy prices it."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from cellcache.controller.plan import Route
from cellcache.controller.solvers.jit import Flags, Floats, Ints
from cellcache.topology.snapshot import Content, Request, Snapshot

ROUNDING = 1 + 1e-12
"""Storage stretches by this much, so that sizes that add up to it exactly fit."""

ALL_MOVES = 4e-7
"""What it costs to move every request to another source: enough to break ties, and within the tolerance."""

_LEAST_COST_A_MS = 1e-100


@dataclass(frozen=True)
class Costs:
    """What tells the paper's three policies apart."""

    by_rtt: bool
    """A link costs its strain. Otherwise it costs 1."""
    cooperative: bool
    """Any station may be a source. Otherwise only one linked to the user, and a route costs 1 in all."""
    rtt_weight: float = 1.0
    """A factor on a strain's cost. Which links are usable does not depend on it."""


class Graph(NamedTuple):
    """Sources are numbered with the origin last. Only requested contents appear, each with its requests
    side by side. `x_start[n]` to `x_start[n + 1]` is the range of the x that belong to n."""

    storage_mb: Floats  # by source; the origin's is the whole library
    wire_start: Ints  # by source, the wired links that leave it
    wire_head: Ints
    wire_rtt_ms: Floats
    size_mb: Floats  # by content
    rate: Floats  # by content, what a unit of path length costs
    limit_ms: Floats  # by content, the RTT of the slowest wired link that it can use
    host_list: Ints  # by content, its column of `may_host`
    may_host: Flags  # by source and host list
    request_start: Ints  # by content
    radio_start: Ints  # by request, the usable links into its user
    radio_tail: Ints
    radio_length: Floats  # a link's length is its RTT, or 1 for a policy that counts links
    in_force: Ints  # by request, the source that it has now, or -1
    move_cost: float  # what any other source adds to its cost
    dearest_link: float  # no usable link costs more
    by_rtt: bool
    cooperative: bool
    single_copy: bool


@dataclass(frozen=True)
class NamedGraph:
    """The graph, and what its numbers stand for."""

    graph: Graph
    sources: list[str]
    contents: list[Content]
    requests: list[Request]

    @property
    def origin(self) -> int:
        return len(self.sources) - 1


def _cost_a_ms(content: Content, weight: float) -> float:
    """Finite, so that a link of no delay is free, and above 0, so that a missing path stays infinite."""
    strain = min(content.min_throughput_mbps / content.buffer_mbit / 1000, sys.float_info.max)
    return min(max(weight * strain, _LEAST_COST_A_MS), sys.float_info.max)


def index(snapshot: Snapshot, costs: Costs, in_force: Mapping[str, Route]) -> NamedGraph:
    """Links are sorted by their ends, so that their order in the snapshot never breaks a tie."""
    sources = [*(station.id for station in snapshot.stations), snapshot.origin]
    number = {name: position for position, name in enumerate(sources)}
    wires: list[tuple[int, int, float]] = []
    radios: dict[str, list[tuple[int, float]]] = {request.user: [] for request in snapshot.requests}
    for link in snapshot.links:
        head = link.head
        if head in radios:
            radios[head].append((number[link.tail], link.rtt_ms))
        elif head in number and head != snapshot.origin:
            wires.append((number[link.tail], number[head], link.rtt_ms))
    wired = np.array(sorted(wires), dtype=np.float64).reshape(-1, 3)

    wanted: dict[str, list[Request]] = {}
    for request in snapshot.requests:
        wanted.setdefault(request.content, []).append(request)
    # Contents that can use the same links end up side by side, and share their shortest paths.
    # The rest of the order makes the inner loops' branches predictable.
    contents = [content for content in snapshot.contents if content.id in wanted]
    contents.sort(key=lambda content: (content.slowest_rtt_ms, content.size_mb, len(wanted[content.id])))
    slowest = [content.slowest_rtt_ms for content in contents]
    rtts = np.concatenate(([-1.0], np.sort(wired[:, 2])))

    requests = [request for content in contents for request in wanted[content.id]]
    routes = [in_force.get(request.id) for request in requests]
    access = [
        [radio for radio in sorted(radios[request.user]) if radio[1] <= limit]
        for content, limit in zip(contents, slowest, strict=True)
        for request in wanted[content.id]
    ]
    host_list, may_host = _host_lists(contents, number)
    library_mb = sum(content.size_mb for content in snapshot.contents)
    graph = Graph(
        storage_mb=np.array([*(station.storage_mb for station in snapshot.stations), library_mb], np.float64),
        wire_start=np.searchsorted(wired[:, 0], np.arange(len(sources) + 1)).astype(np.int32),
        wire_head=wired[:, 1].astype(np.int32),
        wire_rtt_ms=wired[:, 2].copy(),
        size_mb=np.array([content.size_mb for content in contents], np.float64),
        rate=np.array(
            [_cost_a_ms(content, costs.rtt_weight) if costs.by_rtt else 1 for content in contents],
            np.float64,
        ),
        limit_ms=rtts[np.searchsorted(rtts, slowest, side="right") - 1],
        host_list=host_list,
        may_host=may_host,
        request_start=np.array([0, *accumulate(len(wanted[content.id]) for content in contents)], np.int32),
        radio_start=np.array([0, *accumulate(map(len, access))], np.int32),
        radio_tail=np.array([tail for links in access for tail, _ in links], np.int32),
        radio_length=np.array(
            [rtt if costs.by_rtt else 1 for links in access for _, rtt in links], np.float64
        ),
        in_force=np.array([number.get(route[0], -1) if route else -1 for route in routes], np.int32),
        move_cost=ALL_MOVES / max(1, len(requests)),
        dearest_link=float(costs.rtt_weight) if costs.by_rtt else 1.0,
        by_rtt=costs.by_rtt,
        cooperative=costs.cooperative,
        single_copy=snapshot.single_copy,
    )
    return NamedGraph(graph, sources, contents, requests)


def _host_lists(contents: list[Content], number: dict[str, int]) -> tuple[Ints, Flags]:
    columns: dict[tuple[str, ...] | None, int] = {None: 0}
    host_list = np.array([columns.setdefault(content.hosts, len(columns)) for content in contents], np.int32)
    may_host = np.zeros((len(number), len(columns)), np.bool_)
    may_host[:, 0] = may_host[-1] = True
    for hosts, column in columns.items():
        if hosts:
            may_host[[number[host] for host in hosts], column] = True
    return host_list, may_host
