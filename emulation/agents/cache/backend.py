"""The seam between the cache agent and the kinds of server that it can run."""

from abc import ABC, abstractmethod

from aiohttp import web

from cellcache.emulation.agents.cache.cache import Cache
from cellcache.emulation.agents.cache.host import Host
from cellcache.emulation.agents.http_server import HttpServer


class Backend(ABC):
    """The server of one station, or of the origin, which has no cache."""

    def __init__(self, host: Host, cache: Cache | None = None) -> None:
        self._host, self.cache, self._http = host, cache, HttpServer(self._answer)

    async def start(self) -> None:
        await self._http.serve(*self._host.listeners())

    async def crash(self) -> None:
        """Stop at once, and lose all that was held."""
        self._http.crash()
        if self.cache:
            await self.cache.close()

    def has_died(self) -> bool:
        return False

    @abstractmethod
    async def _answer(self, request: web.BaseRequest) -> web.StreamResponse: ...
