"""One kind of agent for all the nodes of an emulation, in one process.

It reads orders from standard input and writes what it measures to standard output, as lines of JSON.
The first order is its set-up.
"""

import asyncio
import json
import os
import random
import selectors
import sys
from collections import Counter
from collections.abc import AsyncIterator, Coroutine
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from cellcache.controller.common import clock
from cellcache.controller.common.processes import shorten_pauses
from cellcache.emulation.agents.cache.agent import Servers
from cellcache.emulation.agents.gateway.sessions import Recording
from cellcache.emulation.agents.node.controller_client import ControllerClient
from cellcache.emulation.agents.probe.agent import Probes
from cellcache.emulation.agents.user.agent import Users
from cellcache.emulation.agents.user.request import EmulatedRequest
from cellcache.emulation.net.addressing import NETWORK
from cellcache.experiment.results.tables import Row
from cellcache.topology.errors import InputError
from cellcache.topology.scenario.viewing import ViewersSpec
from cellcache.topology.world.viewer import open_events
from cellcache.topology.world.workload import Arrival

Order = dict[str, Any]

_GATHER_S = 0.1
_LAST_WORDS_S = 5
_unsaid: list[tuple[str, object]] = []
T = TypeVar("T")


def _say(kind: str, value: object) -> None:
    """Lines go out together, since each write wakes the run's process. An answer goes at once."""
    if not _unsaid:
        asyncio.get_running_loop().call_later(_GATHER_S, _flush)
    _unsaid.append((kind, value))
    if kind == "answer":
        _flush()


def _flush() -> None:
    with suppress(BrokenPipeError):  # The run has ended, and our orders will end next.
        print("".join(f"{json.dumps(line)}\n" for line in _unsaid), end="", flush=True)
    _unsaid.clear()


def _say_row(row: Row) -> None:
    _say(type(row).__name__, row)


async def _orders() -> AsyncIterator[Order]:
    reader = asyncio.StreamReader(limit=2**27)
    await asyncio.get_running_loop().connect_read_pipe(
        lambda: asyncio.StreamReaderProtocol(reader), sys.stdin
    )
    async for line in reader:
        yield json.loads(line)


class _Tasks:
    """Background tasks whose failure ends the process, as asyncio.TaskGroup does from Python 3.11."""

    def __init__(self) -> None:
        self.failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.running: set[asyncio.Task[None]] = set()

    def start(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        self.running.add(task := asyncio.create_task(work))
        task.add_done_callback(self._ended)
        return task

    def _ended(self, task: asyncio.Task[None]) -> None:
        self.running.discard(task)
        if not task.cancelled() and (error := task.exception()) and not self.failure.done():
            self.failure.set_exception(error)


async def _obey_stops(agent: Probes | Servers, orders: AsyncIterator[Order]) -> None:
    said = Counter[str]()
    async for order in orders:
        if "stopped" in order:
            await agent.set_stopped(set(order["stopped"]))
        elif isinstance(agent, Servers) and "ended" in order:
            agent.sessions.end(order["ended"])
        elif isinstance(agent, Servers):
            _say("totals", dict(agent.totals - said))
            said = agent.totals.copy()
            _say("answer", None)


class _Workload:
    """Plays the scenario's requests. One stays open for its whole duration, and longer if it is late."""

    def __init__(self, users: Users, setup: Order, tasks: _Tasks) -> None:
        self._users = users
        self._setup = setup
        self._viewers = ViewersSpec(**setup["viewers"])
        self._tasks = tasks
        self._event = 0
        self._finished: dict[str, int] = {}
        """Requests that have all their bytes, with the event at which they close."""
        self._playing: dict[str, asyncio.Task[None]] = {}
        self._samples: set[asyncio.Task[None]] = set()

    async def obey(self, orders: AsyncIterator[Order]) -> None:
        async for order in orders:
            if "radios" in order:
                async with self._users.changing():
                    self._users.attach(order["radios"], order["cells"])
                    if "event" in order:
                        self._begin(order)
            elif "sample" in order:
                self._samples.add(task := self._tasks.start(self._users.sample(order["sample"])))
                task.add_done_callback(self._samples.discard)
            else:
                for request_id in list(self._users.requests):
                    self._playing[request_id].cancel()
                    self._close(request_id)
                if self._samples:
                    await asyncio.wait(self._samples, timeout=1)
                _say("answer", None)

    def _begin(self, order: Order) -> None:
        self._event = order["event"]
        self._users.set_radio_rates(order["radio_mbps"])
        self._tasks.start(self._time_a_timer())
        for request_id in [i for i, end in self._finished.items() if end <= self._event]:
            self._close(request_id)
        for fields in order["arrivals"]:
            download = self._users.open(Arrival(**fields), self._viewers, order["zero_s"], order["start_s"])
            end = self._event + open_events(download.arrival, self._setup["duration_events"])
            self._playing[fields["id"]] = self._tasks.start(self._play(download, end))

    async def _time_a_timer(self) -> None:
        """So that lateness is measured in every event, also one in which no segment is due."""
        due_s = clock.monotonic() + (wait_s := random.random() * self._setup["event_s"] / 2)
        await asyncio.sleep(wait_s)
        _say("lateness_s", [clock.monotonic() - due_s])

    async def _play(self, download: EmulatedRequest, end: int) -> None:
        await download.run(self._setup["patience_s"])
        if download.reading.status in ("completed", "left") and end > self._event:
            self._finished[download.arrival.id] = end
        else:
            self._close(download.arrival.id)

    def _close(self, request_id: str) -> None:
        _say("lateness_s", self._users.requests[request_id].lateness_s)
        self._users.close(request_id)
        self._finished.pop(request_id, None)
        del self._playing[request_id]


async def _main(kind: str) -> None:
    orders, tasks = _orders(), _Tasks()
    setup = await anext(orders)
    controller = ControllerClient(setup["controller"], kind)
    await controller.connect(patience_s=600)
    if controller.inventory.probes.record:
        controller.on_sample = lambda *sample: _say("probe", (clock.monotonic(), *sample))
    if kind == "users":
        users = Users(controller, setup["pids"], _say_row, setup["congestion_control"], NETWORK)
        tasks.start(users.run())
        obeying = tasks.start(_Workload(users, setup, tasks).obey(orders))
    else:
        pids, disk = setup["pids"], setup["disk"] and Path(setup["disk"])
        recording = Recording(lambda row: _say("stock", (type(row).__name__, row)), setup["own_sessions"])
        agent = (
            Probes(controller, pids)
            if kind == "probes"
            else Servers(
                controller,
                pids,
                lambda *said: _say("note", said),
                disk,
                setup["congestion_control"],
                recording=recording,
            )
        )
        tasks.start(agent.run())
        obeying = tasks.start(_obey_stops(agent, orders))
    shorten_pauses()
    await asyncio.wait([obeying, tasks.failure], return_when=asyncio.FIRST_COMPLETED)
    if tasks.failure.done() and isinstance(error := tasks.failure.exception(), InputError):
        _say("refusal", str(error))  # The scenario's own bitrate rule has failed, so the run will end us.
        await asyncio.sleep(_LAST_WORDS_S)
    _flush()
    if tasks.failure.done():
        tasks.failure.result()
    os._exit(0)  # Our orders have ended, and the network with them: there is nothing to close.


class _Selector(selectors.EpollSelector):
    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        return super().select(timeout and clock.real_s(timeout))


class _Loop(asyncio.SelectorEventLoop):
    def time(self) -> float:
        return clock.monotonic()


def run_in_scenario_time(work: Coroutine[Any, Any, T]) -> T:
    loop = _Loop(_Selector())
    try:
        return loop.run_until_complete(work)
    finally:
        loop.close()


if __name__ == "__main__":
    run_in_scenario_time(_main(sys.argv[1]))
