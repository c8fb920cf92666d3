"""A scenario's network as files for other tools: an inventory, and a topology for `mn --custom`."""

import math
from collections import Counter
from importlib.resources import files
from pathlib import Path
from pprint import pformat
from typing import Any

import yaml

from cellcache.controller.inventory import Inventory
from cellcache.emulation.net.addressing import RADIO_PORT, host_name, inventory_of
from cellcache.emulation.net.shaping import FRAME_BYTES, Shape, queue_bytes
from cellcache.experiment.results.folders import claim_folder, write_whole
from cellcache.topology.world.radio import RadioLink
from cellcache.topology.world.world import World

INVENTORY, TOPOLOGY = "inventory.yaml", "topo.py"
_EMPTY = "NETWORK: dict[str, Any] = {}"
Cells = dict[str, tuple[RadioLink, ...]]


def export(world: World, folder: Path, overwrite: bool) -> None:
    """Plain Mininet has no radio, so users are cabled to the cells that they start in."""
    cells = next(world.events()).cells
    inventory = _cabled(inventory_of(world), cells)
    source = files("cellcache.emulation.export").joinpath("topo_template.py").read_text()
    network = pformat(_network(world, inventory, cells), width=200, sort_dicts=False)
    claim_folder(folder, INVENTORY, [INVENTORY, TOPOLOGY], overwrite)
    plain = inventory.model_dump(mode="json", exclude_none=True, exclude={"library": {"contents"}})
    write_whole(folder / INVENTORY, yaml.safe_dump(plain, sort_keys=False, default_flow_style=None))
    write_whole(folder / TOPOLOGY, source.replace(_EMPTY, f"NETWORK = {network}"))


def _cabled(inventory: Inventory, cells: Cells) -> Inventory:
    used = Counter(end for link in inventory.links for end in (link.a, link.b))
    users = []
    for user in inventory.users:
        used.update(stations := [link.station for link in cells[user.id]])
        users.append(user.model_copy(update={"ports": {s: RADIO_PORT + used[s] for s in stations}}))
    servers = tuple(server.model_copy(update={"radio_port": None}) for server in inventory.servers)
    return inventory.model_copy(update={"servers": servers, "users": tuple(users)})


def _netem_limit(shape: Shape, queue_ms: float) -> int:
    """Mininet's queue is netem's own, which counts frames, and among them those that it is delaying."""
    in_flight = 2 * shape.rate_mbps * 125 * (shape.delay_ms + shape.jitter_ms)
    return math.ceil((queue_bytes(shape, queue_ms) + in_flight) / FRAME_BYTES)


def _network(world: World, inventory: Inventory, cells: Cells) -> dict[str, Any]:
    switches = {server.id: server.datapath_id for server in inventory.servers}

    # Mininet's own names for interfaces can be too long for the kernel.
    def switch_end(side: int, switch: str, port: int) -> dict[str, Any]:
        return {
            f"node{side}": switch,
            f"port{side}": port,
            f"intfName{side}": f"s{switches[switch]}-eth{port}",
        }

    def shape(rtt_ms: float, rate_mbps: float, jitter_ms: float = 0, loss: float = 0) -> dict[str, Any]:
        """TCLink's parameters, which hold for each direction."""
        way = Shape(rate_mbps, rtt_ms / 2, jitter_ms / 2, loss)
        return {
            "bw": round(rate_mbps, 3),
            "delay": f"{way.delay_ms:.3f}ms",
            "max_queue_size": _netem_limit(way, world.scenario.network.queue_ms),
            **({"jitter": f"{way.jitter_ms:.3f}ms"} if way.jitter_ms else {}),
            **({"loss": 100 * loss} if loss else {}),
        }

    hosts, links, air = {}, [], world.scenario.radio
    for server in inventory.servers:
        addresses = [server.link_address, *server.addresses, inventory.router_address]
        hosts[host := host_name(server.id)] = {"addresses": addresses, "hardware": server.mac}
        links.append({"node1": host, "intfName1": "eth0", **switch_end(2, server.id, server.host_port)})
    for wire, link in zip(inventory.links, world.links, strict=True):
        ends = switch_end(1, wire.a, wire.a_port) | switch_end(2, wire.b, wire.b_port)
        links.append(ends | shape(link.rtt_ms, link.rate_mbps))
    for user in inventory.users:
        hosts[user.id] = {"addresses": [user.address], "hardware": user.mac}
        for index, radio in enumerate(cells[user.id]):
            cell = switch_end(2, radio.station, user.ports[radio.station])
            ends = {"node1": user.id, "intfName1": f"radio{index}", **cell}
            links.append(ends | shape(radio.rtt_ms, radio.rate_mbps, air.jitter_ms, air.loss))
    return {"switches": switches, "hosts": hosts, "links": links}
