"""Paths on demand: a packet between two hosts that no flow carries gets them a lowest-RTT path.

They are for stock tools such as ping and iperf3. No policy hears of them, and they are not saved: after a
restart, the next packet asks again.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain

from cellcache.controller.inventory import Inventory
from cellcache.controller.openflow import host_flows, messages
from cellcache.controller.openflow.flows import Flow, FlowKey, Wiring
from cellcache.controller.openflow.host_flows import Packet, PairWiring, switches_of
from cellcache.controller.openflow.paths import Path, Paths
from cellcache.controller.openflow.table import SwitchTable
from cellcache.controller.openflow.wanted import WantedFlows
from cellcache.controller.plan import Route
from cellcache.controller.planning.host_routes import HostRoutes
from cellcache.controller.planning.state import NetworkState
from cellcache.controller.protocol import SteeringDirective
from cellcache.controller.service.journal import Journal

_READ_SILENCES = 2  # How often a path's counters are read.
_IDLE_SILENCES = 6
_BULK_BYTES_S = 10_000  # Above this, the queues on a path may be its own, and would follow it to any other.
_BETTER = 0.8  # A path moves to a route with less than this share of its RTT, so noise does not move it.
_MOST_PAIRS, _MOST_REFUSALS, _MOST_HELD = 1024, 256, 32
_FIRST_LABEL = 2**31  # Requests' labels count up from 1.


@dataclass
class _Pair:
    addresses: tuple[str, str]
    """Of the host that sent first, and of the other."""
    paths: Paths
    active_s: float
    read_s: float
    wanted: Path | None = None
    """None once it is idle or has no route, while its paths drain."""
    live: Path | None = None
    held: list[Packet] = field(default_factory=list)
    counted: dict[tuple[str, FlowKey], int] = field(default_factory=dict)
    """The bytes that each flow had carried, at the last read."""


class OnDemand:
    def __init__(
        self,
        inventory: Inventory,
        core: NetworkState,
        wiring: Wiring,
        flows: WantedFlows,
        journal: Journal,
        tables: Mapping[str, SwitchTable],
        send: Mapping[str, Callable[[bytes], object]],
    ) -> None:
        self._inventory, self._core, self._wiring, self._flows = inventory, core, wiring, flows
        self._journal, self._tables, self._send = journal, tables, send
        self._routes = HostRoutes(core)
        self._hosts = {user.address: user.id for user in inventory.users}
        self._hosts |= {address: s.id for s in inventory.servers for address in s.all_addresses()}
        self._link_addresses = {server.link_address for server in inventory.servers}
        self._pairs: dict[frozenset[str], _Pair] = {}
        self._refused_s: dict[Flow, float] = {}
        self._next_label = _FIRST_LABEL
        self._changed = False
        for switch in wiring.servers if inventory.on_demand else ():
            flows.claim("on demand", host_flows.standing_flows(switch, inventory.router_address))

    def packet_in(self, now_s: float, switch: str, port: int, frame: bytes) -> None:
        packet = host_flows.read_packet(frame) if self._inventory.on_demand else None
        if packet is None:
            return
        sender, receiver = self._hosts.get(packet.source), self._hosts.get(packet.destination)
        if packet.source == self._inventory.router_address and port == self._port(switch, switch):
            self._pass_to_user(receiver, packet)
        elif packet.is_to_port_80 and packet.source in self._link_addresses:
            return  # A fill whose path has gone. nginx cannot mark its packets as agents do.
        elif not sender or not receiver or sender == receiver or port != self._port(sender, switch):
            self._refuse(now_s, switch, port, packet)
        elif pair := self._join(now_s, sender, receiver, packet):
            pair.active_s = now_s
            pair.held = [*pair.held, packet][:_MOST_HELD]
        elif not packet.is_reset:
            self._refuse(now_s, switch, port, packet)

    def step(self, now_s: float, routine: bool) -> bool:
        """True if `steering` may have changed."""
        for key, pair in list(self._pairs.items()):
            if pair.wanted and self._routes.rtt_ms(now_s, pair.wanted.route) == math.inf:
                self._want(pair, self._routes.lowest(now_s, pair.wanted.route[0], pair.wanted.route[-1]))
            for path in pair.paths.advance(self._tables):
                pair.live, self._changed = path, True
                self._announce(now_s, "add", path)
            if pair.held and pair.wanted and pair.paths.ready(pair.wanted, self._tables):
                self._release(pair, pair.wanted)
            if routine:
                self._watch(now_s, pair)
                for path in pair.paths.sweep(now_s, self._tables, [pair.live.label] if pair.live else []):
                    self._announce(now_s, "remove", path)
                if not pair.paths.state.paths:
                    del self._pairs[key]
        for flow, since_s in list(self._refused_s.items()) if routine else ():
            if now_s - since_s > self._inventory.silence_s:
                self._flows.release("refused", [flow])
                del self._refused_s[flow]
        changed, self._changed = self._changed, False
        return changed

    def routes(self) -> list[Route]:
        """Those that the switches have confirmed."""
        return [pair.live.route for pair in self._pairs.values() if pair.live]

    def steering(self) -> list[SteeringDirective]:
        return [
            SteeringDirective(user=route[0], address=address, station=route[1])
            for pair in self._pairs.values()
            if pair.live
            for route, address in zip((pair.live.route[::-1], pair.live.route), pair.addresses, strict=True)
            if route[0] in self._wiring.users
        ]

    def at(self, switch: str) -> Iterator[tuple[Flow, Route]]:
        for pair in self._pairs.values():
            yield from ((flow, pair.paths.state.paths[label].route) for label, flow in pair.paths.at(switch))

    def _port(self, host: str, switch: str) -> int | None:
        if host in self._wiring.users:
            return self._wiring.user_port(host, switch)
        return self._wiring.servers[host].host_port if host == switch else None

    def _join(self, now_s: float, sender: str, receiver: str, packet: Packet) -> _Pair | None:
        """The two addresses' pair, with a path wanted for it, if they are to have one."""
        addresses = packet.source, packet.destination
        pair = self._pairs.get(key := frozenset(addresses))
        if pair and pair.wanted:
            return pair
        if packet.is_reset or (pair is None and len(self._pairs) >= _MOST_PAIRS):
            return None
        if (route := self._routes.lowest(now_s, sender, receiver)) is None:
            return None
        if pair is None:
            wiring, drain_s = PairWiring(self._wiring, packet.destination), self._inventory.silence_s / 2
            pair = self._pairs[key] = _Pair(addresses, Paths(wiring, self._flows, drain_s), now_s, now_s)
        self._want(pair, route if pair.addresses == addresses else route[::-1])
        return pair

    def _want(self, pair: _Pair, route: Route | None) -> None:
        pair.paths.state.next_label = self._next_label
        wanted = pair.paths.want([(route, pair.addresses[0])] if route else [])
        self._next_label = max(_FIRST_LABEL, pair.paths.state.next_label)
        pair.wanted = next(iter(wanted.values()), None)
        if pair.wanted is None:
            pair.live, pair.held, self._changed = None, [], True

    def _release(self, pair: _Pair, path: Path) -> None:
        """Do to each held packet what its ingress flow would have done."""
        for packet in pair.held:
            flow = pair.paths.flows_of(path).ingress[pair.addresses.index(packet.source)]
            last = not pair.paths.flows_of(path).labelled
            port = self._port(self._hosts[packet.destination], flow.switch) if last else flow.out_port
            self._send[flow.switch](host_flows.packet_out(packet, flow.set_mac, port))
        pair.held = []

    def _watch(self, now_s: float, pair: _Pair) -> None:
        """Read the path's counters. Let it go if it is idle, and move it if a much better route is there."""
        path, silence_s = pair.wanted, self._inventory.silence_s
        if path is None or now_s - pair.read_s < _READ_SILENCES * silence_s:
            return
        # Any switch of a path counts both directions.
        if (table := self._tables.get(switches_of(self._wiring, path.route)[0])) is None:
            return
        if table.read_s < pair.read_s + _READ_SILENCES * silence_s:
            table.read_soon()
            return
        bytes_s = self._count(pair, path, table) / (now_s - pair.read_s)
        pair.read_s, pair.active_s = now_s, now_s if bytes_s else pair.active_s
        if now_s - pair.active_s >= _IDLE_SILENCES * silence_s:
            self._want(pair, None)
        elif bytes_s < _BULK_BYTES_S:
            best = self._routes.lowest(now_s, path.route[0], path.route[-1]) or path.route
            if self._routes.rtt_ms(now_s, best) < _BETTER * self._routes.rtt_ms(now_s, path.route):
                self._want(pair, best)

    def _count(self, pair: _Pair, path: Path, table: SwitchTable) -> int:
        """The bytes that the path has carried since the last read."""
        ours = {(flow.switch, flow.key) for flow in chain(*pair.paths.flows_of(path))}
        entries = (entry for entry in table.entries if entry.priority == host_flows.PRIORITY)
        counts = {(table.switch, messages.decode(table.switch, e).key): e.byte_count for e in entries}
        before, pair.counted = pair.counted, {key: counts[key] for key in ours.intersection(counts)}
        return sum(abs(count - before.get(key, 0)) for key, count in pair.counted.items())

    def _pass_to_user(self, user: str | None, packet: Packet) -> None:
        """A user that moves while it waits for its redirect would otherwise wait for ever."""
        if user and (cell := next((c for c in self._core.memory.cells.get(user, ()) if c in self._send), "")):
            mac = self._wiring.users[user].mac
            self._send[cell](host_flows.packet_out(packet, mac, self._port(user, cell)))

    def _refuse(self, now_s: float, switch: str, port: int, packet: Packet) -> None:
        """Have the switch drop the likes of it for a while, so that a flood does not reach us."""
        if len(self._refused_s) < _MOST_REFUSALS:
            self._refused_s.setdefault(flow := host_flows.refusal(switch, port, packet), now_s)
            self._flows.claim("refused", [flow])

    def _announce(self, now_s: float, change: str, path: Path) -> None:
        if path.announced != (change == "add"):
            path.announced = change == "add"
            fields = {"purpose": "on-demand", "request": "", "content": "", "route": path.route}
            self._journal.add(now_s, "flow", change=change, **fields)
