"""Which switches, servers and links work, from connections, port status and silence."""

from collections.abc import Mapping

from cellcache.controller.common.timeouts import Timeouts
from cellcache.controller.openflow.flows import Wiring
from cellcache.controller.openflow.table import SwitchTable
from cellcache.controller.planning.rtt import link_key
from cellcache.controller.planning.state import NetworkState


class Liveness:
    def __init__(self, core: NetworkState, wiring: Wiring, now_s: float, timeouts: Timeouts) -> None:
        self.links: set[tuple[str, str]] = set()
        """The directed links that content can use."""
        self.is_known = False
        """False just after a start, when silence only means that we have not listened for long."""
        self._started_s, self._timeouts = now_s, timeouts
        self._core = core
        self._wiring = wiring
        self._down_ports: set[tuple[str, int]] = set()

    def set_ports(self, switch: str, ports_up: Mapping[int, bool]) -> None:
        self._down_ports = {end for end in self._down_ports if end[0] != switch}
        self._down_ports.update((switch, port) for port, up in ports_up.items() if not up)

    def set_port(self, switch: str, port: int, up: bool) -> None:
        (self._down_ports.discard if up else self._down_ports.add)((switch, port))

    def look(
        self, now_s: float, tables: Mapping[str, SwitchTable], server_heard_s: Mapping[str, float]
    ) -> bool:
        """Tell the core what is down. True if anything has been lost or has come back."""
        core, wiring, silence_s = self._core, self._wiring, self._core.rtts.silence_s
        before = self.links, core.down_switches, core.down_servers
        core.down_switches = {switch for switch in wiring.servers if switch not in tables}
        core.down_servers = {s for s in wiring.servers if now_s - server_heard_s.get(s, -1e9) > silence_s}
        core.down_links = {
            link_key(*link) for link, port in wiring.ports.items() if (link[0], port) in self._down_ports
        }
        for link in core.down_links:
            core.rtts.forget(*link)
        self.links = set(core.live_links(now_s))
        self.is_known = self.is_known or self.all_well(tables) or self._has_waited_enough(now_s, tables)
        return before != (self.links, core.down_switches, core.down_servers)

    def all_well(self, tables: Mapping[str, SwitchTable]) -> bool:
        """Every switch, link and server answers, and no switch refuses its flows."""
        lost = any((a, b) not in self.links and (b, a) not in self.links for a, b in self._wiring.ports)
        if lost or self._core.down_switches or self._core.down_servers:
            return False
        return all(table.known and not table.trouble for table in tables.values())

    def _has_waited_enough(self, now_s: float, tables: Mapping[str, SwitchTable]) -> bool:
        all_read = not self._core.down_switches and all(table.known for table in tables.values())
        patience_s = self._timeouts.listening_s if all_read else self._timeouts.switches_s
        return now_s - self._started_s > patience_s
