"""A segment that may still be on its way. Its bytes can be passed on as they come."""

import asyncio
from collections.abc import AsyncIterator

from cellcache.emulation.agents.content import FetchFailed


class Arriving:
    def __init__(self, size_bytes: int, data: bytes = b"") -> None:
        self.size_bytes, self.data = size_bytes, bytearray(data)
        self.via: tuple[str, ...] = ()
        """The nodes that it comes through, from its holder on."""
        self._failure: FetchFailed | None = None
        self._grown = asyncio.Event()

    @property
    def is_whole(self) -> bool:
        return len(self.data) == self.size_bytes

    def add(self, chunk: bytes) -> None:
        self.data += chunk
        self._grown.set()

    def fail(self, failure: FetchFailed) -> None:
        """No more will come."""
        self._failure = failure
        self._grown.set()

    async def has(self, count: int) -> None:
        """Wait for that many bytes. Raises FetchFailed if they will never come."""
        while len(self.data) < min(count, self.size_bytes):
            if self._failure:
                raise self._failure
            self._grown.clear()
            await self._grown.wait()

    async def chunks(self, wanted: slice) -> AsyncIterator[bytes]:
        sent, stop, _ = wanted.indices(self.size_bytes)
        while sent < stop:
            await self.has(sent + 1)
            chunk = bytes(self.data[sent:stop])
            sent += len(chunk)
            yield chunk
