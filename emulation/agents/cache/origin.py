"""The origin's server. It generates its bytes, or reads a real library's from the user's folder."""

import asyncio
import os
import socket
import stat
import struct
from functools import partial
from pathlib import Path, PurePosixPath

from aiohttp import web

from cellcache.emulation.agents.cache.cache import Backend
from cellcache.emulation.agents.node.host import Host
from cellcache.emulation.agents.transfer.answers import Answer, answer_to, segment_answer, send
from cellcache.emulation.agents.transfer.content import Arriving, FileChanged
from cellcache.emulation.agents.transfer.library import GeneratedLibrary, RealLibrary
from cellcache.topology.errors import InputError

Stamp = tuple[int, int, int]
"""A file's size, when it was last written, and its inode."""
_COUNT_S = 0.05
_TCP_INFO = struct.Struct("200xQQ")  # tcpi_bytes_sent and tcpi_bytes_retrans, as linux/tcp.h has them.


def _open_within(folder: Path, source: str) -> int:
    """It follows no link, so none that has appeared since the folder was read can lead out."""
    steps = PurePosixPath(source).parts
    if not steps or steps[0] == "/" or ".." in steps:
        raise FileNotFoundError(source)
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    for step in steps:
        try:
            inner = os.open(step, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=descriptor)
        finally:
            os.close(descriptor)
        descriptor = inner
    return descriptor


def _read(folder: Path, source: str, start: int, size_bytes: int) -> tuple[bytes, Stamp | None]:
    """The stamp is taken last, so that it shows a change during the read. It is None for no such file."""
    try:
        descriptor = _open_within(folder, source)
        try:
            data, status = os.pread(descriptor, size_bytes, start), os.fstat(descriptor)
        finally:
            os.close(descriptor)
    except OSError:
        return b"", None
    return data, (status.st_size, status.st_mtime_ns, status.st_ino) if stat.S_ISREG(status.st_mode) else None


class Folder:
    """The library's files as they were when the agent started."""

    def __init__(self, path: Path, library: RealLibrary) -> None:
        self.path = path
        self._stamps: dict[str, Stamp] = {}
        for file in (file for media in library.media.values() for file in media.files):
            stamp = _read(path, file.source, 0, 0)[1]
            if stamp is None or stamp[0] != file.size_bytes:
                raise InputError(
                    f"{path / file.source} cannot be read, or is not the file that the controller saw; "
                    "name the same library with --folder, or start the controller again"
                )
            self._stamps[file.source] = stamp

    def read(self, source: str, start: int, size_bytes: int) -> bytes | None:
        """None if the file has changed, since its new bytes would be mixed with the caches' old ones."""
        data, stamp = _read(self.path, source, start, size_bytes)
        return data if stamp == self._stamps[source] else None


def _sent_bytes(connection: socket.socket) -> int:
    """Not those that still wait in the socket, and each only once."""
    sent, again = _TCP_INFO.unpack(connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size))
    return int(sent - again)


class Origin(Backend):
    def __init__(self, host: Host, library: GeneratedLibrary | RealLibrary, folder: Folder | None) -> None:
        super().__init__(host)
        self._library, self._folder = library, folder
        self._changed: set[str] = set()

    async def _answer(self, request: web.BaseRequest) -> web.StreamResponse:
        if isinstance(self._library, RealLibrary):
            answer = segment_answer(request, self._library, self._host.controller.inventory)
        else:
            answer = answer_to(request, self._library)
        await send(request, answer, partial(self._segment, request, answer))
        return answer.response

    async def _segment(self, request: web.BaseRequest, answer: Answer, index: int) -> Arriving:
        data = await self._read(answer.content, index)
        by_name = request.get_extra_info("sockname", ("",))[0] == self._host.server.host_address
        if not (answer.sent_bytes or by_name) and (transport := request.transport):
            connection = transport.get_extra_info("socket").dup()  # It can be read after a reset.
            start = _sent_bytes(connection)
            self._count(transport, connection, start, start + (answer.response.content_length or 0))
        return Arriving(len(data), data)

    def _count(self, transport: asyncio.Transport, connection: socket.socket, counted: int, end: int) -> None:
        """An answer's bytes count as TCP sends them, so the rest of one that breaks never does."""
        sent = min(_sent_bytes(connection), end)
        self._host.totals["origin_bytes"] += sent - counted
        if sent == end or transport.is_closing():
            connection.close()
        else:
            asyncio.get_running_loop().call_later(_COUNT_S, self._count, transport, connection, sent, end)

    async def _read(self, content: str, index: int) -> bytes:
        if self._folder is None:
            return self._library.generate(content, index)
        media = self._library.media[content]
        number, start, size_bytes = media.segments[index]
        source = media.files[number].source
        if (data := await asyncio.to_thread(self._folder.read, source, start, size_bytes)) is not None:
            return data
        reason = f"{source} has changed or gone since the library was read; start again to serve it"
        if source not in self._changed:
            self._changed.add(source)
            self._host.note("file changed", reason)
        raise FileChanged(reason)
