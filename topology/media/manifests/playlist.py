"""The text of one HLS playlist (RFC 8216), parsed so that every entry knows its line."""

import re
from collections.abc import Mapping
from typing import Any

import m3u8

from cellcache.topology.errors import InputError
from cellcache.topology.formats.text import shown
from cellcache.topology.media.manifests.title_files import MOST_PIECES, ManifestLine, TitleFiles

_MOST_LINES = 3 * MOST_PIECES
_LONGEST_URI = 4096
_VARIABLE = re.compile(r"\{\$([\w-]+)\}")
_ATTRIBUTE = re.compile(r'(?<![A-Z-])([A-Z-]+)="([^"]*)"')
_PARSED = {
    "#EXTINF",
    *(f"#EXT-X-{tag}" for tag in ("BYTERANGE", "KEY", "MAP", "GAP", "ENDLIST", "STREAM-INF", "MEDIA")),
}
"""Other tags do not change which bytes are played, so a flaw in one is left to the player."""
_NAMING = {
    f"#EXT-X-{tag}" for tag in ("I-FRAME-STREAM-INF", "IMAGE-STREAM-INF", "SESSION-KEY", "SESSION-DATA")
}

Entry = dict[str, Any]
"""What m3u8 makes of a piece, a variant or a rendition, with its `line`."""


class Playlist:
    def __init__(self, title: TitleFiles, name: str, importable: Mapping[str, str]) -> None:
        """`importable` has the variables of the playlist that led here."""
        self.name, self._title, self._importable = name, title, importable
        self.variables: dict[str, str] = {}
        self.tags: dict[str, tuple[int, str]] = {}
        """The line and the value of each tag, where it last stands."""
        self.extras: list[Entry] = []
        """What it names for seeking, thumbnails and the like."""
        self.last_line = 1
        text = self._text()
        title.expect(ManifestLine(name), text.count("#EXTINF") + text.count("#EXT-X-STREAM-INF"))
        lines = text.splitlines()
        if len(lines) > _MOST_LINES:
            raise title.broken(ManifestLine(name, _MOST_LINES), "it is too long to be a playlist")
        try:
            # The hook sees only tags and comments, so a last comment lets it see the last entry.
            data = m3u8.parse(f"{text}\n#", custom_tags_parser=self._before_line)
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError):
            line = shown(lines[self.last_line - 1])
            raise title.broken(ManifestLine(name, self.last_line), f"{line} is malformed") from None
        self.last_line = len(text.strip().splitlines())
        self.is_master: bool = data["is_variant"]
        self.pieces: list[Entry] = data["segments"]
        self.variants: list[Entry] = data["playlists"]
        self.renditions: list[Entry] = data["media"]
        for entry in (*self.pieces, *self.variants):
            entry["line"] = _line_of_uri(lines, entry.get("line", self.last_line))

    def place(self, entry: Entry) -> ManifestLine:
        return ManifestLine(self.name, entry.get("line", self.last_line))

    def uri(self, entry: Entry) -> str:
        """With the playlist's variables filled in."""
        uri: str = entry.get("uri", "")
        values = [self.variables.get(name, "") for name in _VARIABLE.findall(uri)]
        if len(uri) * (not uri.startswith("data:")) + sum(map(len, values)) > _LONGEST_URI:
            raise self._title.broken(self.place(entry), f"{shown(uri)} is too long to be a file's name")
        try:
            return _VARIABLE.sub(lambda found: self.variables[found[1]], uri)
        except KeyError as error:
            why = f"the variable {shown(error.args[0])} has no value"
            raise self._title.broken(self.place(entry), why, "give it one with #EXT-X-DEFINE") from None

    def _text(self) -> str:
        title, start = self._title, ManifestLine(self.name)
        data = title.manifest(self.name)
        try:
            text = data.decode()
        except UnicodeDecodeError as error:
            place = ManifestLine(self.name, data.count(b"\n", 0, error.start) + 1)
            raise title.broken(place, "it is not UTF-8 text, as players need", "save it as UTF-8") from None
        # Players get the file as it is, so what they would refuse cannot be mended here.
        if text.startswith("\ufeff"):
            raise title.broken(start, "players refuse its byte-order mark", "save it as UTF-8 without one")
        if not text.startswith("#EXTM3U"):
            raise title.broken(start, "it does not start with #EXTM3U, so it is no playlist")
        return text

    def _before_line(self, line: str, number: int, data: dict[str, Any], state: dict[str, Any]) -> bool:
        """m3u8's hook. True keeps it from parsing the line."""
        # What has no line yet was made by the last tag that m3u8 parsed.
        latest = [*data["segments"][-1:], *data["playlists"][-1:], *data["media"][-1:]]
        for entry in (*latest, state["current_key"], state["current_segment_map"]):
            if entry is not None:
                entry.setdefault("line", self.last_line)
        data["keys"].clear()  # Or m3u8 compares each key with all before it.
        tag, _, value = line.partition(":")
        self.tags[tag] = number, value
        if tag == "#EXT-X-DEFINE":
            self._define(ManifestLine(self.name, number), dict(_ATTRIBUTE.findall(value)))
        elif tag in _NAMING and (uri := dict(_ATTRIBUTE.findall(value)).get("URI")):
            self.extras.append({"uri": uri, "line": number})
        if tag in _PARSED:
            self.last_line = number
        return tag not in _PARSED

    def _define(self, place: ManifestLine, attributes: Mapping[str, str]) -> None:
        if "NAME" in attributes and len(attributes.get("VALUE", "")) <= _LONGEST_URI:
            self.variables[attributes["NAME"]] = attributes.get("VALUE", "")
        elif (name := attributes.get("IMPORT", "")) in self._importable:
            self.variables[name] = self._importable[name]
        else:
            why = "this variable has no usable value here or in the master playlist"
            raise self._title.broken(place, why, "give it a NAME and a VALUE")


def _line_of_uri(lines: list[str], tag_line: int) -> int:
    """A piece's or a variant's URI is the next line that is neither a tag nor blank."""
    below = range(tag_line, len(lines))
    return next((index + 1 for index in below if lines[index].strip()[:1] not in ("", "#")), tag_line)
