"""The seam between the cache agent and the kinds of server that it can run."""

import socket
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cellcache.controller.inventory import Server
from cellcache.emulation.agents.cache.cache import Cache
from cellcache.emulation.agents.controller_client import ControllerClient
from cellcache.emulation.agents.site import listening


@dataclass(frozen=True)
class Post:
    """Where a server runs, and whom it answers to."""

    server: Server
    pid: int | None
    """A process in its namespace, or None for ours."""
    congestion_control: str | None
    controller: ControllerClient
    totals: Counter[str]
    note: Callable[[str, str], None]
    """Is told of an incident: what it is, and the detail."""

    def addresses(self) -> list[str]:
        return list(filter(None, (*self.server.addresses, self.server.host_address)))

    def listeners(self) -> list[socket.socket]:
        return [listening(self.pid, address, self.congestion_control) for address in self.addresses()]


class Backend(ABC):
    """The server of one station or of the origin."""

    cache: Cache[Any] | None = None
    """The origin has none."""

    @abstractmethod
    async def start(self) -> None: ...

    @abstractmethod
    async def crash(self) -> None:
        """Stop at once, and lose all that was held."""

    def has_died(self) -> bool:
        return False
