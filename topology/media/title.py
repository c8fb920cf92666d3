"""One title: a folder whose HLS playlists, DASH manifest or both say how to play a film."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from cellcache.topology.errors import InputError
from cellcache.topology.media.cutting import media_of
from cellcache.topology.media.layout import MANIFEST, MASTER, Media
from cellcache.topology.media.manifests.dash import Dash, is_manifest
from cellcache.topology.media.manifests.hls import Hls, is_playlist
from cellcache.topology.media.manifests.title_files import Files, Stream, TitleFiles

FILM_ENDINGS = (".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".mpg", ".mpeg", ".wmv", ".flv", ".y4m")
_MEDIA_ENDINGS = (*FILM_ENDINGS, ".ts", ".m4s", ".m4a", ".aac")
_MOST_SIDE_FILE_BYTES = 1_000_000


class _ReadTitle(NamedTuple):
    entry: str
    streams: list[Stream]
    title: TitleFiles


def starts_title(name: str, path: Path) -> bool:
    return is_manifest(name) or is_playlist(name, path)


def read_title(root: Path, content: str, files: Files, segment_bytes: int) -> tuple[Media, list[str]]:
    """The title, and warnings about it. Raises InputError if no player could play it."""
    # Of other files little but the size counts, and asking for their times would cost as much as reading.
    manifests = [path for name, (path, _) in files.items() if name.lower().endswith((".m3u8", ".mpd"))]
    stamps = tuple((status.st_mtime_ns, status.st_ctime_ns) for status in map(Path.stat, manifests))
    read = _remembered if sum(size for _, size in files.values()) > 100 * segment_bytes else _read
    return read(root, content, tuple(files.items()), segment_bytes, stamps)


def _read(
    root: Path, content: str, listing: tuple[tuple[str, tuple[Path, int]], ...], segment_bytes: int, _: object
) -> tuple[Media, list[str]]:
    files, folder = dict(listing), root / content
    readings, errors = _both_ways(folder, files)
    if not readings:
        raise next(iter(errors.values()))
    warnings = [f"{error} (until then, the title is served without {name})" for name, error in errors.items()]
    warnings += [warning for reading in readings.values() for warning in reading.title.warnings.values()]
    named = {name for reading in readings.values() for name in (reading.entry, *reading.title.named)}
    unplayed = [name for name in files if name not in named and not _is_side_file(name, files[name][1])]
    if unplayed:
        others = f" and {len(unplayed) - 1:,} more" if len(unplayed) > 1 else ""
        warnings.append(f"{content}: no manifest names {unplayed[0]}{others}, which the title leaves out")
    left_out = {*unplayed, *errors}
    served = {name: file for name, file in files.items() if name not in left_out}
    served |= {alias: files[reading.entry] for alias, reading in readings.items()}
    ladders = [reading.streams for reading in readings.values()]
    return media_of(root, served, segment_bytes, *ladders), warnings


_remembered = lru_cache(maxsize=64)(_read)
"""A scenario is read several times before it runs, and a long film takes a second."""


def _both_ways(folder: Path, files: Files) -> tuple[dict[str, _ReadTitle], dict[str, InputError]]:
    """By the name at which its players start, each way of giving the film that works, and each that fails."""
    tops = [name for name, (path, _) in files.items() if "/" not in name and starts_title(name, path)]
    readings, errors = {}, {}
    for alias in (MASTER, MANIFEST):
        if own := [name for name in tops if is_manifest(name) == (alias == MANIFEST)]:
            title = TitleFiles(folder, files)
            reader = Dash(title) if alias == MANIFEST else Hls(title)
            try:
                entry = reader.entry(own)
                readings[alias] = _ReadTitle(entry, reader.streams(entry), title)
            except InputError as error:
                errors[alias] = error
    return readings, errors


def _is_side_file(name: str, size_bytes: int) -> bool:
    """A poster, subtitles or a page, as against the film's source or pieces that are left over."""
    return size_bytes <= _MOST_SIDE_FILE_BYTES and not name.lower().endswith(_MEDIA_ENDINGS)
