"""Reading a title's HLS playlists: which bytes a player needs, and when."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from cellcache.topology.errors import InputError
from cellcache.topology.formats.text import shown
from cellcache.topology.media.layout import MASTER
from cellcache.topology.media.manifests.containers import HEAD_BYTES, lacks_picture
from cellcache.topology.media.manifests.playlist import Entry, Playlist
from cellcache.topology.media.manifests.title_files import (
    ManifestLine,
    Part,
    Stream,
    TitleFiles,
    codec_family,
)

_NO_PICTURE = {"mp4a", "ac-3", "ec-3", "ac-4", "opus", "flac", "alac", "wvtt", "stpp"}


def is_playlist(name: str, path: Path) -> bool:
    """A music player's list has the same ending, but none of HLS's own tags."""
    if not name.lower().endswith(".m3u8"):
        return False
    try:
        with path.open("rb") as file:
            return name.rpartition("/")[2] == MASTER or b"#EXT-X-" in file.read(1 << 20).replace(b"\0", b"")
    except OSError:
        return True  # Reading it as a playlist will say what is wrong.


class Hls:
    def __init__(self, title: TitleFiles) -> None:
        self._title = title
        self._playlists: dict[str, Playlist] = {}
        self._streams: dict[str, Stream] = {}

    def entry(self, tops: list[str]) -> str:
        """Of the playlists at the top of the title's folder, the one at which a player starts."""
        if MASTER in tops or len(tops) == 1:
            return MASTER if MASTER in tops else tops[0]
        title = TitleFiles(self._title.folder, self._title.files)  # Looking at a playlist does not serve it.
        found = [name for name in tops if b"#EXT-X-STREAM-INF" in title.manifest(name)]
        if not found:
            trial = Hls(title)
            found = [name for name in tops if not trial._lacks_picture(trial._stream(name, {}))] or tops
        if len(found) > 1:
            why = f"a player could start here or at {shown(found[1])}"
            raise self._title.broken(ManifestLine(found[0]), why, f"rename the one that you mean to {MASTER}")
        return found[0]

    def streams(self, entry: str) -> list[Stream]:
        """One for each bitrate of the picture, with the sound that goes with it."""
        master = self._playlist(entry, {})
        if not master.is_master:
            return [self._stream(entry, {})]
        if not master.variants:
            raise self._title.broken(master.place({}), "it lists no stream after an #EXT-X-STREAM-INF line")
        sounds = defaultdict(list)
        for rendition in master.renditions:
            if rendition.get("uri"):
                self._led_to(master, rendition)
            if rendition.get("type") == "AUDIO":
                sounds[rendition.get("group_id")].append(rendition)
        self._name_extras(master)
        streams = []
        for variant in self._ladder(master):
            stream = self._led_to(master, variant)
            stream = Stream([self._title.whole(entry), *stream.opening], stream.pieces, stream.gaps_s)
            group = sounds[variant["stream_info"].get("audio")]
            sound = max(group, key=_preference, default={})
            if sound.get("uri"):  # One without is inside the picture's own files.
                stream = self._title.together(master.place(variant), stream, self._led_to(master, sound))
            streams.append(stream)
        return streams

    def _ladder(self, master: Playlist) -> list[Entry]:
        """A picture may be listed again for each kind of sound, or of codec. A player keeps to the first."""
        variants: dict[int, Entry] = {}
        for variant in master.variants:
            variants.setdefault(id(self._led_to(master, variant)), variant)
        if unrated := [variant for variant in master.variants if "bandwidth" not in variant["stream_info"]]:
            why = "this stream's #EXT-X-STREAM-INF has no BANDWIDTH, by which stock players choose"
            self._title.warn(master.place(unrated[0]), why, "add it")
        found = list(variants.values())
        found = [variant for variant in found if not self._is_aside(master, variant)] or found
        found = [variant for variant in found if self._has_picture(master, variant)] or found
        first = next(filter(None, map(_picture_codecs, found)), set())
        return [variant for variant in found if _picture_codecs(variant) in (first, set())]

    def _is_aside(self, master: Playlist, variant: Entry) -> bool:
        """Whether it is for trick play, or is another camera than the one that its group starts with."""
        name = self._part(master, variant).name
        if "#EXT-X-I-FRAMES-ONLY" in self._playlists[name].tags:
            return True
        group = variant["stream_info"].get("video")
        cameras = [
            one for one in master.renditions if (one.get("type"), one.get("group_id")) == ("VIDEO", group)
        ]
        own = [one for one in cameras if one.get("uri") and self._part(master, one).name == name]
        return bool(own) and max(map(_preference, own)) < max(map(_preference, cameras))

    def _has_picture(self, master: Playlist, variant: Entry) -> bool:
        if variant["stream_info"].get("codecs"):
            return bool(_picture_codecs(variant))
        return not self._lacks_picture(self._led_to(master, variant))

    def _lacks_picture(self, stream: Stream) -> bool:
        for part in (*stream.opening[1:], stream.pieces[0][1][0]):
            head = part._replace(stop=min(part.stop, part.start + HEAD_BYTES))
            if lacks_picture(self._title.read(ManifestLine(stream.opening[0].name), head)):
                return True
        return False

    def _name_extras(self, master: Playlist) -> None:
        """Players can do without these, so they are served if they are there."""
        tried = set()
        for extra in master.extras:
            with suppress(InputError):
                name = self._title.find(master.place(extra), master.uri(extra))
                if name and name.lower().endswith(".m3u8") and name not in tried:
                    tried.add(name)
                    self._stream(name, master.variables)

    def _playlist(self, name: str, variables: Mapping[str, str]) -> Playlist:
        if name not in self._playlists:
            self._playlists[name] = Playlist(self._title, name, variables)
        return self._playlists[name]

    def _led_to(self, master: Playlist, entry: Entry) -> Stream:
        return self._stream(self._part(master, entry).name, master.variables)

    def _stream(self, name: str, variables: Mapping[str, str]) -> Stream:
        if name not in self._streams:
            playlist = self._playlist(name, variables)
            self._check(playlist)
            self._streams[name] = self._pieces(playlist)
        return self._streams[name]

    def _check(self, playlist: Playlist) -> None:
        title, end = self._title, playlist.place({})
        if playlist.is_master or not playlist.pieces:
            raise title.broken(end, "it lists no piece after an #EXTINF line")
        if "#EXT-X-ENDLIST" not in playlist.tags:
            why = "it has no #EXT-X-ENDLIST, so it is live or was cut short"
            raise title.broken(end, why, "add that line at its end if it is whole")
        line, first = playlist.tags.get("#EXT-X-MEDIA-SEQUENCE", (0, "0"))
        usual = ("0", "1") if "#EXT-X-MAP" in playlist.tags else ("0",)  # Beside DASH, ffmpeg counts from 1.
        if first.strip() not in usual and "#EXT-X-PLAYLIST-TYPE" not in playlist.tags:
            why = f"it starts at piece {shown(first)}, so the film's beginning may be missing"
            cure = "ffmpeg lists only the last five pieces unless it is given -hls_playlist_type vod"
            title.warn(ManifestLine(playlist.name, line), why, cure)

    def _pieces(self, playlist: Playlist) -> Stream:
        """A gap adds its time to the piece before it, and a piece that takes no time adds its bytes."""
        title, stream = self._title, Stream([self._title.whole(playlist.name)], [])
        after, known = 0, set[Part]()
        for piece in playlist.pieces:
            duration_s, parts = piece.get("duration", math.nan), []
            if not (piece.get("uri") and 0 <= duration_s < 1e6):
                raise title.broken(playlist.place(piece), "this piece lacks a duration or a file")
            if piece["gap_tag"]:
                stream.gaps_s += duration_s
                if span := self._span(playlist, piece, after):
                    after = span.stop
            elif duration_s or title.has(playlist.place(piece), playlist.uri(piece)):
                parts.append(self._part(playlist, piece, after))
                after = parts[0].stop
                needs = [need for need in self._needs(playlist, piece) if need not in known]
                (parts if known else stream.opening).extend(needs)
                known.update(needs, parts[:1])
            last_s, last_parts = stream.pieces[-1] if stream.pieces else (math.nan, [])
            if stream.pieces and not (duration_s and parts and last_s and last_parts):
                last_parts.extend(parts)
                stream.pieces[-1] = last_s + duration_s, last_parts
            else:
                stream.pieces.append((duration_s, parts))
        if not stream.pieces[0][1] or sum(seconds for seconds, _ in stream.pieces) < stream.gaps_s + 1e-3:
            raise title.broken(playlist.place(playlist.pieces[0]), "every piece is a gap or lacks a duration")
        return stream

    def _needs(self, playlist: Playlist, piece: Entry) -> list[Part]:
        """Its key and its header. A key inside the playlist, or from a DRM system, needs no file."""
        key, header = piece.get("key") or {}, piece.get("init_section")
        is_file = key.get("uri") and key.get("keyformat", "identity") == "identity"
        needs = [self._part(playlist, key)] if is_file and not playlist.uri(key).startswith("data:") else []
        return [*needs, self._part(playlist, header)] if header else needs

    def _part(self, playlist: Playlist, entry: Entry, after: int = 0) -> Part:
        return self._title.part(
            playlist.place(entry), playlist.uri(entry), self._span(playlist, entry, after)
        )

    def _span(self, playlist: Playlist, entry: Entry, after: int) -> range | None:
        if (text := entry.get("byterange")) is None:
            return None
        if not (span := re.fullmatch(r"([0-9]{1,18})(?:@([0-9]{1,18}))?", text.strip())):
            raise self._title.broken(
                playlist.place(entry), f"the byte range {shown(text)} is not LENGTH@START"
            )
        start = int(span[2] or after)
        return range(start, start + int(span[1]))


def _preference(rendition: Entry) -> tuple[bool, bool]:
    """The default comes first, and then any that is not made for accessibility, as described sound is."""
    return rendition.get("default") == "YES", "accessibility" not in rendition.get("characteristics", "")


def _picture_codecs(variant: Entry) -> set[str]:
    return set(map(codec_family, variant["stream_info"].get("codecs", "").split(","))) - _NO_PICTURE - {""}
