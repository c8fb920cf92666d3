"""A scenario's network as files for other tools: an inventory, and a topology for `mn --custom`."""

from collections import Counter
from importlib.resources import files
from pathlib import Path
from pprint import pformat

import yaml

from cellcache.controller.common.inventory import Inventory
from cellcache.emulation.net.addressing import RADIO_PORT, inventory_of
from cellcache.emulation.net.description import describe_network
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
    source = files("cellcache.topology").joinpath("topo.py").read_text()
    network = pformat(describe_network(world, inventory), width=200, sort_dicts=False)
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
