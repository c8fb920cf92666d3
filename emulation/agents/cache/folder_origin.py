"""The origin of a real library, which reads segments from the user's folder."""

import asyncio
import os
import stat
from pathlib import Path, PurePosixPath

from aiohttp import web

from cellcache.emulation.agents.cache.backend import Backend, Post
from cellcache.emulation.agents.cache.segment_http import refusal, segment_asked
from cellcache.emulation.agents.content import CHANGED
from cellcache.emulation.agents.library import RealLibrary
from cellcache.emulation.agents.site import Site
from cellcache.topology.errors import InputError

Stamp = tuple[int, int, int]
"""A file's size, when it was last written, and its inode."""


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


class FolderOrigin(Backend):
    def __init__(self, post: Post, library: RealLibrary, folder: Folder) -> None:
        self._post, self._library, self._folder = post, library, folder
        self._site = Site(self._answer)
        self._changed: set[str] = set()

    async def start(self) -> None:
        await self._site.serve(*self._post.listeners())

    async def crash(self) -> None:
        self._site.crash()

    async def _answer(self, request: web.BaseRequest) -> web.StreamResponse:
        content, index = segment_asked(request, self._library, self._post.controller.inventory)
        media = self._library.media[content]
        number, start, size_bytes = media.segments[index]
        source = media.files[number].source
        data = await asyncio.to_thread(self._folder.read, source, start, size_bytes)
        if data is None:
            reason = f"{source} {CHANGED}; start again to serve it"
            if source not in self._changed:
                self._changed.add(source)
                self._post.note("file changed", reason)
            return refusal(409, reason)
        self._post.totals["origin_bytes"] += len(data) * (request.method == "GET")
        return web.Response(body=data)
