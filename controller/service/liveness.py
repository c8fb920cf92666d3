"""Which switches, servers and links work, from connections, port status and silence."""

from collections.abc import Container, Mapping

from cellcache.controller.openflow.flows import Wiring
from cellcache.controller.planning.rtt import link_key
from cellcache.controller.planning.state import NetworkState


class Liveness:
    def __init__(self, core: NetworkState, wiring: Wiring) -> None:
        self.links: set[tuple[str, str]] = set()
        """The directed links that content can use."""
        self._core = core
        self._wiring = wiring
        self._down_ports: set[tuple[str, int]] = set()

    def set_ports(self, switch: str, ports_up: Mapping[int, bool]) -> None:
        self._down_ports = {end for end in self._down_ports if end[0] != switch}
        self._down_ports.update((switch, port) for port, up in ports_up.items() if not up)

    def set_port(self, switch: str, port: int, up: bool) -> None:
        (self._down_ports.discard if up else self._down_ports.add)((switch, port))

    def look(self, now_s: float, connected: Container[str], server_heard_s: Mapping[str, float]) -> bool:
        """Tell the core what is down. True if anything has been lost or has come back."""
        core, wiring, silence_s = self._core, self._wiring, self._core.rtts.silence_s
        before = self.links, core.down_switches, core.down_servers
        core.down_switches = {switch for switch in wiring.servers if switch not in connected}
        core.down_servers = {s for s in wiring.servers if now_s - server_heard_s.get(s, -1e9) > silence_s}
        core.down_links = {
            link_key(*link) for link, port in wiring.ports.items() if (link[0], port) in self._down_ports
        }
        for link in core.down_links:
            core.rtts.forget(*link)
        self.links = set(core.live_links(now_s))
        return before != (self.links, core.down_switches, core.down_servers)

    def all_well(self) -> bool:
        """Every switch, link and server answers."""
        lost = any((a, b) not in self.links and (b, a) not in self.links for a, b in self._wiring.ports)
        return not (lost or self._core.down_switches or self._core.down_servers)
