"""The flows and packets behind paths on demand, which join any two hosts.

From the highest priority down, a switch tries:

100  the paths of requests and fills, and the flows of links and attachments
 60  the agents' own packets, which are dropped, so that a path on demand never carries a scenario's traffic
 50  paths on demand, those of stock clients' connections among them
  4  a gateway's answers, which go to the controller and so ask for a path
  3  what web servers still send to agents when a path has gone, which is dropped
  2  pairs of addresses that were just refused a path, which are dropped
  1  any other IPv4 packet, which goes to the controller and so asks for a path
"""

import socket
from typing import NamedTuple

from cellcache.controller.common.protocol import AGENT_DSCP
from cellcache.controller.openflow import messages
from cellcache.controller.openflow.flows import IPV4, TO_CONTROLLER, End, Flow, PathFlows, Wiring, between
from cellcache.controller.openflow.runtime import PROTOCOL, ofproto, parser
from cellcache.controller.plan import Route

PRIORITY = 50
_TCP, _RESET = 6, 0x04


class Packet(NamedTuple):
    """An IPv4 packet that a switch had no path for."""

    source: str
    destination: str
    is_reset: bool
    ports: tuple[int, int] | None
    """Of its source and its destination, if it is TCP."""
    frame: bytes


def read_packet(frame: bytes) -> Packet | None:
    if len(frame) < 34 or int.from_bytes(frame[12:14], "big") != IPV4:
        return None
    is_first_fragment = not int.from_bytes(frame[20:22], "big") & 0x1FFF
    tcp = frame[14 + 4 * (frame[14] & 0xF) :][:14] if frame[23] == _TCP and is_first_fragment else b""
    is_reset = any(flag & _RESET for flag in tcp[13:])
    ports = (int.from_bytes(tcp[:2], "big"), int.from_bytes(tcp[2:4], "big")) if tcp else None
    return Packet(socket.inet_ntoa(frame[26:30]), socket.inet_ntoa(frame[30:34]), is_reset, ports, frame)


def packet_out(packet: Packet, mac: str | None, port: int | None) -> bytes:
    """The message that sends the packet out of a port, addressed to the MAC."""
    assert mac and port
    frame, output = bytes.fromhex(mac.replace(":", "")) + packet.frame[6:], parser.OFPActionOutput(port)
    message = parser.OFPPacketOut(PROTOCOL, ofproto.OFP_NO_BUFFER, ofproto.OFPP_CONTROLLER, [output], frame)
    return messages.encode(message, messages.UNASKED_XID)


def catching_flows(switch: str, router_address: str, any_hosts: bool) -> list[Flow]:
    """They send what has no path to the controller. Unless `any_hosts`, that is only gateways' traffic."""
    ip, tcp = ("eth_type", IPV4), ("ip_proto", _TCP)
    flows = [Flow(switch, 4, (ip, tcp, ("ipv4_src", router_address)), None, TO_CONTROLLER)]
    if not any_hosts:
        return [*flows, Flow(switch, 1, (ip, tcp, ("ipv4_dst", router_address)), None, TO_CONTROLLER)]
    return [
        *flows,
        Flow(switch, 60, (ip, ("ip_dscp", AGENT_DSCP)), None, None),
        Flow(switch, 3, (ip, ("ip_dscp", 0), tcp, ("tcp_src", 80)), None, None),
        Flow(switch, 1, (ip,), None, TO_CONTROLLER),
    ]


def refusal(switch: str, port: int, packet: Packet) -> Flow:
    return Flow(switch, 2, between(port, packet.source, packet.destination), None, None)


def switches_of(wiring: Wiring, route: Route) -> Route:
    return tuple(node for node in route if node in wiring.servers)


class PairWiring(Wiring):
    """The wiring as one pair of hosts uses it. Either end of a route may be a user."""

    def __init__(self, wiring: Wiring, far_address: str, client_port: int | None) -> None:
        """With `client_port`, its paths carry only the TCP connection that the user has at that port."""
        self.servers, self.users, self.ports = wiring.servers, wiring.users, wiring.ports
        self._far_address, self._client_port = far_address, client_port

    def path_flows(self, label: int, route: Route, server_address: str) -> PathFlows:
        switches = switches_of(self, route)
        near = self._end(route[0], switches[0], server_address)
        far = self._end(route[-1], switches[-1], self._far_address)
        ingress, labelled = self.flows_between(label, switches, near, far, PRIORITY)
        if not labelled and near.port == far.port:  # Two users of one antenna.
            ingress = tuple(flow._replace(out_port=ofproto.OFPP_IN_PORT) for flow in ingress)
        if (port := self._client_port) is not None:
            sides = ("tcp_src", "tcp_dst") if route[0] in self.users else ("tcp_dst", "tcp_src")
            ingress = tuple(
                f.narrowed(ip_proto=_TCP, **{s: port}) for f, s in zip(ingress, sides, strict=True)
            )
        return PathFlows(ingress, labelled)

    def _end(self, host: str, switch: str, address: str) -> End:
        if host in self.servers:
            return End(self.servers[host].host_port, address, self.servers[host].mac)
        port = self.user_port(host, switch)
        assert port, "attachments are checked when they are reported"
        return End(port, address, self.users[host].mac)
