"""An agent's line to the controller: reports up, directives down. It outlasts the controller's restarts."""

import asyncio
import logging
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import aiohttp

from cellcache.controller.common import clock
from cellcache.controller.common.inventory import Inventory
from cellcache.controller.common.protocol import Directives, RouteDirective
from cellcache.topology.errors import InputError
from cellcache.topology.formats.documents import validate

UNREACHABLE = (aiohttp.ClientError, asyncio.TimeoutError)
_RETRY_S = 0.1

log = logging.getLogger("cellcache")


class Signal:
    """Wakes whoever is waiting at the time."""

    def __init__(self) -> None:
        self._waiting: set[asyncio.Future[None]] = set()

    def fire(self) -> None:
        for waiter in self._waiting:
            _wake(waiter)

    async def wait(self, timeout_s: float) -> None:
        """A bare future, since `asyncio.wait_for` takes two more turns of the loop to wake."""
        loop = asyncio.get_running_loop()
        self._waiting.add(waiter := loop.create_future())
        timer = loop.call_later(timeout_s, _wake, waiter)
        try:
            await waiter
        finally:
            timer.cancel()
            self._waiting.remove(waiter)


def _wake(waiter: asyncio.Future[None]) -> None:
    if not waiter.done():
        waiter.set_result(None)


class ControllerClient:
    inventory: Inventory

    def __init__(self, url: str, agent: str, token: str | None = None) -> None:
        self.directives = Directives(
            routes={}, rejected={}, broken=[], standing=[], watched=[], steering=[], moving_on={}
        )
        self.changed = Signal()
        self.controller_is_new = True
        """Set until a report has reached this run of the controller."""
        self.on_sample: Callable[[str, str, float], None] | None = None
        """Is also given each probe's link and RTT."""
        self._url = url.rstrip("/")
        self._agent = agent
        self._session = aiohttp.ClientSession(headers={"Authorization": f"Bearer {token}"} if token else {})
        self._samples: list[tuple[str, str, float, float]] = []
        self._opened_s: dict[str, float] = {}
        self._urgent = asyncio.Event()
        self._clock_offset_s: float | None = None
        self._controller_started_s = None

    async def call(
        self, method: str, path: str, body: object = None, timeout_s: float = 30
    ) -> tuple[int, Any]:
        timeout = aiohttp.ClientTimeout(total=timeout_s)
        async with self._session.request(
            method, f"{self._url}/api/v1/{path}", json=body, timeout=timeout
        ) as answer:
            return answer.status, await answer.json()

    async def connect(self, patience_s: float) -> None:
        """Fetch the inventory, waiting for a controller that is still starting."""
        deadline = clock.monotonic() + patience_s
        while True:
            try:
                status, answer = await self.call("GET", "inventory", timeout_s=patience_s)
                break
            except UNREACHABLE as error:
                if clock.monotonic() > deadline or isinstance(error, ValueError):
                    raise InputError(
                        f"no controller answers at {self._url}; start it, or correct --controller"
                    ) from None
                await asyncio.sleep(_RETRY_S)
        if status != 200:
            raise InputError(f"the controller at {self._url} refused: {answer.get('error')}")
        self.inventory = validate(Inventory, answer, "the controller's inventory")

    async def close(self) -> None:
        await self._session.close()

    def sample(self, a: str, b: str, rtt_ms: float) -> None:
        self._samples.append((a, b, rtt_ms, clock.monotonic()))
        if self.on_sample:
            self.on_sample(a, b, rtt_ms)

    def opened(self, request_id: str, at_s: float) -> None:
        """Say when a user asked, by `clock.monotonic`. The controller times its route from then."""
        self._opened_s[request_id] = at_s

    def report_now(self) -> None:
        self._urgent.set()

    async def report(self, state: dict[str, Any]) -> bool:
        """Send the samples so far with the agent's state. True if the controller took them."""
        samples, self._samples, offset_s = self._samples, [], self._clock_offset_s
        body = {"agent": self._agent, "sequence": round(clock.now_s() * 1e9), **state}
        # Dated by the controller's clock, so that a report that was held up cannot pass for fresh.
        if offset_s is not None:
            body["samples"] = [
                {"a": a, "b": b, "rtt_ms": rtt, "taken_s": at + offset_s} for a, b, rtt, at in samples
            ]
        for request_id in self._opened_s.keys() & state.get("requests", ()):
            opened_s = self._opened_s.pop(request_id)
            if offset_s is not None:
                body["requests"][request_id]["opened_s"] = opened_s + offset_s
        try:
            status, answer = await self.call("POST", "reports", body, self.inventory.timeouts.report_s)
        except UNREACHABLE:
            return False
        if status != 200:
            log.error("the controller refused a report: %s", answer.get("error"))
            return False
        self._clock_offset_s = answer["now_s"] - clock.monotonic()
        self.controller_is_new = answer["started_s"] != self._controller_started_s
        self._controller_started_s = answer["started_s"]
        return True

    async def keep_reporting(self, state: Callable[[], dict[str, Any]]) -> None:
        while True:
            self._urgent.clear()
            if not await self.report(state()):
                self.controller_is_new = True
            with suppress(asyncio.TimeoutError):
                await asyncio.wait_for(self._urgent.wait(), self.inventory.timeouts.between_reports_s)

    async def latest_routes(self) -> dict[str, RouteDirective]:
        """The controller's own, which `directives` lag behind. If it does not answer, those."""
        with suppress(*UNREACHABLE):
            timeout_s = self.inventory.timeouts.report_s
            status, answer = await self.call("GET", "directives?parts=routes", timeout_s=timeout_s)
            if status == 200 and answer:
                return dict(answer["directives"]["routes"])
        return self.directives["routes"]

    async def keep_following(self, apply: Callable[[dict[str, Any]], None], more: Iterable[str] = ()) -> None:
        """`apply` is given the parts that have changed, before anything else can act on them.

        Those of `Directives` are always followed, and `more` names others.
        """
        version, parts = 0, ",".join([*Directives.__annotations__, *more])
        while True:
            try:
                status, answer = await self.call("GET", f"directives?after={version}&parts={parts}")
            except UNREACHABLE:
                status = 0
            if status != 200:
                await asyncio.sleep(_RETRY_S)
            elif answer:
                version = answer["version"]
                self.directives.update(answer["directives"])
                apply(answer["directives"])
                self.changed.fire()
