"""The relay on a user's own loopback, to which `cdn` sends stock players of real contents.

A stock player cannot change source in the middle of a piece, and ffmpeg skips one whose connection breaks.
The relay opens one request for the whole viewing, and fetches each segment from the source that the plan now
names. It keeps nothing, and fetches only what the player has asked for.
"""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from aiohttp import web

from cellcache.controller import clock
from cellcache.emulation.agents.content import FetchFailed
from cellcache.emulation.agents.content_http import answer_to, send
from cellcache.emulation.agents.library import Library
from cellcache.emulation.agents.user.reading import GaveUp, Reading

_PATIENCE_SILENCES = 10  # For one segment: enough to lose a source, notice, and fetch through another.
_IDLE_SILENCES = 2
_IDLE_PIECES = 3  # A player whose buffer is full asks again after about one piece.


@dataclass
class _Viewing:
    reading: Reading
    answering: int = 0
    closing: asyncio.TimerHandle | None = None


class Relay:
    def __init__(
        self,
        library: Library,
        silence_s: float,
        open_request: Callable[[str], Reading],
        close_request: Callable[[Reading], None],
        count_bytes: Callable[[int], None],
    ) -> None:
        self._library, self._silence_s = library, silence_s
        self._open, self._close, self._count = open_request, close_request, count_bytes
        self._viewings: dict[str, _Viewing] = {}

    async def answer(self, request: web.BaseRequest) -> web.StreamResponse:
        # A page can point its own name at loopback, but it cannot change the Host that it sends.
        if request.host.partition(":")[0] != request.get_extra_info("sockname")[0]:
            raise web.HTTPForbidden(text="the Host header must name the relay; follow the redirect of cdn\n")
        answer = answer_to(request, self._library)
        if request.method == "HEAD":
            await answer.response.prepare(request)
            return answer.response
        if (viewing := self._viewings.get(answer.content)) is None:
            viewing = self._viewings[answer.content] = _Viewing(self._open(answer.content))
        if viewing.closing:
            viewing.closing.cancel()
        viewing.answering += 1
        try:
            await send(request, answer, partial(self._segment, viewing.reading))
        finally:
            viewing.answering -= 1
            if not viewing.answering:
                idle_s = self._idle_s(answer.content)
                viewing.closing = asyncio.get_running_loop().call_later(idle_s, self._end, answer.content)
        return answer.response

    async def _segment(self, reading: Reading, content: str, index: int) -> bytes:
        try:
            fetched = await reading.fetch(index, clock.monotonic(), _PATIENCE_SILENCES * self._silence_s)
        except GaveUp as gave_up:
            raise FetchFailed(gave_up.args[1]) from None
        reading.progress = (index + 1) / self._library.segments(content)
        self._count(len(fetched.data))
        return fetched.data

    def _idle_s(self, content: str) -> float:
        ladder = self._library.media[content].ladder
        piece_s = max(piece.duration_s for piece in ladder[0].pieces) if ladder else 0.0
        return _IDLE_SILENCES * self._silence_s + _IDLE_PIECES * piece_s

    def _end(self, content: str) -> None:
        self._close(self._viewings.pop(content).reading)
