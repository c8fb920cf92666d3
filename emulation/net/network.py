"""Building the Mininet network: nodes, the veths that join them, and their addresses."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import setuptools  # noqa: F401 (it supplies the distutils that Mininet imports)

# isort: split
from mininet.link import Intf, Link
from mininet.net import Mininet

from cellcache.controller import clock
from cellcache.controller.inventory import GATEWAY, GATEWAY_MAC, Inventory
from cellcache.emulation.net.addressing import CONTROLLER, NAMED, host_name, least_rto_ms, management_address
from cellcache.emulation.net.namespaces import batch, run, set_sysctls, turn_offload_off
from cellcache.emulation.net.nodes import BareHost
from cellcache.emulation.net.redirects import can_redirect
from cellcache.emulation.net.switch import OwnSwitch
from cellcache.topology.scenario.spec import RadioSpec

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
        self, inventory: Inventory, radio: RadioSpec, folder: Path, kernel: bool, progress: Progress
    ) -> None:
        self.inventory = inventory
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
        self._add_links(radio)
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
        for server in self._steps("Adding stations", self.inventory.servers):
            self.switches[server.id] = self.net.addSwitch(
                server.id,
                cls=OwnSwitch,
                dpid=f"{server.datapath_id:x}",
                folder=folder / server.id,
                kernel=kernel,
            )
            self.pids[server.id] = self.net.addHost(host_name(server.id), ip=server.addresses[0]).pid
        for user in self._steps("Adding users", self.inventory.users):
            self.pids[user.id] = self.net.addHost(user.id, ip=user.address).pid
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

    def _add_links(self, radio: RadioSpec) -> None:
        for server in self.inventory.servers:
            host, switch = self.net[host_name(server.id)], self.switches[server.id]
            self._veth(host, "eth0", switch, port_name(server.host_port), server.mac)
            self._link(host, "eth0", None, switch, port_name(server.host_port), server.host_port)
            host.intf().ip = server.addresses[0]
            if port := server.radio_port:
                device = self.antennas[server.id] = self._port_to_medium(switch, port)
                self._link(switch, port_name(port), port, self.medium, device, None)
                if radio.shared_airtime:
                    into = self._to_medium(self.medium, far := f"air{server.datapath_id}")
                    self.devices.append(far)
                    self.airs[server.id] = into, far
        for link in self.inventory.links:
            a, b = self.switches[link.a], self.switches[link.b]
            for end, port in (((link.a, link.b), link.a_port), ((link.b, link.a), link.b_port)):
                self.wire_ends[end] = self._port_to_medium(self.switches[end[0]], port)
                self._wire_ports[end] = port_name(port)
            self._link(a, port_name(link.a_port), link.a_port, b, port_name(link.b_port), link.b_port)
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
