"""The library as agents see it: what a URL names, and how to ask a server for a segment."""

import hashlib
import mimetypes
import re
import unicodedata
from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from pathlib import PurePosixPath
from typing import NamedTuple
from urllib.parse import quote

from cellcache.controller.common.inventory import Inventory
from cellcache.emulation.agents.transfer.content import content_bytes
from cellcache.topology.media.layout import Media
from cellcache.topology.world.segments import segment_count, segment_span, wire_bytes

BYTES = "application/octet-stream"
_TYPES = {
    ".m3u8": "application/vnd.apple.mpegurl",
    ".ts": "video/mp2t",
    ".m4s": "video/mp4",
    ".mpd": "application/dash+xml",
}
_SEGMENT = re.compile(r"/segments/([0-9]{1,9})-([0-9]{1,9})")


class SegmentLocation(NamedTuple):
    """Where a server has a segment: at a path, and perhaps as a range of what is there."""

    target: str
    span: range | None
    size_bytes: int


class Resource(NamedTuple):
    """What a URL names: a content, or one file of a title."""

    content: str
    size_bytes: int
    version: str
    content_type: str
    starts: Sequence[int]
    segments: Sequence[int]
    """Those that make it up. Each begins at the offset that `starts` has in the same place."""

    def parts(self, span: range) -> list[tuple[int, slice]]:
        """The segments that the span crosses, each with what is wanted of it."""
        starts = self.starts
        crossed = range(bisect_right(starts, span.start) - 1, bisect_left(starts, span.stop)) if span else ()
        return [
            (self.segments[i], slice(max(0, span.start - starts[i]), span.stop - starts[i])) for i in crossed
        ]


class Library(ABC):
    sizes: Mapping[str, int]
    media: Mapping[str, Media]

    @abstractmethod
    def segments(self, content: str) -> int: ...

    @abstractmethod
    def locate(self, content: str, index: int) -> SegmentLocation: ...

    def size_bytes(self, content: str, index: int) -> int:
        return self.locate(content, index).size_bytes

    @abstractmethod
    def is_right(self, content: str, index: int, data: bytes) -> bool: ...

    @abstractmethod
    def resource(self, name: str) -> Resource | None:
        """`name` is what follows /content/ in a URL, decoded."""

    def paths(self) -> Iterator[tuple[str, int]]:
        """Where a client finds each content, and its size."""
        for name, size_bytes in self.sizes.items():
            manifests = self.media[name].manifests if name in self.media else []
            for path in [f"{name}/{manifest}" for manifest in manifests] or [name]:
                yield quote(f"/content/{path}"), size_bytes


class GeneratedLibrary(Library):
    def __init__(self, inventory: Inventory) -> None:
        self._step = inventory.scale.segment_bytes
        self.sizes = {c.id: wire_bytes(c.size_mb, inventory.scale) for c in inventory.contents}
        self.media = {}

    def segments(self, content: str) -> int:
        return segment_count(self.sizes[content], self._step)

    def locate(self, content: str, index: int) -> SegmentLocation:
        span = segment_span(self.sizes[content], self._step, index)
        return SegmentLocation(f"/content/{content}", span, len(span))

    def generate(self, content: str, index: int) -> bytes:
        return content_bytes(content, segment_span(self.sizes[content], self._step, index))

    def is_right(self, content: str, index: int, data: bytes) -> bool:
        return data == self.generate(content, index)

    def resource(self, name: str) -> Resource | None:
        if (size := self.sizes.get(name)) is None:
            return None
        starts = range(0, size, self._step)
        # The bytes follow from the name and the size, so every server agrees on the version.
        return Resource(name, size, f"{name}-{size}", BYTES, starts, range(len(starts)))


class RealLibrary(Library):
    """Servers know segments only by number, so no name of the user's reaches nginx or its disk."""

    def __init__(self, inventory: Inventory) -> None:
        self.media = inventory.media()
        self.sizes = {name: media.size_bytes for name, media in self.media.items()}
        self._is_described = not (inventory.library and inventory.library.folder)
        self._names = list(self.media)
        self._numbers = {name: number for number, name in enumerate(self._names)}
        changed_ns = inventory.library.changed_ns if inventory.library else 0
        self._resources = dict(
            found for name, media in self.media.items() for found in _files(name, media, changed_ns)
        )

    def segments(self, content: str) -> int:
        return len(self.media[content].segments)

    def key(self, content: str, index: int) -> str:
        return f"{self._numbers[content]}-{index}"

    def locate(self, content: str, index: int) -> SegmentLocation:
        size_bytes = self.media[content].segments[index].size_bytes
        return SegmentLocation(f"/segments/{self.key(content, index)}", None, size_bytes)

    def asked(self, path: str) -> tuple[str, int] | None:
        """The content and the segment that a URL's path names."""
        match = _SEGMENT.fullmatch(path)
        if not match or int(match[1]) >= len(self._names):
            return None
        content, index = self._names[int(match[1])], int(match[2])
        return (content, index) if index < self.segments(content) else None

    def generate(self, content: str, index: int) -> bytes:
        """For a title that is only described."""
        _, start, size_bytes = self.media[content].segments[index]
        return content_bytes(content, range(start, start + size_bytes))

    def is_right(self, content: str, index: int, data: bytes) -> bool:
        """Only the origin has the files, so of theirs nobody else can check more than the length."""
        if self._is_described:
            return data == self.generate(content, index)
        return len(data) == self.media[content].segments[index].size_bytes

    def resource(self, name: str) -> Resource | None:
        return self._resources.get(unicodedata.normalize("NFC", name))


def _files(content: str, media: Media, changed_ns: int) -> Iterator[tuple[str, Resource]]:
    by_file = defaultdict(list)
    for index in sorted(range(len(media.segments)), key=media.segments.__getitem__):
        by_file[media.segments[index].file].append(index)
    for number, file in enumerate(media.files):
        name, own = f"{content}/{file.name}" if file.name else content, by_file[number]
        kind = _TYPES.get(PurePosixPath(name).suffix.lower()) or mimetypes.guess_type(f"/{name}")[0] or BYTES
        version = f"{hashlib.sha256(name.encode()).hexdigest()[:16]}-{file.size_bytes}-{changed_ns:x}"
        starts = [0, *accumulate(media.segments[index].size_bytes for index in own[:-1])]
        yield name, Resource(content, file.size_bytes, version, kind, starts, own)


def library_of(inventory: Inventory) -> GeneratedLibrary | RealLibrary:
    return RealLibrary(inventory) if inventory.library else GeneratedLibrary(inventory)
