"""Paths on demand: a packet between two hosts that no flow carries gets them a lowest-RTT path.

They are for stock tools such as ping and iperf3.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain

from cellcache.controller.common.inventory import Inventory
from cellcache.controller.openflow import host_flows, messages
from cellcache.controller.openflow.flows import Flow, FlowKey, WantedFlows, Wiring
from cellcache.controller.openflow.host_flows import Packet, switches_of
from cellcache.controller.openflow.paths import Path
from cellcache.controller.openflow.table import SwitchTable
from cellcache.controller.service.gateways import Gateways
from cellcache.controller.service.pairs import Pair, Pairs

_BULK_BYTES_S = 10_000  # Above this, the queues on a path may be its own, and would follow it to any other.
_BETTER = 0.8  # A path moves to a route with less than this share of its RTT, so noise does not move it.
_MOST_REFUSALS = 256


@dataclass
class _Meter:
    read_s: float
    counted: dict[tuple[str, FlowKey], int] = field(default_factory=dict)
    """The bytes that each flow had carried, at the last read."""


class OnDemand:
    def __init__(
        self,
        inventory: Inventory,
        wiring: Wiring,
        flows: WantedFlows,
        tables: Mapping[str, SwitchTable],
        pairs: Pairs,
        gateways: Gateways,
    ) -> None:
        self._inventory, self._wiring, self._flows, self._tables = inventory, wiring, flows, tables
        self._pairs, self._gateways = pairs, gateways
        self._hosts = {user.address: user.id for user in inventory.users}
        self._hosts |= {address: s.id for s in inventory.servers for address in s.all_addresses()}
        self._meters: dict[Pair, _Meter] = {}
        self._refused_s: dict[Flow, float] = {}
        for switch in wiring.servers:
            flows.claim(
                "on demand", host_flows.catching_flows(switch, inventory.router_address, inventory.on_demand)
            )

    def packet_in(self, now_s: float, switch: str, port: int, frame: bytes) -> None:
        if (packet := host_flows.read_packet(frame)) is None:
            return
        self._hosts[self._inventory.router_address] = switch  # Every station has that address.
        sender, receiver = self._hosts.get(packet.source), self._hosts.get(packet.destination)
        if not sender or not receiver or sender == receiver or port != self._wiring.host_port(sender, switch):
            self._refuse(now_s, switch, port, packet)
        elif self._inventory.router_address in (packet.source, packet.destination):
            self._gateways.packet_in(now_s, switch, receiver if sender == switch else sender, packet)
        elif self._inventory.on_demand:
            key = frozenset((packet.source, packet.destination)), None
            if pair := self._pairs.carry(now_s, key, sender, receiver, packet):
                self._meters.setdefault(pair, _Meter(now_s))
            elif not packet.is_reset:
                self._refuse(now_s, switch, port, packet)

    def review(self, now_s: float) -> None:
        self._meters = {pair: meter for pair, meter in self._meters.items() if pair.paths.state.paths}
        for pair, meter in self._meters.items():
            self._watch(now_s, pair, meter)
        for flow, since_s in list(self._refused_s.items()):
            if now_s - since_s > self._inventory.timeouts.refusal_s:
                self._flows.release("refused", [flow])
                del self._refused_s[flow]

    def _watch(self, now_s: float, pair: Pair, meter: _Meter) -> None:
        """Read the path's counters. Let it go if it is idle, and move it if a much better route is there."""
        path, timeouts, routes = pair.wanted, self._inventory.timeouts, self._pairs.host_routes
        if path is None or now_s - meter.read_s < timeouts.metering_s:
            return
        # Any switch of a path counts both directions.
        if (table := self._tables.get(switches_of(self._wiring, path.route)[0])) is None:
            return
        if table.read_s < meter.read_s + timeouts.metering_s:
            table.read_soon()
            return
        bytes_s = _count(pair, path, table, meter) / (now_s - meter.read_s)
        meter.read_s, pair.active_s = now_s, now_s if bytes_s else pair.active_s
        if now_s - pair.active_s >= timeouts.idle_path_s:
            self._pairs.want(pair, None)
        elif bytes_s < _BULK_BYTES_S:
            best = routes.lowest(now_s, path.route[0], path.route[-1]) or path.route
            if routes.rtt_ms(now_s, best) < _BETTER * routes.rtt_ms(now_s, path.route):
                self._pairs.want(pair, best)

    def _refuse(self, now_s: float, switch: str, port: int, packet: Packet) -> None:
        """Have the switch drop the likes of it for a while, so that a flood does not reach us."""
        if len(self._refused_s) < _MOST_REFUSALS:
            self._refused_s.setdefault(flow := host_flows.refusal(switch, port, packet), now_s)
            self._flows.claim("refused", [flow])


def _count(pair: Pair, path: Path, table: SwitchTable, meter: _Meter) -> int:
    """The bytes that the path has carried since the last read."""
    ours = {(flow.switch, flow.key) for flow in chain(*pair.paths.flows_of(path))}
    entries = (entry for entry in table.entries if entry.priority == host_flows.PRIORITY)
    counts = {(table.switch, messages.decode(table.switch, e).key): e.byte_count for e in entries}
    before, meter.counted = meter.counted, {key: counts[key] for key in ours.intersection(counts)}
    return sum(abs(count - before.get(key, 0)) for key, count in meter.counted.items())
