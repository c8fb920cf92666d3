"""Paths that a packet asks for: each joins a pair of hosts, and follows them round losses and handovers.

No policy hears of them, and they are not saved: after a restart, the next packet asks again.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import networkx as nx

from cellcache.controller.common.protocol import SteeringDirective
from cellcache.controller.openflow import host_flows
from cellcache.controller.openflow.flows import Flow, WantedFlows, Wiring
from cellcache.controller.openflow.host_flows import Packet, PairWiring
from cellcache.controller.openflow.paths import Path, Paths
from cellcache.controller.openflow.table import SwitchTable
from cellcache.controller.plan import Route
from cellcache.controller.planning.state import UNMEASURED_RADIO_MS, NetworkState
from cellcache.controller.service.journal import Journal

PairKey = tuple[frozenset[str], int | None]
"""Two addresses and, for a path that carries only one connection, the client's port."""

_MOST_PAIRS, _MOST_HELD = 1024, 32
_FIRST_LABEL = 2**31  # Requests' labels count up from 1.


@dataclass(eq=False)
class Pair:
    addresses: tuple[str, str]
    """Of the host that sent first, and of the other."""
    paths: Paths
    active_s: float
    wanted: Path | None = None
    """None once it is idle or has no route, while its paths drain."""
    live: Path | None = None
    held: list[Packet] = field(default_factory=list)


class Pairs:
    def __init__(
        self,
        core: NetworkState,
        wiring: Wiring,
        flows: WantedFlows,
        journal: Journal,
        tables: Mapping[str, SwitchTable],
        send: Mapping[str, Callable[[bytes], object]],
        drain_s: float,
    ) -> None:
        self.by_key: dict[PairKey, Pair] = {}
        self.host_routes = HostRoutes(core)
        self._wiring, self._flows, self._drain_s = wiring, flows, drain_s
        self._journal, self._tables, self._send = journal, tables, send
        self._next_label = _FIRST_LABEL
        self._changed = False

    def carry(self, now_s: float, key: PairKey, sender: str, receiver: str, packet: Packet) -> Pair | None:
        """Hold the packet until its pair has a path. None if it is to have none."""
        pair, addresses = self.by_key.get(key), (packet.source, packet.destination)
        if not (pair and pair.wanted):
            if packet.is_reset or (pair is None and len(self.by_key) >= _MOST_PAIRS):
                return None
            if (route := self.host_routes.lowest(now_s, sender, receiver)) is None:
                return None
            if pair is None:
                wiring = PairWiring(self._wiring, packet.destination, key[1])
                pair = self.by_key[key] = Pair(addresses, Paths(wiring, self._flows, self._drain_s), now_s)
            self.want(pair, route if pair.addresses == addresses else route[::-1])
        pair.active_s, pair.held = now_s, [*pair.held, packet][:_MOST_HELD]
        return pair

    def want(self, pair: Pair, route: Route | None) -> None:
        pair.paths.state.next_label = self._next_label
        wanted = pair.paths.want([route] if route else [], address=pair.addresses[0])
        self._next_label = max(_FIRST_LABEL, pair.paths.state.next_label)
        pair.wanted = next(iter(wanted.values()), None)
        if pair.wanted is None:
            pair.live, pair.held, self._changed = None, [], True

    def advance(self, now_s: float) -> bool:
        """True if `steering` may have changed."""
        routes = self.host_routes
        for key, pair in self.by_key.items():
            if pair.wanted and routes.rtt_ms(now_s, pair.wanted.route) == math.inf:
                self.want(pair, routes.lowest(now_s, pair.wanted.route[0], pair.wanted.route[-1]))
            for path in pair.paths.advance(self._tables) if pair.wanted else ():
                pair.live, self._changed = path, True
                # A stock client's every connection to its own cell would drown all other news.
                if key[1] is None or len(path.route) > 2:
                    self._announce(now_s, "add", path)
            if pair.held and pair.wanted and pair.paths.ready(pair.wanted, self._tables):
                self._release(pair, pair.wanted)
        changed, self._changed = self._changed, False
        return changed

    def sweep(self, now_s: float) -> None:
        for key, pair in list(self.by_key.items()):
            for path in pair.paths.sweep(now_s, self._tables, [pair.live.label] if pair.live else []):
                self._announce(now_s, "remove", path)
            if not pair.paths.state.paths:
                del self.by_key[key]

    def routes(self) -> list[Route]:
        """Those that the switches have confirmed."""
        return list(dict.fromkeys(pair.live.route for pair in self.by_key.values() if pair.live))

    def steering(self) -> list[SteeringDirective]:
        """A user has one radio for an address, so of its connections to a gateway the latest decides."""
        stations = {
            (route[0], address): route[1]
            for pair in self.by_key.values()
            if pair.live
            for route, address in zip((pair.live.route[::-1], pair.live.route), pair.addresses, strict=True)
            if route[0] in self._wiring.users
        }
        return [SteeringDirective(user=u, address=a, station=stations[u, a]) for u, a in sorted(stations)]

    def at(self, switch: str) -> Iterator[tuple[Flow, Route]]:
        for pair in self.by_key.values():
            yield from ((flow, pair.paths.state.paths[label].route) for label, flow in pair.paths.at(switch))

    def _release(self, pair: Pair, path: Path) -> None:
        """Do to each held packet what its ingress flow would have done."""
        flows = pair.paths.flows_of(path)
        for packet in pair.held:
            is_answer = packet.source == pair.addresses[1]
            flow, receiver = flows.ingress[is_answer], path.route[0 if is_answer else -1]
            port = flow.out_port if flows.labelled else self._wiring.host_port(receiver, flow.switch)
            self._send[flow.switch](host_flows.packet_out(packet, flow.set_mac, port))
        pair.held = []

    def _announce(self, now_s: float, change: str, path: Path) -> None:
        if path.announced != (change == "add"):
            path.announced = change == "add"
            self._journal.flow(now_s, change, "on-demand", "", "", path.route)


class HostRoutes:
    def __init__(self, core: NetworkState) -> None:
        self._core = core
        self._servers = {core.layout.origin, *(station.id for station in core.layout.stations)}

    def lowest(self, now_s: float, one: str, other: str) -> Route | None:
        """Only stations and the origin forward, so no third user is on it. A user's own cell is one hop."""
        cells = self._core.memory.cells
        if self._is_radio_link(one, other) or self._is_radio_link(other, one):
            return one, other
        hops = [(wire.a, wire.b) for wire in self._core.layout.links]
        hops += [(station, user) for user in (one, other) for station in cells.get(user, ())]
        graph = nx.Graph()
        graph.add_nodes_from((one, other))
        graph.add_weighted_edges_from(
            (*hop, rtt_ms) for hop in hops if (rtt_ms := self._hop_ms(now_s, *hop)) is not None
        )
        try:
            return tuple(nx.bidirectional_dijkstra(graph, one, other)[1])
        except nx.NetworkXNoPath:
            return None

    def rtt_ms(self, now_s: float, route: Route) -> float:
        """Infinite for a route that has lost a link."""
        hops = (self._hop_ms(now_s, *hop) for hop in pairwise(route))
        return sum(math.inf if rtt_ms is None else rtt_ms for rtt_ms in hops)

    def _is_radio_link(self, station: str, user: str) -> bool:
        return station in self._core.memory.cells.get(user, ()) and station not in self._core.down_switches

    def _hop_ms(self, now_s: float, a: str, b: str) -> float | None:
        core = self._core
        if a in self._servers and b in self._servers:
            return core.wired_rtt_ms(now_s, a, b)
        station, user = (a, b) if a in self._servers else (b, a)
        if not self._is_radio_link(station, user):
            return None
        rtt_ms = core.rtts.estimate_ms(now_s, station, user)
        return UNMEASURED_RADIO_MS if rtt_ms is None else rtt_ms
