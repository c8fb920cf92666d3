"""Reading the switches' counters, for the load on each direction of each wired link.

A link is read at the switch that receives from it. The port's counter says how much has come. The flows'
counters, which a switch updates less often, say how much of that was not on a path of a request or a fill.
"""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cellcache.controller.common.measures import PERIOD_S, Loads
from cellcache.controller.openflow import messages
from cellcache.controller.openflow.flows import OWN_LABELS, Wiring
from cellcache.controller.openflow.runtime import PROTOCOL, ofproto, parser

FIRST_XID = 0xF000_0000
"""Every question about counters has an xid from here on, and no other has."""
_PERSISTENT = 3  # Bytes that no flow has counted are another application's once so many readings agree.


class _Counts(NamedTuple):
    time_s: float
    port_bytes: int
    flow_bytes: int
    own_bytes: int


@dataclass
class _Port:
    neighbour: str
    number: int
    counts: list[int] = field(default_factory=lambda: [0, 0])
    """The bytes of all the flows that take packets from it, and of our paths' among them."""
    last: _Counts | None = None
    uncounted_mbps: deque[float] = field(default_factory=lambda: deque([0.0], _PERSISTENT))


class Counters:
    def __init__(self, wiring: Wiring, table: int, loads: Loads) -> None:
        self._loads, self._due_s = loads, 0.0
        self._ports: dict[str, list[_Port]] = {}
        for (switch, neighbour), number in wiring.ports.items():
            self._ports.setdefault(switch, []).append(_Port(neighbour, number))
        self._questions = {switch: _questions(table, ports) for switch, ports in self._ports.items()}

    def ask(self, now_s: float, send: Mapping[str, Callable[[bytes], object]]) -> None:
        if now_s >= self._due_s:
            self._due_s = now_s + PERIOD_S
            for switch in self._questions.keys() & send.keys():
                send[switch](self._questions[switch])

    def refused(self, switch: str) -> bool:
        """The switch is asked no more. True the first time."""
        return self._questions.pop(switch, None) is not None

    def on_reply(self, now_s: float, switch: str, reply: Any) -> None:
        ports = self._ports[switch]
        number, kind = divmod(reply.xid - FIRST_XID, 2)
        if number < len(ports):
            ports[number].counts[kind] = reply.body.byte_count
            return
        received = {entry.port_no: entry.rx_bytes for entry in reply.body}
        for port in ports:
            if port.number in received:
                self._record(switch, port, _Counts(now_s, received[port.number], *port.counts))

    def _record(self, switch: str, port: _Port, now: _Counts) -> None:
        last = port.last
        if last and now.time_s - last.time_s < PERIOD_S / 2:  # The answers have queued up.
            return
        port.last = now
        if last is None or now.port_bytes < last.port_bytes:
            return
        total, flows, own = (
            (b - a) * 8e-6 / (now.time_s - last.time_s) for a, b in zip(last[1:], now[1:], strict=True)
        )
        # A path that is removed takes its counters with it, which lowers `flows` and `own` alike.
        port.uncounted_mbps.append(max(0.0, total - flows))
        other = min(total, max(0.0, flows - own) + min(port.uncounted_mbps))
        self._loads.record((port.neighbour, switch), total - other, other)


def _questions(table: int, ports: list[_Port]) -> bytes:
    """Two for each port, and last the one whose answer completes the reading."""
    matches = [
        parser.OFPMatch(in_port=p.number, **more) for p in ports for more in ({}, {"eth_dst": OWN_LABELS})
    ]
    anywhere = ofproto.OFPP_ANY, ofproto.OFPG_ANY
    asked = [parser.OFPAggregateStatsRequest(PROTOCOL, 0, table, *anywhere, 0, 0, match) for match in matches]
    asked.append(parser.OFPPortStatsRequest(PROTOCOL, 0, ofproto.OFPP_ANY))
    return b"".join(messages.encode(message, FIRST_XID + number) for number, message in enumerate(asked))
