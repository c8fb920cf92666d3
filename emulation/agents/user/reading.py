"""An open request, from the user's side: it fetches segments from wherever the route now leads."""

import asyncio
from typing import NamedTuple

from cellcache.controller import clock
from cellcache.controller.protocol import RouteDirective
from cellcache.emulation.agents.content import CHANGED, FetchFailed
from cellcache.emulation.agents.controller_client import ControllerClient
from cellcache.emulation.agents.library import Library
from cellcache.emulation.agents.user.device import Device

_RETRY_S = 0.1


class GaveUp(Exception):
    """With the request's status and the reason."""


class Fetched(NamedTuple):
    data: bytes
    source: str
    attempts: int


class Reading:
    def __init__(
        self,
        request_id: str,
        user: str,
        content: str,
        handset: Device,
        controller: ControllerClient,
        library: Library,
    ) -> None:
        self.id, self.user, self.content, self.handset = request_id, user, content, handset
        self.progress = 0.0
        self.moves = 0
        self._controller = controller
        self._library = library
        self._source: str | None = None
        self._fetching: dict[asyncio.Task[bytes], RouteDirective] = {}

    @property
    def route(self) -> RouteDirective | None:
        return self._controller.directives["routes"].get(self.id)

    def using(self) -> list[int]:
        return [route["path"] for route in self._fetching.values()]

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

    async def fetch(self, index: int, asked_s: float, patience_s: float) -> Fetched:
        """Raises GaveUp if the segment has not come `patience_s` after `asked_s`."""
        controller, question = self._controller, self._library.question(self.content, index)
        attempts, trouble = 0, "the controller gave it no working route"
        while (left_s := asked_s + patience_s - clock.monotonic()) > 0:
            route = self.route
            if route is None or not self._works(route, controller.directives["broken"]):
                await controller.changed.wait(min(left_s, _RETRY_S))
                continue
            attempts, source = attempts + 1, route["route"][0]
            self._routed()
            fetch = asyncio.create_task(self.handset.fetcher.fetch(route["address"], question))
            self._fetching[fetch] = route
            try:
                await asyncio.wait([fetch], timeout=left_s)
            finally:
                del self._fetching[fetch]
                unfinished = fetch.cancel()
            if unfinished or fetch.cancelled():
                # A last attempt that had next to no time says less than the refusals before it.
                if attempts == 1 or left_s > controller.inventory.silence_s:
                    trouble = f"segment {index} did not come from {source} in {patience_s:g} s"
                continue
            try:
                data = fetch.result()
            except FetchFailed as error:
                trouble = f"segment {index} from {source}: {error}"
                if CHANGED in trouble:
                    break
                if self.route == route:
                    await controller.changed.wait(_RETRY_S)
                continue
            return Fetched(data, source, attempts)
        if reason := controller.directives["rejected"].get(self.id):
            raise GaveUp("rejected", reason)
        raise GaveUp("failed", trouble)

    def _routed(self) -> None:
        """There is a route to ask over."""

    def _works(self, route: RouteDirective, broken: list[int]) -> bool:
        return route["path"] not in broken and route["route"][-2] in self.handset.radios
