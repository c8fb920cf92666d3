"""One user's device: its sockets, its radios, and which radio leads to which address."""

from collections.abc import Collection
from contextlib import suppress
from functools import cached_property

from cellcache.controller.common.inventory import Inventory, User
from cellcache.controller.common.protocol import RouteDirective
from cellcache.emulation.agents.probe.ping import Pinger
from cellcache.emulation.agents.transfer.fetcher import Fetcher
from cellcache.emulation.agents.user.kernel_routes import set_route


class Device:
    """Its sockets are opened on first use, as most users are idle."""

    def __init__(
        self, user: User, pid: int | None, congestion_control: str | None, inventory: Inventory
    ) -> None:
        self.radios: dict[str, str | None] = dict.fromkeys(user.ports)
        """By attached station, the interface that leads there. None leaves the choice to the kernel."""
        self.cells = list(user.ports)
        """The attached stations that the user is not about to leave, the strongest first."""
        self.radio_mbps: dict[str, float] = {}
        self._user = user
        self._pid = pid
        self._congestion_control = congestion_control
        self._inventory = inventory
        self._home: str | None = None
        self._steered: dict[str, str] = {}

    @cached_property
    def pinger(self) -> Pinger:
        return Pinger(self._pid, self._user.address)

    @cached_property
    def fetcher(self) -> Fetcher:
        return Fetcher(self._pid, self._user.address, self._congestion_control, self._inventory.timeouts)

    def is_reached_by(self, route: list[str]) -> bool:
        return route[-2] in self.radios

    def standing_routes(self, stations: Collection[str]) -> list[RouteDirective]:
        routes, user = [], self._user.id
        for cell in (cell for cell in self.cells if cell in stations):
            address = next(server.link_address for server in self._inventory.servers if server.id == cell)
            self.steer(address, cell)
            routes.append(RouteDirective(user=user, path=0, address=address, route=[cell, user], moves=0))
        return routes

    def attach(self, radios: dict[str, str | None], cells: list[str], homeward: str) -> None:
        """`homeward` is the address or prefix that has no path to follow, and may go to any cell."""
        self.radios, self.cells = radios, [cell for cell in cells if cell in radios]
        if self._home not in self.cells:
            self._home = next(iter(self.cells), None)
        if self._home:
            self.steer(homeward, self._home)
        for destination, interface in list(self._steered.items()):
            if interface not in radios.values():
                del self._steered[destination]
                with suppress(OSError):  # It went with its interface.
                    set_route(self._pid, destination, None)

    def steer(self, destination: str, station: str) -> None:
        """Send what is for the address or prefix over the radio that is attached to the station."""
        interface = self.radios.get(station)
        if interface is not None and interface != self._steered.get(destination):
            with suppress(OSError):  # The interface is down, and `refresh` follows when it returns.
                set_route(self._pid, destination, interface)
                self._steered[destination] = interface

    def refresh(self) -> None:
        """An interface that goes down loses its routes, and one that is plugged in again has a new index."""
        for destination, interface in self._steered.items():
            with suppress(OSError):
                set_route(self._pid, destination, interface)
        if pinger := vars(self).get("pinger"):
            pinger.find_interfaces()
