"""Where a server runs, and whom it answers to."""

import socket
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from cellcache.controller.common.inventory import Server
from cellcache.emulation.agents.node.controller_client import ControllerClient
from cellcache.emulation.agents.transfer.fetcher import Fetcher
from cellcache.emulation.agents.transfer.http_server import listening


@dataclass(frozen=True)
class Host:
    """A station's host, or the origin's."""

    server: Server
    pid: int | None
    """A process in its namespace, or None for ours."""
    congestion_control: str | None
    controller: ControllerClient
    totals: Counter[str]
    note: Callable[[str, str], None]
    """Is told of an incident: what it is, and the detail."""

    def listeners(self) -> list[socket.socket]:
        return [
            listening(self.pid, address, self.congestion_control) for address in self.server.all_addresses()
        ]

    def new_fetcher(self) -> Fetcher:
        timeouts = self.controller.inventory.timeouts
        return Fetcher(self.pid, self.server.link_address, self.congestion_control, timeouts)
