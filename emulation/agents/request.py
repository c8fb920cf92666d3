"""An open request, from its reader's side: it fetches segments from wherever the route now leads."""

import asyncio
from collections import deque
from typing import Any, Protocol

from cellcache.controller import clock
from cellcache.controller.pieces.viewings import REMEMBERED_READS, Read
from cellcache.controller.protocol import RouteDirective
from cellcache.controller.pulls import RETRY_S
from cellcache.emulation.agents.arriving import Arriving
from cellcache.emulation.agents.content import FetchFailed, FileChanged
from cellcache.emulation.agents.controller_client import ControllerClient
from cellcache.emulation.agents.fetcher import Fetcher
from cellcache.emulation.agents.library import Library


class GaveUp(Exception):
    """With the request's status and the reason."""


class Receiver(Protocol):
    """Where a route ends: a user's device, or a station's gateway."""

    def fetcher_at(self, end: str) -> Fetcher: ...

    def is_reached_by(self, route: list[str]) -> bool: ...

    def standing_route(self, attempts: int) -> RouteDirective | None:
        """The one to use under a plan by pieces, when the plan has none that works."""


class AgentRequest:
    def __init__(
        self,
        request_id: str,
        user: str,
        content: str,
        receiver: Receiver,
        controller: ControllerClient,
        library: Library,
    ) -> None:
        self.id, self.user, self.content, self.receiver = request_id, user, content, receiver
        self.progress = 0.0
        self.moves = 0
        self._controller = controller
        self._library = library
        self._source: str | None = None
        self._fetching: dict[asyncio.Task[None], RouteDirective] = {}
        self._segments = 0
        self._latest: deque[Read] = deque(maxlen=REMEMBERED_READS)

    @property
    def route(self) -> RouteDirective | None:
        return self._controller.directives["routes"].get(self.id)

    def using(self) -> list[int]:
        return [route["path"] for route in self._fetching.values()]

    def reported(self) -> dict[str, Any]:
        """What the controller is told of it."""
        told: dict[str, Any] = {"user": self.user, "content": self.content, "progress": self.progress}
        return (
            told | {"segments": self._segments, "latest": list(self._latest)} if self._library.media else told
        )

    def review(self, route: RouteDirective | None, broken: list[int]) -> None:
        """Take note of a new route, and abandon any transfer whose path no longer works."""
        if route:
            self.moves += self._source not in (None, route["route"][0])
            self._source = route["route"][0]
        for fetch, used in self._fetching.items():
            if not self._works(used, broken):
                fetch.cancel()
            elif route and route["address"] == used["address"]:  # The connection has followed the new path.
                self._fetching[fetch] = route

    async def fetch(self, index: int, into: Arriving, asked_s: float, patience_s: float) -> int:
        """Gives the number of attempts. Raises GaveUp unless it is whole `patience_s` after `asked_s`."""
        controller, location = self._controller, self._library.locate(self.content, index)
        attempts, trouble = 0, "the controller gave it no working route"
        while (left_s := asked_s + patience_s - clock.monotonic()) > 0 and not into.is_whole:
            if (route := self._working_route(attempts)) is None:
                await controller.changed.wait(min(left_s, RETRY_S))
                continue
            attempts, source = attempts + 1, route["route"][0]
            fetcher = self.receiver.fetcher_at(route["route"][-1])
            self._routed()
            fetch = asyncio.create_task(fetcher.fetch(route["address"], route["route"], location, into))
            self._fetching[fetch] = route
            try:
                await asyncio.wait([fetch], timeout=left_s)
            finally:
                del self._fetching[fetch]
                unfinished = fetch.cancel()
            if unfinished or fetch.cancelled():
                # A last attempt that had next to no time says less than the refusals before it.
                if attempts == 1 or left_s > controller.inventory.timeouts.connect_s:
                    trouble = f"segment {index} did not come from {source} in {patience_s:g} s"
                continue
            try:
                fetch.result()
            except FetchFailed as error:
                trouble = f"segment {index} from {source}: {error}"
                if isinstance(error, FileChanged):
                    break
                if self.route in (route, None):
                    await controller.changed.wait(RETRY_S)
        if into.is_whole:
            self._segments += 1
            self._latest.append((index, into.via))
            return attempts
        if reason := controller.directives["rejected"].get(self.id):
            raise GaveUp("rejected", reason)
        raise GaveUp("failed", trouble)

    def _routed(self) -> None:
        """There is a route to ask over."""

    def _working_route(self, attempts: int) -> RouteDirective | None:
        directives = self._controller.directives
        if (route := self.route) and self._works(route, directives["broken"]):
            return route
        return self.receiver.standing_route(attempts) if "pieces" in directives else None

    def _works(self, route: RouteDirective, broken: list[int]) -> bool:
        return route["path"] not in broken and self.receiver.is_reached_by(route["route"])
