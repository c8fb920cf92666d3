"""The controller's service among model switches, with a clock that the test turns."""

from cellcache.controller.common.inventory import GATEWAY_MAC
from cellcache.controller.common.protocol import Report
from cellcache.controller.plan import Plan
from cellcache.controller.planning.decide import Decision, decide
from cellcache.controller.policies.registry import function_policy, load_policy
from cellcache.controller.service.service import Service
from cellcache.emulation.net.addressing import inventory_of
from cellcache.topology.scenario.loading import load_scenario
from cellcache.topology.world.world import World
from support.model_switch import ModelSwitch

INVENTORY = inventory_of(World(load_scenario("tiny", {"network.mesh": True, "users.count": 2})))
CELLS = {"ue1": ("sbs1", "sbs2"), "ue2": ("sbs3", "sbs4")}


class ModelNetwork:
    def __init__(self, state_path=None):
        self.now_s = 1000.0
        self.switches = {server.id: ModelSwitch() for server in INVENTORY.servers}
        self.requests = {}
        self.silent = set()
        """Links and servers that are not heard from."""
        self._state_path = state_path
        self.start()

    def start(self):
        """A new controller. What the old one had sent and the switches had not read is lost."""
        self.service = Service(INVENTORY, "network-aware", self.now_s, self._state_path)
        for name, switch in self.switches.items():
            switch.inbox.clear()
            self.service.switch_up(name, switch.receive, {})

    def step(self, seconds=0.01):
        self.now_s += seconds
        links = [(k.a, k.b) for k in INVENTORY.links] + [(c, u) for u, cells in CELLS.items() for c in cells]
        report = Report(
            agent="all",
            samples=[{"a": a, "b": b, "rtt_ms": 1} for a, b in links if (a, b) not in self.silent],
            cells=CELLS,
            requests=self.requests,
            holdings={name: {} for name in self.switches if name not in self.silent},
        )
        self.service.report(self.now_s, report)
        self.service.step(self.now_s)

    def process(self, name, index=0):
        self.switches[name].process(index, self.now_s, self.service.tables[name])

    def settle(self, seconds=0.05, rounds=6):
        for _ in range(rounds):
            self.step(seconds)
            for name, switch in self.switches.items():
                while switch.inbox:
                    self.process(name)

    def plan(self, routes):
        self.requests = {request: {"user": route[-1], "content": "c1"} for request, route in routes.items()}
        self.step()
        self.service.adopt(
            self.now_s, "test", self.service.take_problem(self.now_s), Decision(Plan(routes), {})
        )

    def follow(self, policy):
        """Put in force a plan, or the next one of a built-in policy."""
        self.step()
        chosen = (
            load_policy(policy) if isinstance(policy, str) else function_policy("test", lambda *_: policy)
        )
        problem = self.service.take_problem(self.now_s)
        self.service.adopt(self.now_s, chosen.name, problem, decide(chosen, problem))

    def ways(self):
        orders = [part for name, part in self.service.board.parts.items() if name.startswith("order.")]
        return [way for order in orders for ways in order["ways"].values() for way in ways]

    def path_routes(self):
        return {path.route for path in self.service.dispatcher.state.paths.paths.values()}

    def routes(self):
        return self.service.board.parts.get("routes", {})

    def packets(self, directive):
        """A packet each way on the route, each with the switch that it is at and where it must end."""
        wiring = self.service.wiring
        route, address = directive["route"], directive["address"]
        source, server = route[0], wiring.servers[route[0]]
        if user := wiring.users.get(route[-1]):
            last, port, client = route[-2], wiring.servers[route[-2]].radio_port, user.address
            ends = {(cell, port, user.mac) for cell in CELLS[user.id]}
        else:
            station = wiring.servers[route[-1]]
            last, port, client = station.id, station.host_port, station.link_address
            ends = {(last, port, station.mac)}
        common = {"eth_type": 0x800, "eth_dst": GATEWAY_MAC}
        down = {**common, "in_port": server.host_port, "ipv4_src": address, "ipv4_dst": client}
        up = {**common, "in_port": port, "ipv4_src": client, "ipv4_dst": address}
        return [
            Packet(self, source, down, ends),
            Packet(self, last, up, {(source, server.host_port, server.mac)}),
        ]


class Packet:
    def __init__(self, network, switch, fields, ends):
        self.network, self.fields, self.ends, self.visited = network, fields, ends, [switch]

    def hop(self):
        """Cross one switch. True once delivered; a drop, a loop or a wrong delivery is a failure."""
        here, ports = self.visited[-1], self.network.service.wiring.ports
        port = self.network.switches[here].forward(self.fields)
        assert port is not None, f"black hole after {self.visited}"
        following = next((b for (a, b), number in ports.items() if (a, number) == (here, port)), None)
        if following is None:
            assert (here, port, self.fields["eth_dst"]) in self.ends
            return True
        assert following not in self.visited, f"loop after {self.visited}"
        self.fields["in_port"] = ports[following, here]
        self.visited.append(following)
        return False

    def deliver(self):
        while not self.hop():
            pass
        return self.visited
