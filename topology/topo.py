"""A cellcache scenario as a Mininet topology. It needs only Mininet.

`cellcache emulate` builds its network from this class. `cellcache export` writes this very file, with NETWORK
filled in, for:

    sudo mn --custom topo.py --topo cellcache --controller remote --link tc
"""

from typing import Any

from mininet.link import TCIntf
from mininet.node import Host
from mininet.topo import Topo

NETWORK: dict[str, Any] = {}


class CellCacheTopo(Topo):  # type: ignore[misc]
    """Each station, and the origin, is a switch with a cache host behind it. Wires join the switches.

    Plain Mininet has no radio, so there a user is cabled to the cells that it starts in. An emulation gives
    its users no cables, and attaches their radios as they move.
    """

    def build(self, network: dict[str, Any] = NETWORK) -> None:
        for name, station in network["stations"].items():
            self.addSwitch(name, dpid=f"{station['datapath_id']:016x}")
            cache = self.add_host(station["cache"], station["addresses"], station["mac"])
            self.addLink(cache, name, intfName1="eth0", **self.port(2, name, station["cache_port"]))

        for wire in network["wires"]:
            ends = self.port(1, wire["a"], wire["a_port"]) | self.port(2, wire["b"], wire["b_port"])
            self.addLink(wire["a"], wire["b"], **ends, **wire["shape"])

        for name, user in network["users"].items():
            self.add_host(name, [user["address"]], user["mac"])
            for radio, cable in enumerate(user["cables"]):
                cell = self.port(2, cable["cell"], cable["port"])
                self.addLink(name, cable["cell"], intfName1=f"radio{radio}", **cell, **cable["shape"])

        # Mininet leaves a link unshaped if its rate is above this.
        rates_mbps = [link.get("bw", 0) for *_, link in self.links(withInfo=True)]
        TCIntf.bwParamMax = max(TCIntf.bwParamMax, *rates_mbps)

    def add_host(self, name: str, addresses: list[str], mac: str) -> Any:
        return self.addHost(name, cls=AddressedHost, ip=None, addresses=addresses, hardware=mac)

    def port(self, end: int, switch: str, number: int) -> dict[str, Any]:
        """For end 1 or 2 of a link. Mininet's own name for the interface can be too long for the kernel."""
        datapath_id = int(self.nodeInfo(switch)["dpid"], 16)
        return {f"port{end}": number, f"intfName{end}": f"s{datapath_id}-eth{number}"}


class AddressedHost(Host):  # type: ignore[misc]
    """Has all its addresses on each interface, and asks the controller, by ARP, for every other."""

    def config(self, addresses: list[str], hardware: str, **params: Any) -> Any:
        self.cmd("ip link set lo up; sysctl -q net.ipv4.conf.all.rp_filter=2")
        for metric, interface in enumerate(self.intfList()):
            # With offload, TCP hangs on Open vSwitch's userspace datapath.
            self.cmd(f"ip link set {interface} address {hardware}; ethtool --offload {interface} tx off")
            for address in addresses:
                self.cmd(f"ip address add {address}/32 dev {interface}")
            self.cmd(f"ip route add default dev {interface} src {addresses[0]} metric {metric}")
            interface.ip, interface.mac = addresses[0], hardware
        return {}


topos = {"cellcache": CellCacheTopo}
