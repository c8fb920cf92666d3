"""Building the Mininet network from its Topo: nodes, the veths that join them, and their addresses."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import setuptools  # noqa: F401 (it supplies the distutils that Mininet imports)

# isort: split
from mininet.link import Intf, Link
from mininet.net import Mininet

from cellcache.controller.common import clock
from cellcache.controller.common.inventory import GATEWAY, GATEWAY_MAC, Inventory
from cellcache.emulation.net.addressing import CONTROLLER, NAMED, host_name, least_rto_ms, management_address
from cellcache.emulation.net.description import describe_network
from cellcache.emulation.net.namespaces import batch, run, set_sysctls, turn_offload_off
from cellcache.emulation.net.nodes import BareHost
from cellcache.emulation.net.redirects import can_redirect
from cellcache.emulation.net.switch import OwnSwitch
from cellcache.topology.scenario.spec import RadioSpec
from cellcache.topology.topo import CellCacheTopo
from cellcache.topology.world.world import World

T = TypeVar("T")
Progress = Callable[[str, int, int], None]
"""Is told a stage's name, the steps done and the steps in all."""

_QUIET = {
    "ipv6/conf/default/disable_ipv6": 1,
    "ipv4/conf/all/rp_filter": 0,  # A user may hear on one radio and answer on the other.
    "ipv4/conf/default/rp_filter": 0,
    "ipv4/ip_forward": 0,
    "ipv4/tcp_no_metrics_save": 1,  # One path's congestion says nothing about the next one to that host.
}


class _Interface(Intf):  # type: ignore[misc]
    def config(self, **params: Any) -> dict[str, Any]:
        """Mininet would run ifconfig several times for each."""
        return {}


class _Link(Link):  # type: ignore[misc]
    def makeIntfPair(self, *arguments: Any, **params: Any) -> None:
        """The veths are made later, all in one go."""


class Network:
    def __init__(
        self, world: World, inventory: Inventory, folder: Path, kernel: bool, progress: Progress
    ) -> None:
        self.inventory = inventory
        self.topo = CellCacheTopo(describe_network(world, inventory))
        self.wire_ends: dict[tuple[str, str], str] = {}
        """By switch and neighbour, the medium's device that faces the switch."""
        self.antennas: dict[str, str] = {}
        self.airs: dict[str, tuple[str, str]] = {}
        """With shared airtime, by cell: the two ends of a veth that all it sends crosses first."""
        self.radios: dict[str, list[str]] = defaultdict(list)
        """By user, the medium's devices that face radio0 and radio1."""
        self.devices: list[str] = []
        self._progress = progress
        self._veths: list[str] = []
        self._interfaces: dict[int, list[str]] = defaultdict(list)

        Mininet.inited = True  # Mininet.init() would rewrite the machine's sysctls.
        self.net = Mininet(controller=None, build=False, host=BareHost, link=_Link, intf=_Interface)
        self.medium = self.net.addHost("medium", ip=None)
        self._use_taps = not kernel and can_redirect(self.medium.pid)
        self._wire_ports: dict[tuple[str, str], str] = {}
        self.switches: dict[str, OwnSwitch] = {}
        self.pids: dict[str, int] = {}
        """By station, origin or user, a process in its host's namespace."""
        self._add_nodes(folder, kernel)
        self._add_links()
        self._add_radios(world.scenario.radio)
        self._configure()

    def start_switches(self, port: int) -> None:
        for switch in self.switches.values():
            switch.start_database()
            switch.add_taps()
        for switch in self._steps("Starting switches", list(self.switches.values())):
            switch.configure(
                f"tcp:{CONTROLLER}:{port}", probe_ms=round(clock.real_s(self.inventory.silence_s) * 10_000)
            )
            switch.start()

    def set_carrier(self, a: str, b: str, up: bool) -> None:
        """The switches at both ends of the wired link see it come or go."""
        state = "up" if up else "down"
        for end in ((a, b), (b, a)):
            run(self.medium.pid, "ip", "link", "set", self.wire_ends[end], state)
            if self._use_taps:
                run(self.switches[end[0]].pid, "ip", "link", "set", self._wire_ports[end], state)

    def _steps(self, stage: str, items: Sequence[T]) -> Iterable[T]:
        for done, item in enumerate(items, 1):
            yield item
            self._progress(stage, done, len(items))

    def _add_nodes(self, folder: Path, kernel: bool) -> None:
        """As `Mininet.buildFromTopo` would, but with our own kinds of switch and host."""
        topo, net = self.topo, self.net
        for name in self._steps("Adding switches", topo.switches(sort=False)):
            dpid = topo.nodeInfo(name)["dpid"]
            self.switches[name] = net.addSwitch(
                name, OwnSwitch, dpid=dpid, folder=folder / name, kernel=kernel
            )
        stations = {host_name(name): name for name in self.switches}
        for name in self._steps("Adding hosts", topo.hosts(sort=False)):
            self.pids[stations.get(name, name)] = net.addHost(name, ip=None).pid
        for node in self.net.values():
            set_sysctls(node.pid, _QUIET)

    def _veth(self, one: Any, one_name: str, other: Any, other_name: str, mac: str | None = None) -> None:
        address = f"address {mac} " if mac else ""
        self._veths.append(
            f"link add {one_name} {address}netns {one.pid} type veth peer name {other_name} netns {other.pid}"
        )
        self._interfaces[one.pid].append(one_name)
        self._interfaces[other.pid].append(other_name)

    def _to_medium(self, node: Any, interface: str, mac: str | None = None) -> str:
        self.devices.append(device := f"m{len(self.devices)}")
        self._veth(node, interface, self.medium, device, mac)
        return device

    def _port_to_medium(self, switch: OwnSwitch, port: int) -> str:
        if not self._use_taps:
            return self._to_medium(switch, port_name(port))
        switch.taps[port_name(port)] = veth = f"wire.{port}"
        return self._to_medium(switch, veth)

    def _link(
        self,
        one: Any,
        one_name: str,
        one_port: int | None,
        other: Any,
        other_name: str,
        other_port: int | None,
    ) -> None:
        self.net.addLink(one, other, one_port, other_port, intfName1=one_name, intfName2=other_name)

    def _add_links(self) -> None:
        """A cache's link goes straight to its switch. A wire crosses the medium, which shapes it."""
        for *_, link in self.topo.links(withInfo=True):
            one, other = self.net[link["node1"]], self.net[link["node2"]]
            port, other_port = link["port1"], link["port2"]
            if self.topo.isSwitch(one.name):
                for end, number in (((one.name, other.name), port), ((other.name, one.name), other_port)):
                    self.wire_ends[end] = self._port_to_medium(self.switches[end[0]], number)
                    self._wire_ports[end] = port_name(number)
                self._link(one, port_name(port), port, other, port_name(other_port), other_port)
            else:
                self._veth(
                    one, "eth0", other, port_name(other_port), self.topo.nodeInfo(one.name)["hardware"]
                )
                self._link(one, "eth0", None, other, port_name(other_port), other_port)

    def _add_radios(self, radio: RadioSpec) -> None:
        """Antennas and users' radios end in the medium, which joins them as users move."""
        for server in self.inventory.servers:
            if port := server.radio_port:
                switch = self.switches[server.id]
                device = self.antennas[server.id] = self._port_to_medium(switch, port)
                self._link(switch, port_name(port), port, self.medium, device, None)
                if radio.shared_airtime:
                    into = self._to_medium(self.medium, far := f"air{server.datapath_id}")
                    self.devices.append(far)
                    self.airs[server.id] = into, far
        for user in self.inventory.users:
            for index in range(radio.cells_per_user):
                self.radios[user.id].append(
                    device := self._to_medium(self.net[user.id], f"radio{index}", user.mac)
                )
                self._link(self.net[user.id], f"radio{index}", None, self.medium, device, None)

    def _configure(self) -> None:
        inventory = self.inventory
        here = ["link set lo up", f"address add {CONTROLLER}/32 dev lo"]
        setups: dict[int, list[str]] = {self.medium.pid: []}
        for server in inventory.servers:
            switch, near = self.switches[server.id], f"control.{server.datapath_id}"
            here += [
                f"link add {near} up type veth peer name control.0 netns {switch.pid}",
                f"route add {management_address(server)} dev {near}",
            ]
            setups[switch.pid] = [
                "link set control.0 up",
                f"address add {management_address(server)}/32 dev control.0",
                f"route add {CONTROLLER} dev control.0",
            ]
            addresses = [server.link_address, *server.addresses, inventory.router_address]
            setup = setups[self.pids[server.id]] = _host_setup(["eth0"], addresses)
            if server.host_address:
                # A UDP server, such as iperf3's, must answer from the address that it was asked at.
                setup += [f"address add {server.host_address}/32 dev eth0"]
                setup += [_route(prefix, "eth0", server.host_address) for prefix in NAMED]
        for user in inventory.users:
            setups[self.pids[user.id]] = _host_setup(self._interfaces[self.pids[user.id]], [user.address])
        set_sysctls(None, _QUIET)
        batch(None, "ip", [*self._veths, *here])
        hosts = set(self.pids.values())
        for pid in self._steps("Addressing nodes", list(setups)):
            batch(
                pid, "ip", [*(f"link set {name} up" for name in ("lo", *self._interfaces[pid])), *setups[pid]]
            )
            if pid in hosts:
                turn_offload_off(pid, self._interfaces[pid])


def port_name(port: int) -> str:
    """The dot keeps it apart from the bridge, which has the station's name."""
    return f"port.{port}"


def _route(prefix: str, interface: str, source: str) -> str:
    return f"route add {prefix} via {GATEWAY} dev {interface} onlink src {source} rto_min {least_rto_ms()}ms"


def _host_setup(interfaces: Sequence[str], addresses: Sequence[str]) -> list[str]:
    """The first address is the source of whatever the host starts."""
    lines = []
    for metric, name in enumerate(interfaces):
        lines += [f"address add {address}/32 dev {name}" for address in addresses]
        lines += [
            f"neighbour add {GATEWAY} lladdr {GATEWAY_MAC} dev {name} nud permanent",
            f"{_route('default', name, addresses[0])} metric {metric}",
        ]
    return lines
