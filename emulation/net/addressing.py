"""The addresses and port numbers of an emulated network, written as the controller's inventory."""

from collections import Counter
from ipaddress import IPv4Address
from typing import TYPE_CHECKING

from cellcache.controller.common import clock
from cellcache.controller.common.inventory import (
    FolderLibrary,
    Inventory,
    LibraryContent,
    PortWire,
    RealContent,
    Server,
    User,
)
from cellcache.controller.planning.rtt import SILENCE_S
from cellcache.topology.scenario.classes import service_levels
from cellcache.topology.scenario.spec import ORIGIN

if TYPE_CHECKING:  # The agents need our addresses, and a world takes long to import.
    from cellcache.topology.world.world import World

CONTROLLER = "172.16.0.1"
HOST_PORT, RADIO_PORT = 1, 2
NETWORK = "10.0.0.0/8"
"""Has every host of an emulation."""
NAMED = "10.5.0.0/16", "10.128.0.0/9"
"""Have the addresses that plain names stand for: those of stations and the origin, and those of users."""
_ADDRESSES_A_SERVER = 4
_LEAST_RTO_S = 0.2  # Linux's own.


def _address(network: str, number: int) -> str:
    return str(IPv4Address(network) + number)


def _mac(kind: int, number: int) -> str:
    return (bytes([2, kind]) + number.to_bytes(4, "big")).hex(":")


def management_address(server: Server) -> str:
    return _address("172.17.0.0", server.datapath_id)


def least_rto_ms() -> int:
    """For every route of a host. It is the one timer of TCP's that Linux lets a slowdown stretch."""
    return round(clock.real_s(_LEAST_RTO_S) * 1000)


def host_name(server: str) -> str:
    """Mininet's name for the host behind a switch."""
    return f"{server}_cache"


def inventory_of(world: "World") -> Inventory:
    scenario = world.scenario
    places = [(site.id, site.storage_mb, site.radius_m > 0) for site in world.stations] + [(ORIGIN, 0, False)]
    servers = [
        Server(
            id=name,
            storage_mb=storage_mb,
            datapath_id=number,
            host_port=HOST_PORT,
            radio_port=RADIO_PORT if has_radio else None,
            mac=_mac(1, number),
            addresses=tuple(_address(f"10.{n + 1}.0.0", number) for n in range(_ADDRESSES_A_SERVER)),
            link_address=_address("10.0.0.0", number),
        )
        for number, (name, storage_mb, has_radio) in enumerate(places, 1)
    ]
    used: Counter[str] = Counter()
    links = []
    for link in world.links:
        used.update((link.a, link.b))
        a_port, b_port = RADIO_PORT + used[link.a], RADIO_PORT + used[link.b]
        links.append(PortWire(a=link.a, b=link.b, rate_mbps=link.rate_mbps, a_port=a_port, b_port=b_port))
    library = None
    if world.catalogue:
        real = tuple(RealContent(**c.model_dump(), media=world.media[c.id]) for c in world.contents)
        folder = None if world.catalogue.is_described else str(world.catalogue.folder)
        library = FolderLibrary(folder=folder, contents=real, changed_ns=world.catalogue.changed_ns)
    return Inventory(
        servers=tuple(servers),
        links=tuple(links),
        users=tuple(
            User(id=user, address=_address("10.128.0.0", number), mac=_mac(2, number))
            for number, user in enumerate(world.users, 1)
        ),
        contents=() if library else tuple(LibraryContent(**c.model_dump()) for c in world.contents),
        library=library,
        scale=scenario.scale,
        # Solvers keep their deadline by the machine's own clock.
        planning=scenario.planning.model_copy(
            update={"deadline_ms": clock.real_s(scenario.planning.deadline_ms)}
        ),
        probes=scenario.probes,
        classes=service_levels(scenario.requests.classes),
        params=scenario.params,
        duration_s=scenario.requests.duration_events * scenario.event_s,
        replan_s=scenario.event_s,
        # Longer events slow the whole control loop, which lets a slow machine keep up.
        silence_s=max(SILENCE_S * min(max(1, scenario.event_s), 10), scenario.probes.least_silence_s),
    )


def with_paths_on_demand(inventory: Inventory) -> Inventory:
    servers = tuple(
        server.model_copy(update={"host_address": _address("10.5.0.0", server.datapath_id)})
        for server in inventory.servers
    )
    return inventory.model_copy(update={"servers": servers, "on_demand": True})


def hosts_file(inventory: Inventory) -> str:
    lines = ["127.0.0.1 localhost", f"{inventory.router_address} cdn"]
    for server in inventory.servers:
        lines += [f"{server.host_address} {server.id}", f"{server.link_address} {server.id}.link"]
    lines += [f"{user.address} {user.id}" for user in inventory.users]
    return "\n".join(lines) + "\n"
