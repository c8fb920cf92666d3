"""The file from which a restarted controller carries on.

Ways are most of a state, and seldom change. While they do not, all else is saved in a second, small file.
"""

import hashlib
import json
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import TypeAdapter, ValidationError

from cellcache.controller.common.inventory import Inventory
from cellcache.controller.planning.memory import Memory
from cellcache.controller.service.directives import Dispatched, Dispatcher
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


def _write(path: Path, data: bytes) -> None:
    """Whole or not at all, whenever the process dies."""
    partial = path.with_name(path.name + ".partial")
    partial.write_bytes(data)
    partial.replace(path)


def _latest(path: Path) -> Path:
    return path.with_name(path.name + ".latest")


def save(path: Path, saved: Saved) -> int:
    """Gives the file's checksum, by which the second file says that it belongs to this one."""
    _write(path, data := _SAVED.dump_json(saved))
    _latest(path).unlink(missing_ok=True)
    return zlib.crc32(data)


class StateFile:
    """Saves for a running controller, and says once if it cannot."""

    def __init__(self, path: Path, inventory: Inventory, journal: Journal) -> None:
        self._path = path
        self._digest = network_digest(inventory)
        self._journal = journal
        self._failed = False
        self._ways_revision, self._checksum, self._labels = -1, 0, set[int]()

    def save(
        self, now_s: float, policy: str, memory: Memory, dispatcher: Dispatcher, owners: dict[str, str]
    ) -> None:
        state = dispatcher.state
        saved = Saved(1, self._digest, policy, memory, state, owners)
        try:
            if self._failed or dispatcher.ways_revision != self._ways_revision:
                self._checksum, self._ways_revision = save(self._path, saved), dispatcher.ways_revision
                self._labels = {n for own in state.filling.values() for ways in own.values() for _, n in ways}
            else:
                ways: Any = {
                    "memory": {"fills": True, "pieces": {"ways"}},
                    "dispatched": {"filling": True, "paths": {"paths": self._labels}},
                }
                head = json.dumps([self._checksum, list(state.paths.paths)]).encode()
                _write(_latest(self._path), head + b"\n" + _SAVED.dump_json(saved, exclude=ways))
            self._failed = False
        except OSError as error:  # Routing goes on; only a restart would suffer.
            if not self._failed:
                self._journal.incident(now_s, "state not saved", f"{self._path}: {error.strerror}")
            self._failed = True


def _read(path: Path) -> Any:
    # pydantic's own parser refuses a number as long as a long film's mask.
    then = json.loads(data := path.read_bytes())
    if not _latest(path).exists():
        return then
    (checksum, labels), now = map(json.loads, _latest(path).read_bytes().splitlines())
    if checksum != zlib.crc32(data):
        return then
    memory, dispatched = now["memory"], now["dispatched"]
    memory["fills"], dispatched["filling"] = then["memory"]["fills"], then["dispatched"]["filling"]
    if memory["pieces"]:
        memory["pieces"]["ways"] = then["memory"]["pieces"]["ways"]
    paths = then["dispatched"]["paths"]["paths"] | dispatched["paths"]["paths"]
    dispatched["paths"]["paths"] = {label: paths[str(label)] for label in labels}
    return now


def load(path: Path, inventory: Inventory) -> Saved | None:
    if not path.exists():
        return None
    cure = "move it away to start afresh"
    try:
        saved = _SAVED.validate_python(_read(path))
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        raise InputError(f"{path}: not a state file of format 1 ({place} {problem['msg']}); {cure}") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path}: not a state file of format 1 (it is not JSON); {cure}") from None
    if saved.network != network_digest(inventory):
        raise InputError(f"{path}: it was saved for another inventory; {cure}")
    return saved
