"""Flows to OpenFlow 1.3 messages, and back."""

from collections.abc import Collection
from functools import lru_cache
from typing import Any

from cellcache.controller.inventory import GATEWAY_MAC
from cellcache.controller.openflow.flows import Flow, Match
from cellcache.controller.openflow.runtime import PROTOCOL, arp, ethernet, ofproto, packet, parser

COOKIE = 0xCE11CAC4E
"""Marks our flows. Those with another cookie are somebody else's, and are left alone."""
_WHOLE_COOKIE = 2**64 - 1
_ANY = parser.OFPMatch()
_FOREIGN_ACTIONS = -1  # No port has this number, so a flow that was tampered with never equals ours.


def encode(message: Any, xid: int) -> bytes:
    message.set_xid(xid)
    message.serialize()
    return bytes(message.buf)


class _Packed:
    """A part of a message, serialised once. Flows share actions, and each match is used at least twice."""

    def __init__(self, part: Any) -> None:
        part.serialize(packed := bytearray(), 0)
        self._packed, self.len = bytes(packed), len(packed)

    def serialize(self, buffer: bytearray, offset: int) -> int:
        buffer[offset:] = self._packed
        return self.len


@lru_cache(maxsize=4096)
def _match(fields: Match) -> _Packed:
    return _Packed(parser.OFPMatch(**dict(fields)))


@lru_cache(maxsize=1024)
def _instructions(set_mac: str | None, out_port: int | None) -> list[_Packed]:
    actions = [parser.OFPActionSetField(eth_dst=set_mac)] if set_mac else []
    if out_port is not None:
        actions.append(parser.OFPActionOutput(out_port, ofproto.OFPCML_NO_BUFFER))
    return [_Packed(parser.OFPInstructionActions(ofproto.OFPIT_APPLY_ACTIONS, actions))] if actions else []


def _flow_mod(flow: Flow, instructions: list[_Packed], **fields: int) -> Any:
    message = parser.OFPFlowMod(PROTOCOL, cookie=COOKIE, priority=flow.priority, match=_ANY, **fields)
    message.match, message.instructions = _match(flow.match), instructions
    return message


def add(flow: Flow) -> Any:
    """An add replaces the flow with the same match and priority in one step."""
    return _flow_mod(flow, _instructions(flow.set_mac, flow.out_port))


def delete(flow: Flow) -> Any:
    anywhere = {"out_port": ofproto.OFPP_ANY, "out_group": ofproto.OFPG_ANY}
    return _flow_mod(flow, [], command=ofproto.OFPFC_DELETE_STRICT, cookie_mask=_WHOLE_COOKIE, **anywhere)


def barrier() -> Any:
    return parser.OFPBarrierRequest(PROTOCOL)


def read_flows() -> Any:
    return parser.OFPFlowStatsRequest(PROTOCOL, table_id=0)


def decode(switch: str, entry: Any) -> Flow:
    """The flow that an entry of a flow statistics reply describes."""
    set_mac, out_port = None, None
    for instruction in entry.instructions:
        for action in instruction.actions if instruction.type == ofproto.OFPIT_APPLY_ACTIONS else [None]:
            if out_port is None and isinstance(action, parser.OFPActionOutput):
                out_port = action.port
            elif (
                out_port is None and isinstance(action, parser.OFPActionSetField) and action.key == "eth_dst"
            ):
                set_mac = action.value
            else:
                out_port = _FOREIGN_ACTIONS
    return Flow(switch, entry.priority, tuple(sorted(entry.match.items())), set_mac, out_port)


def port_is_up(port: Any) -> bool:
    return not (port.state & ofproto.OFPPS_LINK_DOWN or port.config & ofproto.OFPPC_PORT_DOWN)


def answer_arp(packet_in: Any, addresses: Collection[str]) -> Any | None:
    """A packet-out that answers an ARP request for one of the addresses. Nothing is ever flooded."""
    asked = packet.Packet(packet_in.data).get_protocol(arp.arp)
    if not asked or asked.opcode != arp.ARP_REQUEST or asked.dst_ip not in addresses:
        return None
    if asked.src_ip in (asked.dst_ip, "0.0.0.0"):  # A host that is checking its own address.
        return None
    answer = ethernet.ethernet(asked.src_mac, GATEWAY_MAC, 0x0806) / arp.arp_ip(
        arp.ARP_REPLY, GATEWAY_MAC, asked.dst_ip, asked.src_mac, asked.src_ip
    )
    answer.serialize()
    output = parser.OFPActionOutput(packet_in.match["in_port"])
    return parser.OFPPacketOut(
        PROTOCOL, ofproto.OFP_NO_BUFFER, ofproto.OFPP_CONTROLLER, [output], bytes(answer.data)
    )
