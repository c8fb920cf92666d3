"""The flows that links, attachments and paths need, as plain data.

A path's first switch matches the two hosts' addresses and writes the path's label into the destination
MAC. Later switches match the label alone, and the last puts the real MAC back. So a packet follows
exactly one path, and replacing that one ingress flow moves all later packets to another.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import pairwise
from typing import NamedTuple

from cellcache.controller.common.inventory import Inventory
from cellcache.controller.plan import Route

Match = tuple[tuple[str, object], ...]
"""OpenFlow match fields, sorted by name."""
FlowKey = tuple[int, Match]

TO_CONTROLLER = 0xFFFFFFFD
IPV4, _ARP = 0x0800, 0x0806
OWN_LABELS = "0a:00:00:00:00:00", "ff:fe:80:00:00:00"
"""An address and a mask that cover the labels of requests' and fills' paths, and not those on demand."""
_ICMP, _PRIORITY = 1, 100


class Flow(NamedTuple):
    switch: str
    priority: int
    match: Match
    set_mac: str | None
    out_port: int | None
    """None drops."""

    @property
    def key(self) -> FlowKey:
        """A switch holds one flow for each key."""
        return self.priority, self.match

    def narrowed(self, **fields: object) -> "Flow":
        return self._replace(match=tuple(sorted((*self.match, *fields.items()))))


class PathFlows(NamedTuple):
    ingress: tuple[Flow, ...]
    labelled: tuple[Flow, ...]


class End(NamedTuple):
    port: int
    address: str
    mac: str


def between(in_port: int, source: str, destination: str) -> Match:
    return ("eth_type", IPV4), ("in_port", in_port), ("ipv4_dst", destination), ("ipv4_src", source)


class Wiring:
    def __init__(self, inventory: Inventory) -> None:
        self.servers = {server.id: server for server in inventory.servers}
        self.users = {user.id: user for user in inventory.users}
        self._router = inventory.router_address
        self.ports = {(link.a, link.b): link.a_port for link in inventory.links}
        self.ports |= {(link.b, link.a): link.b_port for link in inventory.links}

    def user_port(self, user: str, station: str) -> int | None:
        return self.users[user].ports.get(station) or self.servers[station].radio_port

    def host_port(self, host: str, switch: str) -> int | None:
        """Where a user, or a server's host, is at that switch."""
        if host in self.users:
            return self.user_port(host, switch)
        return self.servers[host].host_port if host == switch else None

    def fixed_flows(self) -> list[Flow]:
        """Drop by default, ask about ARP, and join the link addresses at the two ends of each link."""
        flows = []
        for switch in self.servers:
            flows.append(Flow(switch, 0, (), None, None))
            flows.append(Flow(switch, 1, (("eth_type", _ARP),), None, TO_CONTROLLER))
        for (switch, neighbour), port in self.ports.items():
            here, there = self.servers[switch], self.servers[neighbour]
            outward = between(here.host_port, here.link_address, there.link_address)
            inward = between(port, there.link_address, here.link_address)
            flows.append(Flow(switch, _PRIORITY, outward, None, port))
            flows.append(Flow(switch, _PRIORITY, inward, here.mac, here.host_port))
        return flows

    def attachment_flows(self, user: str, station: str, standing: bool) -> list[Flow]:
        """They carry a user's probes of one of its cells and, if `standing`, its reading from that cell."""
        flows = [
            flow.narrowed(ip_proto=_ICMP)
            for flow in self.path_flows(0, (station, user), self._router).ingress
        ]
        if standing:
            flows += self.path_flows(0, (station, user), self.servers[station].link_address).ingress
        return flows

    def path_flows(self, label: int, route: Route, server_address: str) -> PathFlows:
        """Both directions between the route's source and its receiver, a user or a filling station."""
        server = self.servers[route[0]]
        if user := self.users.get(route[-1]):
            switches = route[:-1]
            port = self.user_port(user.id, switches[-1])
            assert port, "attachments are checked when they are reported"
            client = End(port, user.address, user.mac)
        else:
            switches, station = route, self.servers[route[-1]]
            client = End(station.host_port, station.link_address, station.mac)
        return self.flows_between(label, switches, End(server.host_port, server_address, server.mac), client)

    def flows_between(
        self, label: int, switches: Route, first: End, last: End, priority: int = _PRIORITY
    ) -> PathFlows:
        """The first of the two ingress flows is for what the host at the first switch sends."""
        number = label.to_bytes(4, "big")
        down = self._one_way(bytes([0x0A, 0]) + number, switches, first, last, priority)
        up = self._one_way(bytes([0x0A, 1]) + number, switches[::-1], last, first, priority)
        return PathFlows((down[0], up[0]), (*down[1:], *up[1:]))

    def _one_way(
        self, label: bytes, switches: Route, sender: End, receiver: End, priority: int
    ) -> list[Flow]:
        mac = label.hex(":")
        matches = [between(sender.port, sender.address, receiver.address)]
        matches += [(("eth_dst", mac), ("in_port", self.ports[b, a])) for a, b in pairwise(switches)]
        flows = [
            Flow(switch, priority, matches[hop], None if hop else mac, self.ports[switch, following])
            for hop, (switch, following) in enumerate(pairwise(switches))
        ]
        return [*flows, Flow(switches[-1], priority, matches[-1], receiver.mac, receiver.port)]


class WantedFlows:
    """Several owners may claim one key in a switch. The latest claim counts, until it is released."""

    def __init__(self, switches: Iterable[str]) -> None:
        self.flows: dict[str, dict[FlowKey, Flow]] = {switch: {} for switch in switches}
        self._changed: dict[str, set[FlowKey]] = defaultdict(set)
        self._claims: dict[tuple[str, FlowKey], dict[Hashable, Flow]] = {}

    def claim(self, owner: Hashable, flows: Iterable[Flow]) -> None:
        for flow in flows:
            key = flow.key
            claims = self._claims.setdefault((flow.switch, key), {})
            claims.pop(owner, None)
            claims[owner] = self.flows[flow.switch][key] = flow
            self._changed[flow.switch].add(key)

    def release(self, owner: Hashable, flows: Iterable[Flow]) -> None:
        for flow in flows:
            key = flow.key
            claims = self._claims.get((flow.switch, key), {})
            if claims.pop(owner, None) is None:
                continue
            if claims:
                self.flows[flow.switch][key] = next(reversed(claims.values()))
            else:
                del self._claims[flow.switch, key], self.flows[flow.switch][key]
            self._changed[flow.switch].add(key)

    def take_changes(self) -> dict[str, set[FlowKey]]:
        """By switch, the keys that were claimed or released since the last call."""
        changed, self._changed = self._changed, defaultdict(set)
        return changed
