"""A model OpenFlow 1.3 switch. It is fed real messages, and applies them in any order that barriers allow."""

from types import SimpleNamespace

from cellcache.controller.openflow.runtime import PROTOCOL, ofproto, parser


def split(data):
    while data:
        length, xid = int.from_bytes(data[2:4], "big"), int.from_bytes(data[4:8], "big")
        yield data[1], xid, data[:length]
        data = data[length:]


class ModelSwitch:
    def __init__(self):
        self.flows = {}
        self.inbox = []
        self.flow_mods = 0
        self.packets_out = []
        self.refuse = False
        self.room = None

    def receive(self, data):
        self.inbox += split(data)

    def choices(self):
        """How many of the waiting messages may go next: any before the first barrier, else the barrier."""
        kinds = [kind for kind, _, _ in self.inbox]
        first = (
            kinds.index(ofproto.OFPT_BARRIER_REQUEST) if ofproto.OFPT_BARRIER_REQUEST in kinds else len(kinds)
        )
        return first or len(kinds[:1])

    def process(self, index, now_s, table):
        """Apply one message, and give the controller's table any answer."""
        kind, xid, data = self.inbox.pop(index)
        if kind == ofproto.OFPT_BARRIER_REQUEST:
            table.on_barrier(now_s, xid)
        elif kind == ofproto.OFPT_MULTIPART_REQUEST:
            entries = list(self.flows.values())
            table.on_flows(now_s, SimpleNamespace(xid=xid, body=entries[:3], flags=ofproto.OFPMPF_REPLY_MORE))
            table.on_flows(now_s, SimpleNamespace(xid=xid, body=entries[3:], flags=0))
        elif kind == ofproto.OFPT_PACKET_OUT:
            self.packets_out.append(data[24 + int.from_bytes(data[16:18], "big") :])
        elif self.refuse:
            table.on_error(now_s, xid, "refused")
        else:
            self.flow_mods += 1
            mod = parser.OFPFlowMod.parser(PROTOCOL, ofproto.OFP_VERSION, kind, len(data), xid, data)
            key = mod.priority, frozenset(mod.match.items())
            if mod.command == ofproto.OFPFC_ADD and key not in self.flows and len(self.flows) == self.room:
                table.on_error(now_s, xid, "full")
            elif mod.command == ofproto.OFPFC_ADD:
                mod.byte_count = self.flows[key].byte_count if key in self.flows else 0
                self.flows[key] = mod
            else:
                assert mod.command == ofproto.OFPFC_DELETE_STRICT
                self.flows.pop(key, None)

    def forward(self, packet):
        """Change the packet's fields as the table says, and give the port that it leaves by, or None."""
        fields = packet.items()
        matching = [key for key in self.flows if key[1] <= fields]
        best = [key for key in matching if key[0] == max(priority for priority, _ in matching)]
        assert len(best) <= 1, "OpenFlow leaves overlapping flows undefined"
        for key in best:
            self.flows[key].byte_count += 100
        for instruction in self.flows[best[0]].instructions if best else ():
            for action in instruction.actions:
                if isinstance(action, parser.OFPActionOutput):
                    return action.port
                packet[action.key] = action.value
        return None
