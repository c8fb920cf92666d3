"""A folder as a library. It is only ever read."""

import os
import stat
import unicodedata
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from cellcache.topology.errors import InputError
from cellcache.topology.formats.text import shown
from cellcache.topology.media.hls import Part, Playlists, Stream, is_playlist
from cellcache.topology.media.layout import MASTER, Media, MediaFile, Piece, Rung, Segment
from cellcache.topology.world.segments import MAX_SEGMENTS

_LONGEST_NAME = 200
_MOST_FILES = 200_000
Files = dict[str, tuple[Path, int]]
"""By its name in a URL, each file's true path and its size."""


@dataclass
class Catalogue:
    folder: Path
    contents: dict[str, Media] = field(default_factory=dict)
    """By name, in order of name."""
    left_out: list[str] = field(default_factory=list)
    """What is in the folder but is not served, each with the reason."""


def read_folder(folder: str | Path, segment_bytes: int) -> Catalogue:
    """A folder that has a playlist is one title. Every other file is a content of its own."""
    root = Path(os.path.realpath(folder))
    if not root.is_dir():
        raise InputError(f"library.folder: {folder} is not a folder; name the one that holds your files")
    catalogue, files = Catalogue(root), Files()
    _gather(catalogue, root, "", files, [root])
    titles = {name.rpartition("/")[0] for name in files if is_playlist(name)}
    if "" in titles:
        raise InputError(
            f"library.folder: {folder} has a playlist, so it is one title; name the folder above it"
        )
    groups: dict[str, Files] = defaultdict(dict)
    for name, file in files.items():
        above = (name[:cut] for cut, letter in enumerate(name) if letter == "/")
        content = next((path for path in above if path in titles), name)
        groups[content][name[len(content) + 1 :]] = file
    for content, own in sorted(groups.items()):
        if len(content) > _LONGEST_NAME:
            raise InputError(f"{root / content}: its name has over {_LONGEST_NAME} characters; shorten it")
        if "" in own and not own[""][1]:
            catalogue.left_out.append(f"{content} is empty")
        else:
            catalogue.contents[content] = _media(root, content, own, segment_bytes)
    if not catalogue.contents:
        why = f" ({catalogue.left_out[0]})" if catalogue.left_out else ""
        raise InputError(f"library.folder: {folder} has no file to serve{why}; put files or titles in it")
    return catalogue


def _gather(catalogue: Catalogue, folder: Path, prefix: str, files: Files, above: list[Path]) -> None:
    """Hidden files are passed over. A link is followed only if it ends within the library."""
    try:
        entries = sorted(entry for entry in os.listdir(folder) if not entry.startswith("."))
        for entry in entries:
            # macOS stores an accent apart from its letter, and keyboards type them as one.
            name, path = prefix + unicodedata.normalize("NFC", entry), Path(os.path.realpath(folder / entry))
            if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
                raise InputError(f"{folder}: the name {shown(entry)} is not plain UTF-8 text; rename it")
            if not path.is_relative_to(catalogue.folder):
                catalogue.left_out.append(f"{name} is a link that leads out of the folder")
            elif path in above or not os.path.exists(path):
                catalogue.left_out.append(f"{name} is a link that leads nowhere new")
            elif stat.S_ISDIR((status := path.stat()).st_mode):
                _gather(catalogue, path, f"{name}/", files, [*above, path])
            elif not stat.S_ISREG(status.st_mode):
                catalogue.left_out.append(f"{name} is not an ordinary file")
            elif name in files:
                raise InputError(f"{folder}: two names differ only in how {name} is accented; rename one")
            else:
                files[name] = path, status.st_size
            if len(files) > _MOST_FILES:
                raise InputError(f"{catalogue.folder}: it has over {_MOST_FILES:,} files; name a smaller one")
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}; make it readable, or move it out") from None


def _media(root: Path, content: str, files: Files, segment_bytes: int) -> Media:
    streams: list[Stream] = []
    if "" not in files:
        playlists = Playlists(root / content, files)
        streams = playlists.streams(entry := playlists.entry())
        files = {**files, MASTER: files[entry]}
    if sum(size_bytes for _, size_bytes in files.values()) > MAX_SEGMENTS * segment_bytes:
        raise _too_many(root / content, "raise scale.segment_bytes")
    parts = list(_cut(files, streams, segment_bytes))
    if len(parts) > MAX_SEGMENTS:
        raise _too_many(root / content, "raise scale.segment_bytes, or use longer pieces or fewer bitrates")
    numbers = {name: number for number, name in enumerate(files)}
    return Media(
        files=tuple(
            MediaFile(name=name, source=str(path.relative_to(root)), size_bytes=size_bytes)
            for name, (path, size_bytes) in files.items()
        ),
        segments=tuple(Segment(numbers[name], start, stop - start) for name, start, stop in parts),
        ladder=tuple(sorted(_rungs(streams, parts), key=lambda rung: rung.bitrate_mbps)),
    )


def _too_many(path: Path, cure: str) -> InputError:
    return InputError(f"{path}: it has over the limit of {MAX_SEGMENTS:,} segments; {cure}")


def _cut(files: Files, streams: Sequence[Stream], segment_bytes: int) -> Iterable[Part]:
    """Every file in segments, none of which runs across the end of a piece. Those needed first come first."""
    needs = [(-1.0, part) for stream in streams for part in stream.opening]
    for stream in streams:
        timed = zip(stream.starts_s(), stream.pieces, strict=True)
        needs += [(start_s, part) for start_s, (_, parts) in timed for part in parts]
    cuts = {name: {0, size_bytes} for name, (_, size_bytes) in files.items()}
    for _, part in needs:
        cuts[part.name].update((part.start, part.stop))
    by_file = {
        name: [
            Part(name, offset, min(offset + segment_bytes, stop))
            for start, stop in pairwise(sorted(offsets))
            for offset in range(start, stop, segment_bytes)
        ]
        for name, offsets in cuts.items()
    }
    needed = (one for _, part in sorted(needs, key=lambda need: need[0]) for one in _within(by_file, part))
    return dict.fromkeys([*needed, *(one for parts in by_file.values() for one in parts)])


def _within(by_file: Mapping[str, list[Part]], part: Part) -> list[Part]:
    parts = by_file[part.name]
    return parts[bisect_left(parts, part[:2]) : bisect_left(parts, (part.name, part.stop))]


def _rungs(streams: Sequence[Stream], segments: Sequence[Part]) -> Iterator[Rung]:
    numbers, by_file = {part: number for number, part in enumerate(segments)}, defaultdict(list)
    for part in sorted(segments):
        by_file[part.name].append(part)

    def numbered(parts: Iterable[Part]) -> tuple[int, ...]:
        return tuple(numbers[one] for part in parts for one in _within(by_file, part))

    for stream in streams:
        size_bytes = sum(part.stop - part.start for _, parts in stream.pieces for part in parts)
        yield Rung(
            bitrate_mbps=size_bytes * 8e-6 / sum(duration_s for duration_s, _ in stream.pieces),
            opening=numbered(stream.opening),
            pieces=tuple(Piece(duration_s, numbered(parts)) for duration_s, parts in stream.pieces),
        )
