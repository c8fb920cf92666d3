"""A cellcache scenario as a Mininet topology, written by `cellcache export`. It needs only Mininet.

sudo mn --custom topo.py --topo cellcache --controller remote --link tc
"""

from typing import Any

from mininet.node import Host
from mininet.topo import Topo

NETWORK = {'switches': {'hub': 1, 'left': 2, 'right': 3, 'origin': 4},
 'hosts': {'hub_cache': {'addresses': ['10.0.0.1', '10.1.0.1', '10.2.0.1', '10.3.0.1', '10.4.0.1', '10.255.0.1'], 'hardware': '02:01:00:00:00:01'},
           'left_cache': {'addresses': ['10.0.0.2', '10.1.0.2', '10.2.0.2', '10.3.0.2', '10.4.0.2', '10.255.0.1'], 'hardware': '02:01:00:00:00:02'},
           'right_cache': {'addresses': ['10.0.0.3', '10.1.0.3', '10.2.0.3', '10.3.0.3', '10.4.0.3', '10.255.0.1'], 'hardware': '02:01:00:00:00:03'},
           'origin_cache': {'addresses': ['10.0.0.4', '10.1.0.4', '10.2.0.4', '10.3.0.4', '10.4.0.4', '10.255.0.1'], 'hardware': '02:01:00:00:00:04'},
           'ue1': {'addresses': ['10.128.0.1'], 'hardware': '02:02:00:00:00:01'},
           'ue2': {'addresses': ['10.128.0.2'], 'hardware': '02:02:00:00:00:02'},
           'ue3': {'addresses': ['10.128.0.3'], 'hardware': '02:02:00:00:00:03'}},
 'links': [{'node1': 'hub_cache', 'intfName1': 'eth0', 'node2': 'hub', 'port2': 1, 'intfName2': 's1-eth1'},
           {'node1': 'left_cache', 'intfName1': 'eth0', 'node2': 'left', 'port2': 1, 'intfName2': 's2-eth1'},
           {'node1': 'right_cache', 'intfName1': 'eth0', 'node2': 'right', 'port2': 1, 'intfName2': 's3-eth1'},
           {'node1': 'origin_cache', 'intfName1': 'eth0', 'node2': 'origin', 'port2': 1, 'intfName2': 's4-eth1'},
           {'node1': 'origin', 'port1': 3, 'intfName1': 's4-eth3', 'node2': 'hub', 'port2': 3, 'intfName2': 's1-eth3', 'bw': 4.0, 'delay': '6.250ms'},
           {'node1': 'hub', 'port1': 4, 'intfName1': 's1-eth4', 'node2': 'left', 'port2': 3, 'intfName2': 's2-eth3', 'bw': 2.5, 'delay': '0.750ms'},
           {'node1': 'right', 'port1': 3, 'intfName1': 's3-eth3', 'node2': 'hub', 'port2': 5, 'intfName2': 's1-eth5', 'bw': 2.5, 'delay': '0.750ms'},
           {'node1': 'left', 'port1': 4, 'intfName1': 's2-eth4', 'node2': 'right', 'port2': 4, 'intfName2': 's3-eth4', 'bw': 2.5, 'delay': '1.500ms'},
           {'node1': 'ue1', 'intfName1': 'radio0', 'node2': 'left', 'port2': 5, 'intfName2': 's2-eth5', 'bw': 4.549, 'delay': '1.099ms'},
           {'node1': 'ue2', 'intfName1': 'radio0', 'node2': 'right', 'port2': 5, 'intfName2': 's3-eth5', 'bw': 2.695, 'delay': '1.855ms'},
           {'node1': 'ue3', 'intfName1': 'radio0', 'node2': 'hub', 'port2': 6, 'intfName2': 's1-eth6', 'bw': 2.996, 'delay': '1.669ms'}]}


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
        for name, datapath_id in NETWORK["switches"].items():
            self.addSwitch(name, dpid=f"{datapath_id:016x}")
        for name, host in NETWORK["hosts"].items():
            self.addHost(name, cls=AddressedHost, ip=None, **host)
        for link in NETWORK["links"]:
            self.addLink(**link)


topos = {"cellcache": CellCacheTopo}
