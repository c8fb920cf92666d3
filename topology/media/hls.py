"""Reading a title's HLS playlists (RFC 8216): which bytes a player needs, and when."""

import math
import posixpath
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

import m3u8

from cellcache.topology.errors import InputError
from cellcache.topology.formats.text import shown
from cellcache.topology.media.layout import MASTER

_MOST_PLAYLIST_BYTES = 10_000_000
_SOUND = ("mp4a", "ac-3", "ec-3", "opus", "flac")


class Part(NamedTuple):
    """Some bytes of one of the title's files."""

    name: str
    start: int
    stop: int


@dataclass
class Stream:
    opening: list[Part]
    pieces: list[tuple[float, list[Part]]]
    """The seconds that each lasts, and its bytes."""

    def starts_s(self) -> list[float]:
        return [0.0, *accumulate(duration_s for duration_s, _ in self.pieces[:-1])]


def is_playlist(name: str) -> bool:
    return name.lower().endswith(".m3u8")


class Playlists:
    """The playlists of one title. Anything that a player would trip over raises InputError."""

    def __init__(self, folder: Path, files: Mapping[str, tuple[Path, int]]) -> None:
        """`files` has each file's true path and its size, by its name from the title's `folder`."""
        self._folder, self._files = folder, files

    def entry(self) -> str:
        """The playlist at which a player starts."""
        tops = [name for name in self._files if is_playlist(name) and "/" not in name]
        if MASTER in tops:
            return MASTER
        found = [name for name in tops if self._read(name).is_variant] or tops
        if len(found) > 1:
            raise InputError(
                f"{self._folder}: a player could start at {shown(found[0])} or at {shown(found[1])}; "
                f"rename the one that you mean to {MASTER}"
            )
        return found[0]

    def streams(self, entry: str) -> list[Stream]:
        """One for each bitrate of the picture, with the sound that goes with it."""
        master = self._read(entry)
        if not master.is_variant:
            return [self._stream(entry)]
        if not master.playlists:
            raise self._broken(entry, "it lists no stream after an #EXT-X-STREAM-INF line")
        others = {
            media.uri: self._stream(self._part(entry, media.uri).name) for media in master.media if media.uri
        }
        found = [(variant, self._stream(self._part(entry, variant.uri).name)) for variant in master.playlists]
        found = [(variant, stream) for variant, stream in found if _has_picture(variant)] or found
        for variant, stream in found:
            stream.opening.insert(0, self._whole(entry))
            sounds = [media for media in variant.media if media.type == "AUDIO" and media.uri]
            if sound := max(sounds, key=lambda media: media.default == "YES", default=None):
                _mix(stream, others[sound.uri])
        return [stream for _, stream in found]

    def _broken(self, name: str, why: str, cure: str = "mend it, or move the title out") -> InputError:
        return InputError(f"{self._folder / name}: {why}; {cure}")

    def _read(self, name: str) -> Any:
        path, size_bytes = self._files[name]
        if size_bytes > _MOST_PLAYLIST_BYTES:
            raise self._broken(name, "it is too long to be a playlist")
        try:
            text = path.read_bytes().decode()
        except OSError as error:
            raise self._broken(name, error.strerror or "it cannot be read", "make it readable") from None
        except UnicodeDecodeError:
            raise self._broken(name, "it is not UTF-8 text, as players need", "save it as UTF-8") from None
        # Players get the file as it is, so what they would refuse cannot be mended here.
        if text.startswith("\ufeff"):
            raise self._broken(name, "players refuse its byte-order mark", "save it as UTF-8 without one")
        if not text.startswith("#EXTM3U"):
            raise self._broken(name, "it does not start with #EXTM3U, so it is no playlist")
        try:
            return m3u8.loads(text)
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
            raise self._broken(name, f"a line of it is malformed ({str(error)[:100]})") from None

    def _stream(self, name: str) -> Stream:
        playlist, stream = self._read(name), Stream([self._whole(name)], [])
        if playlist.is_variant or not playlist.segments:
            raise self._broken(name, "it lists no piece after an #EXTINF line")
        if not playlist.is_endlist:
            why = "it has no #EXT-X-ENDLIST, so it is live or was cut short"
            raise self._broken(name, why, "add that line at its end if it is whole")
        after = 0
        for piece in playlist.segments:
            if not (piece.uri and piece.duration and 0 < piece.duration < math.inf):
                raise self._broken(name, f"piece {len(stream.pieces) + 1} lacks a duration or a file")
            part = self._part(name, piece.uri, piece.byterange, after)
            stream.pieces.append((piece.duration, [part]))
            needs = [self._part(name, piece.key.uri)] if piece.key and piece.key.uri else []
            if header := piece.init_section:
                needs.append(self._part(name, header.uri, header.byterange))
            stream.opening += [need for need in needs if need not in stream.opening]
            after = part.stop
        return stream

    def _whole(self, name: str) -> Part:
        return Part(name, 0, self._files[name][1])

    def _part(self, playlist: str, uri: str | None, byte_range: str | None = None, after: int = 0) -> Part:
        if not uri or re.match(r"/|[A-Za-z][\w+.-]*:", uri):
            why = f"{shown(uri)} would lead a player away from the title"
            raise self._broken(playlist, why, "name the file by its path from the playlist")
        path = unicodedata.normalize("NFC", unquote(urlsplit(uri).path))
        name = posixpath.normpath(posixpath.join(posixpath.dirname(playlist), path))
        if name not in self._files:
            why = f"it names {shown(uri)}, which is not a file within the title's folder"
            raise self._broken(playlist, why, "put the file there, or correct the name")
        part = self._whole(name)
        if byte_range is not None:
            if not (span := re.fullmatch(r"([0-9]{1,18})(?:@([0-9]{1,18}))?", byte_range.strip())):
                raise self._broken(playlist, f"the byte range {shown(byte_range)} is not LENGTH@START")
            start = int(span[2] or after)
            part = Part(name, start, start + int(span[1]))
        if not part.start < part.stop <= self._files[name][1]:
            why = f"{shown(uri)} is empty, or shorter than the playlist says"
            raise self._broken(playlist, why, "restore the file")
        return part


def _has_picture(variant: Any) -> bool:
    codecs = (variant.stream_info.codecs or "").lower().split(",")
    return not all(codec.strip().startswith(_SOUND) for codec in codecs)


def _mix(picture: Stream, sound: Stream) -> None:
    """Each piece of sound is needed by the piece of the picture in which it starts."""
    picture.opening += sound.opening
    starts_s, index = picture.starts_s(), 0
    for start_s, (_, parts) in zip(sound.starts_s(), sound.pieces, strict=True):
        while index + 1 < len(starts_s) and starts_s[index + 1] <= start_s + 0.1:
            index += 1
        picture.pieces[index][1].extend(parts)
