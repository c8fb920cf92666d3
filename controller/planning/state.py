"""The controller's knowledge and the plan in force, with no I/O and no clock of its own.

The Ryu app and the simulator both drive it the same way: report what happened, take `problem`, pass it to
`decide`, and `adopt` the decision.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import networkx as nx

from cellcache.controller.plan import Context, Options, PolicyState, Route
from cellcache.controller.planning.decide import Decision, Problem
from cellcache.controller.planning.fills import Copy, Fill
from cellcache.controller.planning.rtt import SILENCE_S, LinkKey, RttTable, link_key
from cellcache.controller.planning.static_network import StaticNetwork
from cellcache.topology.snapshot import Content, Link, Request, Snapshot, Station
from cellcache.topology.world.segments import segment_count, wire_bytes

UNMEASURED_RADIO_MS = 5.0  # For a link too new to have answered a probe. Measured links win over it.


@dataclass
class OpenRequest:
    user: str
    content: str
    pinned: bool = False
    """A stock client: it keeps the first source that it is given."""
    progress: float = 0.0
    moves: int = 0
    source: str | None = None
    route: Route | None = None
    reason: str | None = None
    """Why the last plan rejected it."""


@dataclass
class Memory:
    """Everything that must outlive a restart. RTTs are not here: old ones are worthless."""

    requests: dict[str, OpenRequest] = field(default_factory=dict)
    cells: dict[str, tuple[str, ...]] = field(default_factory=dict)
    placement: dict[str, list[str]] = field(default_factory=dict)
    fills: dict[str, dict[str, list[Fill]]] = field(default_factory=dict)
    holdings: dict[str, dict[str, int]] = field(default_factory=dict)
    demand: dict[str, tuple[float, int]] = field(default_factory=dict)
    """By content, its faded count and the arrival at which that was true."""
    arrivals: int = 0
    last_used_s: dict[str, dict[str, float]] = field(default_factory=dict)
    policy_state: PolicyState = field(default_factory=PolicyState)


class NetworkState:
    def __init__(
        self, layout: StaticNetwork, memory: Memory | None = None, silence_s: float = SILENCE_S
    ) -> None:
        self.layout = layout
        self.memory = memory or Memory()
        self.rtts = RttTable(silence_s)
        self.down_links: set[LinkKey] = set()
        self.down_switches: set[str] = set()
        self.down_servers: set[str] = set()
        """Caches, or the origin's server, that do not serve. Their switches may still forward."""
        self.contents = {content.id: content for content in layout.contents}
        scale = layout.scale
        self._whole = {
            content.id: (1 << segment_count(wire_bytes(content.size_mb, scale), scale.segment_bytes)) - 1
            for content in layout.contents
        }
        self._directions = [
            (tail, head, wire.rate_mbps)
            for wire in layout.links
            for tail, head in ((wire.a, wire.b), (wire.b, wire.a))
            if head != layout.origin
        ]
        self._watched_since_s: dict[LinkKey, float] = {}

    def attach(self, user: str, stations: Iterable[str]) -> bool:
        """Set the cells that the user holds. True if they changed."""
        before, after = self.memory.cells.get(user, ()), tuple(sorted(stations))
        self.memory.cells[user] = after
        for station in set(before) - set(after):
            self.rtts.forget(station, user)
            self._watched_since_s.pop((station, user), None)
        return before != after

    def open(self, request_id: str, user: str, content: str, pinned: bool = False) -> None:
        memory = self.memory
        memory.requests[request_id] = OpenRequest(user, content, pinned)
        memory.arrivals += 1
        memory.demand[content] = (self._demand(content) + 1, memory.arrivals)

    def close(self, request_id: str) -> None:
        self.memory.requests.pop(request_id, None)

    def hold(self, station: str, masks: Mapping[str, int]) -> None:
        """Set the segments that the station's cache holds."""
        self.memory.holdings[station] = {c: mask & self._whole[c] for c, mask in masks.items() if mask}

    def leaving(self) -> set[Copy]:
        """Copies that are no longer placed, but stay, room permitting, until their move is done."""
        return {
            (fill.route[0], content)
            for by_content in self.memory.fills.values()
            for content, fills in by_content.items()
            for fill in fills
            if fill.mode != "through" and content not in self.memory.placement.get(fill.route[0], ())
        }

    def share_held(self, station: str, content: str) -> float:
        return (
            self.memory.holdings.get(station, {}).get(content, 0).bit_count()
            / self._whole[content].bit_length()
        )

    def storage_use(self) -> float:
        """Bytes placed over all stations' storage."""
        placed = sum(
            self.contents[c].size_mb for contents in self.memory.placement.values() for c in contents
        )
        return placed / (sum(station.storage_mb for station in self.layout.stations) or 1)

    def wired_rtt_ms(self, now_s: float, a: str, b: str) -> float | None:
        """None for a link that is lost."""
        if link_key(a, b) in self.down_links or a in self.down_switches or b in self.down_switches:
            return None
        return self.rtts.estimate_ms(now_s, a, b)

    def live_links(self, now_s: float) -> dict[tuple[str, str], float]:
        """The RTT of every directed link that content can use now. Radio links count only for users
        with a request, since only theirs are probed."""
        dead_origin = self.layout.origin if self.layout.origin in self.down_servers else None
        links = {}
        for tail, head, _ in self._directions:
            if tail != dead_origin and (rtt_ms := self.wired_rtt_ms(now_s, tail, head)) is not None:
                links[tail, head] = rtt_ms
        users = dict.fromkeys(request.user for request in self.memory.requests.values())
        self._watched_since_s = {
            (station, user): self._watched_since_s.get((station, user), now_s)
            for user in users
            for station in self.memory.cells.get(user, ())
            if station not in self.down_switches
        }
        for link, since_s in self._watched_since_s.items():
            if (rtt_ms := self.rtts.estimate_ms(now_s, *link)) is not None:
                links[link] = rtt_ms
            elif now_s - since_s < self.rtts.silence_s:
                links[link] = UNMEASURED_RADIO_MS
        return links

    def problem(self, now_s: float, deadline: bool = True) -> Problem:
        """Everything that `decide` needs, copied. Without `deadline`, plans do not depend on the clock."""
        layout, memory, planning = self.layout, self.memory, self.layout.planning
        links = self.live_links(now_s)
        down = self.down_servers | self.down_switches
        holdings = {s: dict(masks) for s, masks in memory.holdings.items() if s not in down}
        # The parts were validated when they came in, and this runs several times a second.
        snapshot = Snapshot.model_construct(
            origin=layout.origin,
            single_copy=planning.single_copy,
            stations=tuple(Station(id=s.id, storage_mb=0) if s.id in down else s for s in layout.stations),
            links=tuple(Link(tail=tail, head=head, rtt_ms=rtt_ms) for (tail, head), rtt_ms in links.items()),
            contents=self._obtainable(links, holdings),
            requests=tuple(Request(id=i, user=r.user, content=r.content) for i, r in memory.requests.items()),
        )
        mb_s_per_mbps = 125_000 / layout.scale.bytes_per_mb
        context = Context(
            options=Options.of(planning, deadline),
            now_s=now_s,
            routes={i: r.route for i, r in memory.requests.items() if r.route},
            placement={station: list(contents) for station, contents in memory.placement.items()},
            held={
                station: {content: self.share_held(station, content) for content in masks}
                for station, masks in holdings.items()
            },
            progress={i: r.progress for i, r in memory.requests.items()},
            moves={i: r.moves for i, r in memory.requests.items()},
            demand={content: self._demand(content) for content in memory.demand},
            last_used_s={station: dict(times) for station, times in memory.last_used_s.items()},
            floor_rtt_ms={
                (tail, head): floor_ms
                for tail, head, _ in self._directions
                if (floor_ms := self.rtts.floor_ms(tail, head)) is not None
            },
            capacity_mb_s={(t, h): rate * mb_s_per_mbps for t, h, rate in self._directions if rate},
            duration_s=layout.duration_s,
            segment_mb=layout.scale.segment_bytes / layout.scale.bytes_per_mb,
            state=memory.policy_state,
        )
        settled = frozenset(
            (station, content)
            for station, contents in memory.placement.items()
            for content in contents
            if all(fill.mode != "move" for fill in memory.fills.get(station, {}).get(content, ()))
        )
        pinned = {i: r.source for i, r in memory.requests.items() if r.pinned and r.source}
        pinned = {i: source for i, source in pinned.items() if source not in down}
        return Problem(snapshot, context, holdings, self._whole, settled, pinned)

    def adopt(self, now_s: float, decision: Decision) -> None:
        """Put a decision in force. Requests that came after its snapshot keep what they have."""
        memory, plan = self.memory, decision.plan
        memory.policy_state.apply(decision.policy, plan.remember)
        used = {(route[0], content) for (_, content), route in plan.feeds.items()}
        for request_id, route in plan.routes.items():
            if request := memory.requests.get(request_id):
                self.route(request, route)
                used.add((route[0], request.content))
        for request_id in plan.rejected:
            if request := memory.requests.get(request_id):
                request.route = None
                request.reason = plan.reasons.get(request_id, "the policy gave it no source")
        memory.placement = {s: list(contents) for s, contents in plan.placement.items() if contents}
        memory.fills = {}
        for (station, content), fills in decision.fills.items():
            memory.fills.setdefault(station, {})[content] = fills
        memory.last_used_s = {
            station: {
                c: now_s if (station, c) in used else memory.last_used_s.get(station, {}).get(c, now_s)
                for c in contents
            }
            for station, contents in memory.placement.items()
        }

    @staticmethod
    def route(request: OpenRequest, route: Route) -> None:
        request.moves += request.source not in (None, route[0])
        request.source, request.route, request.reason = route[0], route, None

    def _demand(self, content: str) -> float:
        count, then = self.memory.demand.get(content, (0.0, 0))
        return float(count * 0.5 ** ((self.memory.arrivals - then) / self.layout.planning.demand_half_life))

    def _obtainable(
        self, links: Iterable[tuple[str, str]], holdings: Mapping[str, Mapping[str, int]]
    ) -> tuple[Content, ...]:
        """The library, where a station cut off from the origin may host only what it can still get."""
        origin, stations = self.layout.origin, [station.id for station in self.layout.stations]
        graph = nx.DiGraph()
        graph.add_nodes_from([origin, *stations])
        graph.add_edges_from(links)
        fed = nx.descendants(graph, origin)
        if fed.issuperset(stations):
            return self.layout.contents
        nearby: dict[str, set[str]] = {}
        for station, masks in holdings.items():
            if station not in fed:
                reached = {station, *nx.descendants(graph, station)}
                for content, mask in masks.items():
                    if mask == self._whole[content]:
                        nearby.setdefault(content, set()).update(reached)
        return tuple(
            content.model_copy(
                update={
                    "hosts": tuple(
                        station
                        for station in (stations if content.hosts is None else content.hosts)
                        if station in fed or station in nearby.get(content.id, ())
                    )
                }
            )
            for content in self.layout.contents
        )
