"""One user's device: its sockets, its radios, and which radio leads to which address."""

import socket
from functools import cached_property

from pyroute2 import AsyncIPRoute

from cellcache.controller.inventory import GATEWAY, User
from cellcache.emulation.agents.content import Fetcher
from cellcache.emulation.agents.probe.ping import Pinger
from cellcache.emulation.net.addressing import least_rto_ms
from cellcache.emulation.net.namespaces import entered

_ON_LINK = 4
_RTO_MIN_LOCK = 1 << 13  # TCP heeds a route's rto_min only if it is locked.


class Device:
    """Its sockets are opened on first use, as most users are idle."""

    def __init__(self, user: User, pid: int | None, congestion_control: str | None, silence_s: float) -> None:
        self.radios: dict[str, str | None] = dict.fromkeys(user.ports)
        """By attached station, the interface that leads there. None leaves the choice to the kernel."""
        self.cells = list(user.ports)
        """The attached stations that the user is not about to leave."""
        self._user = user
        self._pid = pid
        self._congestion_control = congestion_control
        self._silence_s = silence_s
        self._steered: dict[str, str] = {}

    @cached_property
    def pinger(self) -> Pinger:
        return Pinger(self._pid, self._user.address)

    @cached_property
    def fetcher(self) -> Fetcher:
        return Fetcher(self._pid, self._user.address, self._congestion_control, self._silence_s)

    @cached_property
    def _netlink(self) -> tuple[AsyncIPRoute, dict[str, int]]:
        with entered(self._pid):
            opened = socket.socket(socket.AF_NETLINK, socket.SOCK_DGRAM, socket.NETLINK_ROUTE)
            return AsyncIPRoute(fileno=opened.detach(), groups=0), {
                name: i for i, name in socket.if_nameindex()
            }

    async def steer(self, address: str, station: str) -> None:
        """Send what is for the address over the radio that is attached to the station."""
        interface = self.radios.get(station)
        if interface is None or interface == self._steered.get(address, "radio0"):  # The default route's.
            return
        self._steered[address] = interface
        netlink, indices = self._netlink
        await netlink.route(
            "replace",
            dst=address,
            dst_len=32,
            gateway=GATEWAY,
            oif=indices[interface],
            flags=_ON_LINK,
            metrics={"rto_min": least_rto_ms(), "lock": _RTO_MIN_LOCK},
        )
