"""The agents as processes of their own, on hosts that we did not start."""

import asyncio
import os
import secrets
import signal
import socket
import time
from collections.abc import Awaitable, Callable, Collection, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

from cellcache.controller.web.access import read_token
from cellcache.emulation.agents.cache.agent import Servers
from cellcache.emulation.agents.node.controller_client import ControllerClient, log
from cellcache.emulation.agents.probe.agent import Probes
from cellcache.emulation.agents.probe.ping import Pinger
from cellcache.emulation.agents.user.agent import Users
from cellcache.emulation.agents.user.kernel_routes import interface_changes, is_up
from cellcache.emulation.agents.user.request import EmulatedRequest
from cellcache.emulation.locked_folder import caches_folder
from cellcache.emulation.net.namespaces import entered
from cellcache.experiment.results.tables import RequestRow
from cellcache.topology.errors import InputError
from cellcache.topology.scenario.viewing import ViewersSpec
from cellcache.topology.schema import known
from cellcache.topology.world.workload import Arrival

Pids = dict[str, int | None]
Outcome = tuple[RequestRow, list[str]]
"""How a request ended, and its last route."""


@dataclass(frozen=True)
class Contact:
    """How to reach the controller."""

    url: str
    token_file: Path | None
    wait_s: float


def probe(contact: Contact, nodes: Sequence[str]) -> None:
    pids = _pids(nodes)
    _run(contact, "probe", pids, lambda controller: Probes(controller, _servers(controller, pids)).run())


def cache(contact: Contact, nodes: Sequence[str], folder: Path | None = None) -> None:
    pids = _pids(nodes)

    async def work(controller: ControllerClient) -> None:
        if folder and not controller.inventory.library:
            raise InputError("--folder: the controller's inventory has no library.folder; add it there too")
        with caches_folder() if controller.inventory.library else nullcontext() as disk:
            note = partial(log.warning, "%s: %s")
            servers = Servers(controller, _servers(controller, pids), note, disk, folder=folder)
            try:
                await servers.run()
            finally:
                await servers.set_stopped(set(pids))

    _run(contact, "cache", pids, work)


def user(contact: Contact, node: str, radios: Sequence[str], contents: Sequence[str]) -> list[Outcome]:
    """Returns once the contents have come. With none, it measures the user's links until it is stopped."""
    pids = _pids([node])
    [(name, pid)] = pids.items()
    outcomes: list[Outcome] = []

    async def work(controller: ControllerClient) -> None:
        for content in contents:
            _known("--fetch", content, [c.id for c in controller.inventory.all_contents()], "content")
        attached = _attachments(controller, name, pid, radios)
        users = Users(controller, pids, lambda _: None)
        jobs = [_follow_interfaces(controller, users, name, pid, attached), users.run()]
        jobs += [_fetch(controller, users, name)] if contents else []
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            for request in list(users.requests.values()):
                outcomes.append((request.row(), request.route["route"] if request.route else []))
                users.close(request.arrival.id)
                await request.device.fetcher.close()
            if contents:  # So that their paths go now, and not when the lease ends.
                await controller.report(users.state())

    async def _fetch(controller: ControllerClient, users: Users, name: str) -> None:
        now_s, inventory = time.monotonic(), controller.inventory
        requests: list[EmulatedRequest] = [
            users.open(
                Arrival(f"{name}.{secrets.token_hex(4)}", name, content, 0), ViewersSpec(), now_s, now_s
            )
            for content in contents
        ]
        controller.report_now()
        await asyncio.gather(*(request.run(inventory.timeouts.segment_s) for request in requests))

    # An agent's report replaces its last, so downloads that run side by side each need a name.
    _run(contact, f"fetch.{secrets.token_hex(4)}" if contents else "user", pids, work)
    return outcomes


async def _follow_interfaces(
    controller: ControllerClient, users: Users, name: str, pid: int | None, attached: dict[str, str | None]
) -> None:
    """A user leaves a cell while the interface that leads there is down."""
    async for _ in interface_changes(pid):
        up = {cell: radio for cell, radio in attached.items() if radio is None or is_up(pid, radio)}
        users.refresh(name)
        users.attach({name: up}, {name: list(up)})
        controller.report_now()


def _run(
    contact: Contact, kind: str, pids: Pids, work: Callable[[ControllerClient], Awaitable[None]]
) -> None:
    """Until the work ends, or Ctrl-C or SIGTERM ends it."""
    _check_url(contact.url)
    token = read_token(contact.token_file)

    async def main() -> None:
        this = asyncio.current_task()
        assert this
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, this.cancel)
        controller = ControllerClient(contact.url, f"{kind}.{next(iter(pids))}", token)
        try:
            with suppress(asyncio.CancelledError):
                await controller.connect(contact.wait_s)
                await work(controller)
        finally:
            await controller.close()

    asyncio.run(main())


def _check_url(url: str) -> None:
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not parts.query:
            return
    raise InputError("--controller is not the URL of an API; write it as http://ADDRESS:PORT")


def _pids(nodes: Sequence[str]) -> Pids:
    pids: Pids = {}
    for node in nodes:
        name, separator, pid = node.partition("=")
        if separator and not (pid.isdigit() and os.path.exists(f"/proc/{pid}")):
            raise InputError(f"{node}: there is no process {pid!r}; write NAME, or NAME=PID")
        pids[name] = int(pid) if pid else None
        try:
            with entered(pids[name]):
                pass
        except PermissionError:
            raise InputError(f"{node}: entering a process's namespace needs root; use sudo") from None
    return pids


def _known(place: str, name: str, names: Collection[str], kind: str) -> None:
    try:
        known(place, name, names, kind)
    except ValueError as error:
        raise InputError(str(error)) from None


def _servers(controller: ControllerClient, pids: Pids) -> Pids:
    for name in pids:
        _known("the controller's inventory", name, [s.id for s in controller.inventory.servers], "server")
    return pids


def _attachments(
    controller: ControllerClient, name: str, pid: int | None, radios: Sequence[str]
) -> dict[str, str | None]:
    """By station, the interface that leads there."""
    users = {user.id: user for user in controller.inventory.users}
    _known("the controller's inventory", name, users, "user")
    ports = users[name].ports
    if not radios and len(ports) != 1:
        raise InputError(
            f"{name} has {len(ports)} ports in the inventory; name each cell with --radio STATION=INTERFACE"
        )
    cells = [s.id for s in controller.inventory.servers if s.radio_port or s.id in ports]
    with entered(pid):
        interfaces = [interface for _, interface in socket.if_nameindex()]
    attached: dict[str, str | None] = {} if radios else dict.fromkeys(ports)
    for radio in radios:
        station, _, interface = radio.partition("=")
        _known(f"--radio {radio}", station, cells, f"station with a port for {name} called")
        _known(f"--radio {radio}", interface, interfaces, "interface")
        attached[station] = interface
    Pinger(pid, users[name].address).close()  # An idle user would otherwise learn of a wrong address late.
    return attached
