"""The file from which a restarted controller carries on."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import TypeAdapter, ValidationError

from cellcache.controller.inventory import Inventory
from cellcache.controller.planning.state import Memory
from cellcache.controller.service.directives import Dispatched
from cellcache.topology.errors import InputError


@dataclass
class Saved:
    format: Literal[1]
    network: str
    policy: str
    memory: Memory
    dispatched: Dispatched
    owners: dict[str, str]


_SAVED = TypeAdapter(Saved)


def network_digest(inventory: Inventory) -> str:
    """Covers the names and ports that saved paths refer to, so that tuning keeps a state file valid."""
    parts = [
        inventory.origin,
        [(s.id, s.host_port, s.radio_port, s.addresses) for s in inventory.servers],
        [(link.a, link.a_port, link.b, link.b_port) for link in inventory.links],
        [(user.id, user.ports) for user in inventory.users],
        [(content.id, content.size_mb) for content in inventory.contents],
    ]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def save(path: Path, saved: Saved) -> None:
    """Whole or not at all, whenever the process dies."""
    partial = path.with_name(path.name + ".partial")
    partial.write_bytes(_SAVED.dump_json(saved))
    partial.replace(path)


def load(path: Path, inventory: Inventory) -> Saved | None:
    if not path.exists():
        return None
    cure = "move it away to start afresh"
    try:
        saved = _SAVED.validate_json(path.read_bytes())
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        raise InputError(f"{path}: not a state file of format 1 ({place} {problem['msg']}); {cure}") from None
    if saved.network != network_digest(inventory):
        raise InputError(f"{path}: it was saved for another inventory; {cure}")
    return saved
