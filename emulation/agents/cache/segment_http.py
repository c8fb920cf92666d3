"""What the servers of a real library share. They serve whole segments, at /segments/CONTENT-SEGMENT."""

from urllib.parse import quote

from aiohttp import web

from cellcache.controller.inventory import Inventory
from cellcache.emulation.agents.content_http import allow_reading
from cellcache.emulation.agents.library import RealLibrary

REASON = "Cellcache-Reason"
"""The header that says why a segment was refused. A fill's answer reaches the agent without its body."""


def segment_asked(request: web.BaseRequest, library: RealLibrary, inventory: Inventory) -> tuple[str, int]:
    """Any other question is sent to the request router."""
    allow_reading(request)
    if asked := library.asked(request.path):
        return asked
    url = f"http://{inventory.router_address}{quote(request.path, errors='replace')}"
    raise web.HTTPTemporaryRedirect(url, headers={"Cache-Control": "no-store"}, text=f"ask at {url}\n")


def refusal(status: int, reason: str) -> web.Response:
    return web.Response(status=status, text=f"{reason}\n", headers={REASON: quote(reason[:400])})
