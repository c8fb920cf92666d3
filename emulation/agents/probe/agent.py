"""Probe agents: each server's host measures its wired links, through the same queues as the traffic."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from cellcache.emulation.agents.node.controller_client import ControllerClient
from cellcache.emulation.agents.probe.ping import Pinger

_TURNS = 8  # A period is spread over this many turns, so that probes do not queue behind each other.


async def keep_probing(period_s: float, probes: Callable[[], Sequence[Callable[[], None]]]) -> None:
    """Send each of the current `probes` once a period."""
    clock = asyncio.get_running_loop().time
    due_s = clock()
    while True:
        this_round = probes()
        for turn in range(_TURNS):
            for probe in this_round[turn::_TURNS]:
                probe()
            due_s = max(clock(), due_s + period_s / _TURNS)
            await asyncio.sleep(due_s - clock())


class Probes:
    def __init__(self, controller: ControllerClient, pids: Mapping[str, int | None]) -> None:
        """`pids` has the servers to probe from, each with a process in its namespace, or None for ours."""
        self._controller = controller
        self._stopped: set[str] = set()
        addresses = {server.id: server.link_address for server in controller.inventory.servers}
        pingers = {server: Pinger(pid, addresses[server]) for server, pid in pids.items()}
        links = controller.inventory.links
        self._probes = [
            (near, partial(pingers[near].send, addresses[far], partial(controller.sample, near, far)))
            for near, far in [(link.a, link.b) for link in links] + [(link.b, link.a) for link in links]
            if near in pingers
        ]

    async def set_stopped(self, servers: set[str]) -> None:
        self._stopped = servers

    async def run(self) -> None:
        await asyncio.gather(
            self._controller.keep_reporting(dict),
            keep_probing(
                self._controller.inventory.probe_period_s,
                lambda: [probe for near, probe in self._probes if near not in self._stopped],
            ),
        )
