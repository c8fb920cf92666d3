"""The file from which a restarted controller carries on."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import TypeAdapter, ValidationError

from cellcache.controller.inventory import Inventory
from cellcache.controller.planning.memory import Memory
from cellcache.controller.service.directives import Dispatched
from cellcache.controller.service.journal import Journal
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
        [(content.id, content.size_mb) for content in inventory.all_contents()],
    ]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def save(path: Path, saved: Saved) -> None:
    """Whole or not at all, whenever the process dies."""
    partial = path.with_name(path.name + ".partial")
    partial.write_bytes(_SAVED.dump_json(saved))
    partial.replace(path)


class StateFile:
    """Saves for a running controller, and says once if it cannot."""

    def __init__(self, path: Path, inventory: Inventory, journal: Journal) -> None:
        self._path = path
        self._digest = network_digest(inventory)
        self._journal = journal
        self._failed = False

    def save(
        self, now_s: float, policy: str, memory: Memory, dispatched: Dispatched, owners: dict[str, str]
    ) -> None:
        try:
            save(self._path, Saved(1, self._digest, policy, memory, dispatched, owners))
            self._failed = False
        except OSError as error:  # Routing goes on; only a restart would suffer.
            if not self._failed:
                self._journal.incident(now_s, "state not saved", f"{self._path}: {error.strerror}")
            self._failed = True


def load(path: Path, inventory: Inventory) -> Saved | None:
    if not path.exists():
        return None
    cure = "move it away to start afresh"
    try:
        # pydantic's own parser refuses a number as long as a long film's mask.
        saved = _SAVED.validate_python(json.loads(path.read_bytes()))
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        raise InputError(f"{path}: not a state file of format 1 ({place} {problem['msg']}); {cure}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path}: not a state file of format 1 (it is not JSON); {cure}") from None
    if saved.network != network_digest(inventory):
        raise InputError(f"{path}: it was saved for another inventory; {cure}")
    return saved
