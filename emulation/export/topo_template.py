"""A cellcache scenario as a Mininet topology, written by `cellcache export`. It needs only Mininet.

sudo mn --custom topo.py --topo cellcache --controller remote --link tc
"""

from typing import Any

from mininet.link import TCIntf
from mininet.node import Host
from mininet.topo import Topo

NETWORK: dict[str, Any] = {}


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


class CellCacheTopo(Topo):  # type: ignore[misc]
    def build(self) -> None:
        # Mininet leaves a link unshaped if its rate is above this.
        TCIntf.bwParamMax = max(TCIntf.bwParamMax, *(link.get("bw", 0) for link in NETWORK["links"]))
        for name, datapath_id in NETWORK["switches"].items():
            self.addSwitch(name, dpid=f"{datapath_id:016x}")
        for name, host in NETWORK["hosts"].items():
            self.addHost(name, cls=AddressedHost, ip=None, **host)
        for link in NETWORK["links"]:
            self.addLink(**link)


topos = {"cellcache": CellCacheTopo}
