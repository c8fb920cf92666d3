"""Pinging along a user's request: choosing that request, or opening one, and following it."""

import time
from collections.abc import Iterator
from contextlib import suppress
from difflib import get_close_matches
from itertools import count
from typing import Any, NamedTuple
from urllib.parse import quote

from cellcache.controller.common.protocol import OPENED_BY_API
from cellcache.emulation.attach.registry import Running
from cellcache.topology.errors import InputError, RunError


class Reply(NamedTuple):
    seq: int
    event: int | None = None
    request: str | None = None
    content: str | None = None
    route: list[str] | None = None
    rtt_ms: float | None = None
    reason: str | None = None
    """Why there is no RTT."""


class UserPing:
    """`close` it, so that a request that it has opened ends at once."""

    def __init__(self, running: Running, user: str, content: str | None) -> None:
        inventory = running.call("GET", "inventory")
        contents = [found["id"] for found in inventory.get("library", inventory)["contents"]]
        _check("user", user, [found["id"] for found in inventory["users"]])
        if content is not None:
            _check("content", content, contents)
        self._running, self._user, self._content, self._most_popular = running, user, content, contents[0]
        self._slowdown = running.call("GET", "emulation/map")["slowdown"]
        self.opened: str | None = None
        """The request that stands in while the user has none of its own."""

    def replies(self, interval_s: float) -> Iterator[Reply]:
        """One in each interval of scenario time, until the run ends."""
        for seq in count(1):
            due_s = time.monotonic() + interval_s * self._slowdown
            try:
                reply = self._ping(seq)
            except (InputError, RunError) as error:  # No route, a restart, or a request that has just ended.
                reply = Reply(seq, reason=str(error))
            if reply.rtt_ms is None and not self._run_goes_on():
                return
            yield reply
            time.sleep(max(0, due_s - time.monotonic()))

    def close(self) -> None:
        opened, self.opened = self.opened, None
        if opened:
            with suppress(InputError, RunError):  # It has gone already.
                self._running.call("DELETE", f"requests/{opened}")

    def _run_goes_on(self) -> bool:
        try:
            self._running.call("GET", "emulation/map")
        except RunError:
            return False
        return True

    def _ping(self, seq: int) -> Reply:
        request = self._request()
        answer = self._running.call("POST", f"emulation/requests/{quote(request['id'], safe='')}/ping")
        measured = answer["route"], answer["rtt_ms"], answer["reason"]
        return Reply(seq, answer["event"], request["id"], request["content"], *measured)

    def _request(self) -> Any:
        """The user's oldest. A stock client's will not do, since its path ends at a gateway."""
        users = [
            request
            for request in self._running.call("GET", "state")["requests"]
            if request["user"] == self._user and self._content in (None, request["content"])
        ]
        for request in users:
            if not request["gateway"] and not request["id"].startswith(OPENED_BY_API):
                self.close()
                return request
        for request in users:
            if request["id"] == self.opened:
                return request
        content = self._content or (users[0]["content"] if users else self._most_popular)
        self.opened = self._running.call("POST", "requests", {"user": self._user, "content": content})["id"]
        return {"id": self.opened, "content": content}


def _check(kind: str, name: str, names: list[str]) -> None:
    if name not in names:
        near = get_close_matches(name, names[:5000]) or names[:3]
        raise InputError(f"the emulation has no {kind} {name[:200]!r}; choose one such as {', '.join(near)}")
