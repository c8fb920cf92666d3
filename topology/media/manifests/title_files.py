"""What the readers of HLS and DASH share: a title's files, and the streams that are made of them."""

import posixpath
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from cellcache.topology.errors import InputError
from cellcache.topology.formats.text import shown

MOST_PIECES = 200_000
"""Of a title, over all its bitrates and languages."""
MEND = "mend it, or move the title out"
_MOST_MANIFEST_BYTES = 10_000_000
_MOST_TITLE_MANIFEST_BYTES = 30_000_000
_ESCAPES = {"\\": "write / in its place", "#": "write %23", "?": "write %3F", "%": "write %25"}

Files = Mapping[str, tuple[Path, int]]
"""By its name in a URL, each file's true path and its size."""


class Part(NamedTuple):
    """Some bytes of one of the title's files."""

    name: str
    start: int
    stop: int


class ManifestLine(NamedTuple):
    """A line of a manifest."""

    name: str
    line: int = 1


@dataclass
class Stream:
    opening: list[Part]
    pieces: list[tuple[float, list[Part]]]
    """The seconds that each lasts, and its bytes."""
    gaps_s: float = 0.0
    """How much of that time has no bytes."""

    def starts_s(self) -> list[float]:
        return [0.0, *accumulate(duration_s for duration_s, _ in self.pieces[:-1])]


class TitleFiles:
    """One reading of a title. Anything that a player would trip over raises InputError."""

    def __init__(self, folder: Path, files: Files) -> None:
        self.folder, self.files = folder, files
        self.named: set[str] = set()
        """The files that a manifest has led to."""
        self.warnings: dict[str, str] = {}
        """By its cure, the first warning of each kind."""
        self._pieces = self._joined = self._manifest_bytes = 0

    def broken(self, place: ManifestLine, why: str, cure: str = MEND) -> InputError:
        return InputError(f"{self.folder / place.name}, line {place.line}: {why}; {cure}")

    def warn(self, place: ManifestLine, why: str, cure: str) -> None:
        self.warnings.setdefault(cure, str(self.broken(place, why, cure)))

    def expect(self, place: ManifestLine, pieces: int) -> None:
        """Call before listing pieces, so that a manifest which claims billions costs no time."""
        self._pieces += pieces
        if self._pieces > MOST_PIECES:
            why = f"it takes the title over the limit of {MOST_PIECES:,} pieces"
            raise self.broken(place, why, "use longer pieces or fewer bitrates")

    def together(self, place: ManifestLine, picture: Stream, other: Stream) -> Stream:
        """With its sound, or a layer below it. Each piece of that goes with the one in which it starts."""
        self._joined += len(other.pieces)
        if self._joined > 2 * MOST_PIECES:
            why = "its bitrates have too many pieces of sound or of layers"
            raise self.broken(place, why, "use fewer bitrates")
        pieces = [(duration_s, list(parts)) for duration_s, parts in picture.pieces]
        starts_s, index = picture.starts_s(), 0
        for start_s, (_, parts) in zip(other.starts_s(), other.pieces, strict=True):
            while index + 1 < len(starts_s) and starts_s[index + 1] <= start_s + 0.1:
                index += 1
            pieces[index][1].extend(parts)
        return Stream([*picture.opening, *other.opening], pieces, picture.gaps_s)

    def manifest(self, name: str) -> bytes:
        whole = self.whole(name)
        self._manifest_bytes += whole.stop
        if whole.stop > _MOST_MANIFEST_BYTES or self._manifest_bytes > _MOST_TITLE_MANIFEST_BYTES:
            why = "it is too long to be a manifest, alone or with the title's others"
            raise self.broken(ManifestLine(name), why)
        return self.read(ManifestLine(name), whole)

    def read(self, place: ManifestLine, part: Part) -> bytes:
        try:
            with self.files[part.name][0].open("rb") as file:
                file.seek(part.start)
                return file.read(part.stop - part.start)
        except OSError as error:
            why = f"{shown(part.name)} cannot be read ({error.strerror})"
            raise self.broken(place, why, "make it readable") from None

    def whole(self, name: str) -> Part:
        return Part(name, 0, self.files[name][1])

    def find(self, place: ManifestLine, uri: str) -> str | None:
        """The file that a URI in a manifest leads to, if it is there."""
        if not uri or re.match(r"/|[A-Za-z][\w+.-]*:", uri):
            why = f"{shown(uri)} would lead a player away from the title"
            raise self.broken(place, why, "name the file by its path from the manifest")
        name = _beside(place.name, unquote(re.split(r"[?#]", uri, maxsplit=1)[0]))
        if name == place.name:
            raise self.broken(place, f"{shown(uri)} is this manifest itself", "name another file")
        if name not in self.files:
            return None
        self.named.add(name)
        return name

    def has(self, place: ManifestLine, uri: str) -> bool:
        """Whether the URI leads to a file that is not empty."""
        return (name := self.find(place, uri)) is not None and self.files[name][1] > 0

    def part(self, place: ManifestLine, uri: str, span: range | None = None) -> Part:
        if (name := self.find(place, uri)) is None:
            raise self._missing(place, uri)
        part = self.whole(name) if span is None else Part(name, span.start, span.stop)
        if not part.start < part.stop <= self.files[name][1]:
            why = f"{shown(uri)} is empty, or shorter than the manifest says"
            raise self.broken(place, why, "restore the file")
        return part

    def _missing(self, place: ManifestLine, uri: str) -> InputError:
        is_there = any(_beside(place.name, path) in self.files for path in (uri, uri.replace("\\", "/")))
        for character, cure in _ESCAPES.items():
            if is_there and character in uri:
                why = f"{shown(uri)} has the character {character}, which means something else in a URL"
                return self.broken(place, why, cure)
        why = f"it names {shown(uri)}, which is not a file within the title's folder"
        return self.broken(place, why, "put the file there, or correct the name")


def _beside(manifest: str, path: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(manifest), unicodedata.normalize("NFC", path)))


def codec_family(codec: str) -> str:
    """A player switches bitrates only within one. avc1 and avc3 are the same, and so are hvc1 and hev1."""
    name = codec.strip().lower().partition(".")[0]
    return {"avc3": "avc1", "hev1": "hvc1", "vp9": "vp09"}.get(name, name)
