"""Finding the emulations that are running on this machine, and calling their API."""

import http.client
import json
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cellcache.emulation.locked_folder import is_locked, locked_folder
from cellcache.topology.errors import InputError, RunError

RUNS = Path("/run/cellcache")
CHOICE_VARIABLE = "CELLCACHE_RUN"
_IDS = "[0-9]*"


class _UnixConnection(http.client.HTTPConnection):
    def __init__(self, path: Path) -> None:
        super().__init__("localhost", timeout=60)
        self._path = path

    def connect(self) -> None:
        self.sock = socket.socket(socket.AF_UNIX)
        self.sock.settimeout(self.timeout)
        self.sock.connect(str(self._path))


@dataclass(frozen=True)
class Running:
    """A run's id is the process id of its `cellcache emulate`."""

    folder: Path

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def socket(self) -> Path:
        return self.folder / "api.sock"

    @property
    def private(self) -> Path:
        """A tmpfs that only the run's own mount namespace sees."""
        return self.folder / "private"

    @property
    def description(self) -> Path:
        """Written once the network is up: its name, nodes, links and the process ids inside."""
        return self.folder / "network.json"

    def is_alive(self) -> bool:
        return is_locked(self.folder)

    def call(self, method: str, path: str, body: object = None) -> Any:
        """`path` is under /api/v1/."""
        connection = _UnixConnection(self.socket)
        try:
            data = None if body is None else json.dumps(body)
            connection.request(method, f"/api/v1/{path}", data, {"Content-Type": "application/json"})
            response = connection.getresponse()
            answer = json.load(response)
        except (OSError, http.client.HTTPException):
            raise RunError(f"emulation {self.id} does not answer; it may have ended") from None
        finally:
            connection.close()
        if response.status >= 400:
            raise (InputError if response.status < 500 else RunError)(answer["error"])
        return answer


def _all() -> list[Running]:
    return [Running(folder) for folder in sorted(RUNS.glob(_IDS))]


@contextmanager
def registered() -> Iterator[Running]:
    """This process's entry, for as long as it runs. Also clears away those that `kill -9` left."""
    RUNS.mkdir(exist_ok=True)
    with locked_folder(RUNS / str(os.getpid()), _IDS) as folder:
        (running := Running(folder)).private.mkdir()
        yield running


def find_running(chosen: str | None = None) -> Running:
    """The emulation with this id, else the one in CELLCACHE_RUN, else the only one."""
    if os.geteuid() != 0:
        from cellcache.emulation.preflight import sudo_command  # It takes a second to import.

        raise InputError(f"acting on an emulation needs root; type: {sudo_command()}")
    chosen = chosen or os.environ.get(CHOICE_VARIABLE)
    alive = [running for running in _all() if running.is_alive()]
    found = [running for running in alive if chosen in (None, running.id)]
    ids = ", ".join(running.id for running in alive)
    if not alive:
        raise InputError("no emulation is running; start one with `cellcache emulate --hold`")
    if not found:
        raise InputError(f"no emulation has the id {chosen!r}; choose from {ids} with --run")
    if len(found) > 1:
        raise InputError(f"several emulations are running; choose from {ids} with --run")
    if not found[0].description.exists():
        raise InputError(f"emulation {found[0].id} is still starting; try again once it is up")
    return found[0]
