"""Stock clients' requests. One stays open for as long as a user keeps asking for the same content."""

import asyncio
import secrets
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from cellcache.controller.caching.reader import GaveUp
from cellcache.controller.common import clock
from cellcache.controller.common.protocol import OPENED_BY_API, RouteDirective
from cellcache.emulation.agents.gateway.sessions import Sessions
from cellcache.emulation.agents.node.controller_client import UNREACHABLE, ControllerClient
from cellcache.emulation.agents.node.host import Host
from cellcache.emulation.agents.node.request import AgentRequest
from cellcache.emulation.agents.transfer.answers import Answer
from cellcache.emulation.agents.transfer.content import Arriving, FetchFailed
from cellcache.emulation.agents.transfer.library import Library

_IDLE_PIECES = 3  # A player whose buffer is full asks again after about one piece.


class _Receiver:
    """A station's gateway. It reads only over the links that reach its own host."""

    def __init__(self, host: Host) -> None:
        self.gateway, self._address = host.server.id, host.server.link_address
        self.fetcher = host.new_fetcher()

    def is_reached_by(self, route: list[str]) -> bool:
        return route[-1] == self.gateway

    def standing_routes(self, stations: Collection[str]) -> list[RouteDirective]:
        own = RouteDirective(user=self.gateway, path=0, address=self._address, route=[self.gateway], moves=0)
        return [own] if self.gateway in stations else []


class StockRequest(AgentRequest):
    receiver: _Receiver
    answering = 0
    """How many answers to its client are under way."""
    closing: asyncio.TimerHandle | None = None

    def deadline_s(self, since_s: float) -> float:
        """A gateway that is cut off soon says so, for then its client can go on through its other cell."""
        timeouts, route = self._controller.inventory.timeouts, self.route
        moving_on = self._controller.directives["moving_on"].get(self.receiver.gateway, ())
        is_cut_off = self.user in moving_on and route and not self.receiver.is_reached_by(route["route"])
        return since_s + (timeouts.silent_source_s if is_cut_off else timeouts.stock_segment_s)


class StockRequests:
    """Those of all the gateways that one agent runs, so a request goes on when its user changes gateway."""

    def __init__(
        self, controller: ControllerClient, library: Library, sessions: Sessions, cells: Sequence[Host]
    ) -> None:
        self._receivers = {cell.server.id: _Receiver(cell) for cell in cells}
        self._controller, self._library, self._sessions = controller, library, sessions
        self._open: dict[str, StockRequest] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    def reported(self) -> dict[str, Any]:
        return {
            request.id: request.reported()
            | {"gateway": request.receiver.gateway}
            | self._sessions.reported(request.user, request.content)
            for request in self._open.values()
        }

    def using(self) -> list[int]:
        return [path for request in self._open.values() for path in request.using()]

    def follow(self) -> None:
        for request in self._open.values():
            request.review()

    async def opened_by_api(self, named: str, user: str) -> str | None:
        """The request that a URL names, if the API has opened it for that user and it is still open."""
        if not named.startswith(OPENED_BY_API):
            return None
        routes = self._controller.directives["routes"]
        if named not in routes:  # A quick client comes before the news of its request.
            routes = await self._controller.latest_routes()
        return named if named in routes and routes[named]["user"] == user else None

    @contextmanager
    def answering(self, gateway: str, user: str, answer: Answer, named: str | None) -> Iterator[StockRequest]:
        """`named` is a request that the API has opened."""
        controller, receiver = self._controller, self._receivers[gateway]
        # A request that another gateway is still answering stays there, with its route.
        own = [one for one in self._open.values() if (one.user, one.content) == (user, answer.content)]
        free = [one for one in own if one.receiver is receiver] or [one for one in own if not one.answering]
        if free:
            request = free[0]
        else:
            name = named if named and named not in self._open else f"view.{secrets.token_hex(4)}"
            request = StockRequest(name, user, answer.content, receiver, controller, self._library)
            self._open[name] = request
            controller.opened(name, clock.monotonic())
        if not free or request.receiver is not receiver:
            request.receiver = receiver
            controller.report_now()
        if request.closing:
            request.closing.cancel()
        request.answering += 1
        try:
            yield request
        finally:
            request.answering -= 1
            if not request.answering:
                loop = asyncio.get_running_loop()
                request.closing = loop.call_later(self._idle_s(answer), self._end, request.id)

    async def segment(self, request: StockRequest, index: int) -> Arriving:
        arriving = Arriving(self._library.size_bytes(request.content, index))
        self._start(asyncio.create_task(self._fetch(request, index, arriving)))
        return arriving

    async def _fetch(self, request: StockRequest, index: int, into: Arriving) -> None:
        patience_s = self._controller.inventory.timeouts.stock_segment_s
        while not into.is_whole:
            had_bytes = len(into.data)
            try:
                await request.fetch(index, into, partial(request.deadline_s, clock.monotonic()), patience_s)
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

    def _end(self, request_id: str) -> None:
        del self._open[request_id]
        if request_id.startswith(OPENED_BY_API):
            self._start(asyncio.create_task(self._close_by_api(request_id)))
        self._controller.report_now()

    async def _close_by_api(self, request_id: str) -> None:
        with suppress(*UNREACHABLE):  # Its lease will run out.
            await self._controller.call("DELETE", f"requests/{request_id}")

    def _start(self, task: asyncio.Task[None]) -> None:
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
