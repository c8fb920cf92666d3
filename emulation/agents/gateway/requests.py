"""Stock clients' requests. One stays open for as long as a user keeps asking for the same content."""

import asyncio
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from cellcache.controller import clock
from cellcache.controller.protocol import OPENED_BY_API, Directives, RouteDirective
from cellcache.emulation.agents.arriving import Arriving
from cellcache.emulation.agents.cache.host import Host
from cellcache.emulation.agents.content import FetchFailed
from cellcache.emulation.agents.content_http import Answer
from cellcache.emulation.agents.controller_client import UNREACHABLE, ControllerClient
from cellcache.emulation.agents.fetcher import Fetcher
from cellcache.emulation.agents.gateway.sessions import Sessions
from cellcache.emulation.agents.library import Library
from cellcache.emulation.agents.request import AgentRequest, GaveUp

_IDLE_PIECES = 3  # A player whose buffer is full asks again after about one piece.


@dataclass
class _Receiver:
    """Where a request's segments are read: at its gateway or, while that is cut off, at another of ours."""

    gateway: str
    cells: Mapping[str, tuple[Host, Fetcher]]

    def fetcher_at(self, end: str) -> Fetcher:
        return self.cells[end][1]

    def is_reached_by(self, route: list[str]) -> bool:
        return route[-1] in self.cells

    def standing_route(self, attempts: int) -> RouteDirective:
        address = self.cells[self.gateway][0].server.link_address
        return RouteDirective(user=self.gateway, path=0, address=address, route=[self.gateway])


class StockRequest(AgentRequest):
    receiver: _Receiver
    answering = 0
    """How many answers to its client are under way."""
    closing: asyncio.TimerHandle | None = None


class StockRequests:
    """Those of all the gateways that one agent runs, so a request goes on when its user changes gateway."""

    def __init__(
        self, controller: ControllerClient, library: Library, sessions: Sessions, cells: Sequence[Host]
    ) -> None:
        self._cells = {cell.server.id: (cell, cell.new_fetcher()) for cell in cells}
        self._controller, self._library, self._sessions = controller, library, sessions
        self._open: dict[tuple[str, str], StockRequest] = {}
        """By user and content."""
        self._tasks: set[asyncio.Task[None]] = set()

    def reported(self) -> dict[str, Any]:
        return {
            request.id: request.reported()
            | {"gateway": request.receiver.gateway}
            | self._sessions.reported(*key)
            for key, request in self._open.items()
        }

    def using(self) -> list[int]:
        return [path for request in self._open.values() for path in request.using()]

    def follow(self, directives: Directives) -> None:
        for request in self._open.values():
            request.review(directives["routes"].get(request.id), directives["broken"])

    async def opened_by_api(self, named: str, user: str) -> str | None:
        """The request that a URL names, if the API has opened it for that user and it is still open."""
        if not named.startswith(OPENED_BY_API):
            return None
        routes = self._controller.directives["routes"]
        if named not in routes:  # A quick client comes before the news of its request.
            routes = (await self._controller.latest_directives())["routes"]
        return named if named in routes and routes[named]["user"] == user else None

    @contextmanager
    def answering(self, gateway: str, user: str, answer: Answer, named: str | None) -> Iterator[StockRequest]:
        """`named` is a request that the API has opened."""
        controller, key = self._controller, (user, answer.content)
        if (request := self._open.get(key)) is None:
            is_taken = any(other.id == named for other in self._open.values())
            name = named if named and not is_taken else f"view.{secrets.token_hex(4)}"
            receiver = _Receiver("", self._cells)
            request = self._open[key] = StockRequest(
                name, user, answer.content, receiver, controller, self._library
            )
            controller.opened(name, clock.monotonic())
        if request.receiver.gateway != gateway:
            request.receiver.gateway = gateway
            controller.report_now()
        if request.closing:
            request.closing.cancel()
        request.answering += 1
        try:
            yield request
        finally:
            request.answering -= 1
            if not request.answering:
                request.closing = asyncio.get_running_loop().call_later(self._idle_s(answer), self._end, key)

    async def segment(self, request: StockRequest, index: int) -> Arriving:
        arriving = Arriving(self._library.size_bytes(request.content, index))
        self._start(asyncio.create_task(self._fetch(request, index, arriving)))
        return arriving

    async def _fetch(self, request: StockRequest, index: int, into: Arriving) -> None:
        patience_s = self._controller.inventory.timeouts.stock_segment_s
        while not into.is_whole:
            had_bytes = len(into.data)
            try:
                await request.fetch(index, into, clock.monotonic(), patience_s)
            except GaveUp as gave_up:
                if len(into.data) == had_bytes:
                    into.fail(FetchFailed(gave_up.args[1]))
                    return
        request.progress = (index + 1) / self._library.segments(request.content)

    def _idle_s(self, answer: Answer) -> float:
        """A client that has had the whole content in one answer is unlikely to come back."""
        if answer.sent_bytes == self._library.sizes[answer.content]:
            return 0.0
        media = self._library.media.get(answer.content)
        piece_s = max(piece.duration_s for piece in media.ladder[0].pieces) if media and media.ladder else 0.0
        return self._controller.inventory.timeouts.idle_request_s + _IDLE_PIECES * piece_s

    def _end(self, key: tuple[str, str]) -> None:
        if (request_id := self._open.pop(key).id).startswith(OPENED_BY_API):
            self._start(asyncio.create_task(self._close_by_api(request_id)))
        self._controller.report_now()

    async def _close_by_api(self, request_id: str) -> None:
        with suppress(*UNREACHABLE):  # Its lease will run out.
            await self._controller.call("DELETE", f"requests/{request_id}")

    def _start(self, task: asyncio.Task[None]) -> None:
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
