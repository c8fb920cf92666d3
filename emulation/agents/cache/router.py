"""The request router, `cdn`: it opens a request for a stock client, and redirects it to the source.

For a real content it redirects to the relay on the user's own device, which opens the request.
"""

import asyncio
from contextlib import suppress
from urllib.parse import quote

from aiohttp import web

from cellcache.emulation.agents.content import RELAY_PORT, relay_addresses
from cellcache.emulation.agents.content_http import allow_reading, resource_named
from cellcache.emulation.agents.controller_client import UNREACHABLE, ControllerClient
from cellcache.emulation.agents.library import Library

_MOST_WAITING = 64  # Each holds a connection to the controller, and the agent's reports need one too.


class Router:
    def __init__(self, controller: ControllerClient, library: Library) -> None:
        self._controller = controller
        self._library = library
        self._users = {user.address: user.id for user in controller.inventory.users}
        self._relays = relay_addresses(controller.inventory)
        self._turns = asyncio.Semaphore(_MOST_WAITING)
        self._abandoned: set[asyncio.Task[None]] = set()

    async def answer(self, request: web.BaseRequest) -> web.StreamResponse:
        """Every cell has the router's address, so a connection that was kept would not survive a handover."""
        try:
            response = await self._answer(request)
        except web.HTTPException as refusal:
            refusal.force_close()
            raise
        response.force_close()
        return response

    async def _answer(self, request: web.BaseRequest) -> web.StreamResponse:
        allow_reading(request)
        if request.path in ("/", "/content", "/content/"):
            return web.Response(
                text="".join(f"{path}\t{size} bytes\n" for path, size in self._library.paths())
            )
        content = resource_named(request, self._library).content
        user = self._users.get(request.remote or "")
        if user is None:
            raise web.HTTPForbidden(text=f"{request.remote} is not a user in the controller's inventory\n")
        if relay := self._relays.get(user):
            url = f"http://{relay}:{RELAY_PORT}{quote(request.path)}"
            raise web.HTTPFound(url, headers={"Cache-Control": "no-store"})
        opening = asyncio.create_task(self._open(user, content))
        try:
            _, url = await asyncio.shield(opening)
        except asyncio.CancelledError:
            self._abandoned.add(closing := asyncio.create_task(self._close(opening)))
            closing.add_done_callback(self._abandoned.discard)
            raise
        raise web.HTTPFound(url, headers={"Cache-Control": "no-store"})

    async def _open(self, user: str, content: str) -> tuple[str, str]:
        """The request's id and its URL, once its path is confirmed."""
        try:
            async with self._turns:
                wanted = {"user": user, "content": content}
                status, answer = await self._controller.call("POST", "requests", wanted)
        except UNREACHABLE:
            status, answer = 503, {"error": "the controller does not answer; try again"}
        if status != 201:
            raise web.HTTPServiceUnavailable(text=f"{answer['error']}\n", headers={"Retry-After": "1"})
        return answer["id"], answer["url"]

    async def _close(self, opening: asyncio.Task[tuple[str, str]]) -> None:
        """For a client that went before its redirect was ready."""
        with suppress(web.HTTPException, *UNREACHABLE):
            await self._controller.call("DELETE", f"requests/{(await opening)[0]}")
