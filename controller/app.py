"""The Ryu app. It only carries messages between the switches and the service."""

from collections.abc import Callable
from functools import partial
from typing import Any

from cellcache.controller.clock import now_s
from cellcache.controller.inventory import GATEWAY
from cellcache.controller.loops.threads import ServiceLoops
from cellcache.controller.openflow import messages
from cellcache.controller.openflow.runtime import App, handler, ofp_event, ofproto

on: Callable[..., Callable[[Callable[..., None]], Callable[..., None]]] = handler.set_ev_cls
_MESSAGES = [
    ofp_event.EventOFPBarrierReply,
    ofp_event.EventOFPFlowStatsReply,
    ofp_event.EventOFPPortStatus,
    ofp_event.EventOFPErrorMsg,
    ofp_event.EventOFPPacketIn,
]


def _send(datapath: Any, data: bytes) -> None:
    """Sending blocks when a switch has stopped reading. What is dropped here times out and is repaired."""
    queue = datapath.send_q
    if queue is not None and not queue.full():
        datapath.send(data)


class CellCache(App):  # type: ignore[misc]
    OFP_VERSIONS = (ofproto.OFP_VERSION,)

    def __init__(self, *args: Any, engine: ServiceLoops, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._loops = engine
        inventory = engine.service.inventory
        self._names = {server.datapath_id: server.id for server in inventory.servers}
        self._addresses = frozenset([GATEWAY, *inventory.addresses()])
        self._switches: dict[Any, str] = {}
        """By connection. A switch that reconnects replaces its old one."""

    @on(ofp_event.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER])
    def state_changed(self, event: Any) -> None:
        datapath, switch = event.datapath, self._names.get(event.datapath.id)
        with self._loops.changing() as service:
            if event.state == handler.DEAD_DISPATCHER:
                if lost := self._switches.pop(datapath, None):
                    service.switch_down(lost)
            elif switch is None:
                detail = f"datapath id {datapath.id} is not in the inventory; add it to servers"
                service.journal.incident(now_s(), "unknown switch", detail)
            else:
                self._switches = {other: name for other, name in self._switches.items() if name != switch}
                self._switches[datapath] = switch
                ports = {number: messages.port_is_up(port) for number, port in list(datapath.ports.items())}
                service.switch_up(switch, partial(_send, datapath), ports)

    @on(_MESSAGES, handler.MAIN_DISPATCHER)
    def message_came(self, event: Any) -> None:
        message = event.msg
        switch = self._switches.get(message.datapath)
        if switch is None:
            return
        if message.msg_type == ofproto.OFPT_PACKET_IN:
            if answer := messages.answer_arp(message, self._addresses):
                _send(message.datapath, messages.encode(answer, 0))
            return
        with self._loops.changing() as service:
            if message.msg_type == ofproto.OFPT_BARRIER_REPLY:
                service.tables[switch].on_barrier(now_s(), message.xid)
            elif message.msg_type == ofproto.OFPT_MULTIPART_REPLY:
                service.tables[switch].on_flows(now_s(), message)
            elif message.msg_type == ofproto.OFPT_PORT_STATUS:
                up = message.reason != ofproto.OFPPR_DELETE and messages.port_is_up(message.desc)
                service.port_changed(switch, message.desc.port_no, up)
            else:
                service.switch_error(now_s(), switch, f"type {message.type}, code {message.code}")
