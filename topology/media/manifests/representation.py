"""The pieces of one DASH representation, whether a template, a list or the file's own index gives them."""

import math
import re
from itertools import zip_longest
from typing import NamedTuple

from cellcache.topology.formats.text import shown
from cellcache.topology.media.manifests.containers import indexed_pieces
from cellcache.topology.media.manifests.mpd import Element, Levels, Mpd, children, first_child, inherited
from cellcache.topology.media.manifests.title_files import Part, Stream

_KINDS = ("SegmentTemplate", "SegmentList", "SegmentBase")
_IDENTIFIER = re.compile(r"\$(\w*)(?:%0([0-9]{1,2})d)?\$")
_LONGEST_URI = 1000
_ROUNDING_S = 0.001
_NOISE_S = 1e-6


class _Slot(NamedTuple):
    """When a piece is, in the manifest's ticks and then in seconds."""

    time: int
    duration_s: float


class _Listed(NamedTuple):
    """A piece as the manifest has it, whose file may not be there. Its time is by the track's own clock."""

    start_s: float
    duration_s: float
    element: Element
    uri: str = ""
    span: range | None = None


class Representation:
    def __init__(self, mpd: Mpd, levels: Levels, period_s: float | None) -> None:
        """`levels` are its element, its adaptation set, its period and the root."""
        self._mpd, self._title, self._levels, self._period_s = mpd, mpd.title, levels, period_s
        self._base = ""
        for level in reversed(levels):
            if (base := first_child([level], "BaseURL")) is not None:
                self._base = self._joined(base, (base.text or "").strip())
        given = ((kind, rule) for level in levels for kind in _KINDS for rule in children(level, kind))
        self._kind = next((kind for kind, rule in given if not _only_names_header(rule)), "SegmentBase")
        self._rules = [rule for level in levels for rule in children(level, self._kind)]
        self._timescale = mpd.number(self._rules, "timescale", 1, least=1)
        self._offset = mpd.number(self._rules, "presentationTimeOffset", 0)

    def stream(self, is_sound: bool = False) -> Stream:
        readers = {"SegmentTemplate": self._templated, "SegmentList": self._listed}
        pieces = self._within_period(readers.get(self._kind, self._indexed)())
        if not pieces:
            raise self._mpd.broken(self._levels[0], "this representation has no pieces")
        played = [
            (piece.duration_s, [self._part(piece.element, piece.uri, piece.span)])
            for piece in self._up_to_its_end(pieces, is_sound)
        ]
        return Stream(self._header(), played)

    def _within_period(self, pieces: list[_Listed]) -> list[_Listed]:
        """A period plays its tracks from presentationTimeOffset on, for as long as it lasts."""
        if not pieces:
            return []
        start_s = max(self._offset / self._timescale, pieces[0].start_s)
        if start_s > max(piece.start_s + piece.duration_s for piece in pieces):
            why = "its presentationTimeOffset is after its last piece, so it is played from its first"
            self._title.warn(self._mpd.place(self._rules[0]), why, "correct the offset or its timescale")
            start_s = pieces[0].start_s
        end_s, within = start_s + (self._period_s or math.inf), []
        for piece in pieces:
            cuts_s = start_s - piece.start_s, piece.start_s + piece.duration_s - end_s
            played_s = piece.duration_s - sum(cut_s for cut_s in cuts_s if cut_s > _NOISE_S)
            if played_s > min(_ROUNDING_S, piece.duration_s / 2):
                within.append(piece._replace(duration_s=played_s))
            elif piece.uri:
                self._is_there(piece)  # It is served all the same, since a stock player may ask for it.
        return within

    def _up_to_its_end(self, pieces: list[_Listed], is_sound: bool) -> list[_Listed]:
        """A period is as long as its longest track. So a picture may lack its last piece, and sound more."""
        count, fewest = len(pieces), 1 if is_sound else max(1, len(pieces) - 1)
        while count > fewest and pieces[count - 1].uri and not self._is_there(pieces[count - 1]):
            count -= 1
        missing_s = sum(piece.duration_s for piece in pieces[count:])
        if missing_s >= pieces[0].duration_s / 2:  # Less than that is a matter of rounding.
            first, track = pieces[count], "sound" if is_sound else "picture"
            why = f"{shown(first.uri)} is missing or empty, so the {track} ends {missing_s:.4g} s early"
            self._title.warn(self._mpd.place(first.element), why, "restore it if it was lost")
        return pieces[:count]

    def _is_there(self, piece: _Listed) -> bool:
        return self._title.has(self._mpd.place(piece.element), self._joined(piece.element, piece.uri))

    def _joined(self, element: Element, uri: str) -> str:
        if max(len(uri), len(self._base)) > _LONGEST_URI:
            raise self._mpd.broken(element, f"{shown(uri)} is too long to be a file's name")
        if not uri or re.match(r"/|[A-Za-z][\w+.-]*:", uri):
            return uri or self._base
        return self._base[: self._base.rfind("/") + 1] + uri

    def _part(self, element: Element, uri: str = "", span: range | None = None) -> Part:
        if not (uri := self._joined(element, uri)):
            raise self._mpd.broken(element, "it names no file", "add a <BaseURL>, or the file's name")
        return self._title.part(self._mpd.place(element), uri, span)

    def _header(self) -> list[Part]:
        """A single file's index is needed before any piece, like its header."""
        mpd, rules, parts = self._mpd, self._rules, []
        beside = [rule for level in self._levels for rule in children(level, "SegmentBase")]
        if template := inherited(rules, "initialization"):
            parts.append(self._part(rules[0], self._filled(template, {})))
        elif (header := first_child([*rules, *beside], "Initialization")) is not None:
            parts.append(self._part(header, header.get("sourceURL", ""), mpd.span(header, "range")))
        if self._kind == "SegmentBase" and (index := self._index()):
            parts.append(index)
        return parts

    def _index(self) -> Part | None:
        """Where the manifest says that a single file's index is: within that file, or in one of its own."""
        mpd = self._mpd
        for rule in self._rules:
            if span := mpd.span(rule, "indexRange"):
                return self._part(rule, span=span)
            for index in children(rule, "RepresentationIndex"):
                return self._part(index, index.get("sourceURL", ""), mpd.span(index, "range"))
        return None

    def _filled(self, template: str, numbers: dict[str, int]) -> str:
        def value(found: re.Match[str]) -> str:
            name, width = found[1], int(found[2] or 0)
            if name == "RepresentationID":
                return self._levels[0].get("id", "")[:_LONGEST_URI]
            if name == "Bandwidth":
                return str(self._mpd.number(self._levels[:1], "bandwidth")).zfill(width)
            if name and name not in numbers:
                raise self._mpd.broken(self._rules[0], f"{shown(found[0])} means nothing in this template")
            return str(numbers[name]).zfill(width) if name else "$"

        return _IDENTIFIER.sub(value, template[: _LONGEST_URI + 1])

    def _templated(self) -> list[_Listed]:
        mpd, rules = self._mpd, self._rules
        template, first = inherited(rules, "media"), mpd.number(rules, "startNumber", 1)
        count = mpd.number(rules, "endNumber", 0) - first + 1 if inherited(rules, "endNumber") else None
        slots = self._slots(count)
        if len(slots) > 1 and not re.search(r"\$(Number|Time)", template):
            raise mpd.broken(
                rules[0], "its media has neither $Number$ nor $Time$, so all pieces are one file"
            )
        pieces = []
        for number, (time, duration_s) in enumerate(slots, first):
            uri = self._filled(template, {"Number": number, "Time": time})
            pieces.append(_Listed(time / self._timescale, duration_s, rules[0], uri))
        if slots:  # ffmpeg rounds a period's length down, and so may write a sliver more than it lists.
            uri = self._filled(template, {"Number": first + len(slots), "Time": slots[-1].time})
            self._title.has(mpd.place(rules[0]), self._joined(rules[0], uri))
        return pieces

    def _listed(self) -> list[_Listed]:
        mpd = self._mpd
        urls = next(filter(None, (children(rule, "SegmentURL") for rule in self._rules)), [])
        slots = self._slots(len(urls))
        if len(slots) < len(urls):
            raise mpd.broken(urls[len(slots)], "the timeline ends before this piece")
        return [
            _Listed(time / self._timescale, seconds, url, url.get("media", ""), mpd.span(url, "mediaRange"))
            for (time, seconds), url in zip(slots, urls, strict=True)
        ]

    def _indexed(self) -> list[_Listed]:
        element = self._rules[0] if self._rules else self._levels[0]
        file, place, index = self._part(element), self._mpd.place(element), self._index()
        holder = self._title.whole(index.name) if index else file

        def read(start: int, stop: int) -> bytes:
            return self._title.read(place, Part(holder.name, start, stop))

        try:
            found = indexed_pieces(read, holder.stop, index.start if index else None, apart=holder != file)
        except ValueError as error:
            raise self._mpd.broken(element, f"{shown(holder.name)}: {error}", "package it again") from None
        self._title.expect(place, len(found) or 1)
        pieces = [_Listed(start_s, seconds, element, "", span) for start_s, seconds, span in found if seconds]
        return pieces or [_Listed(self._offset / self._timescale, self._length_s(), element)]

    def _length_s(self) -> float:
        if not self._period_s or self._period_s < _ROUNDING_S:
            why = "nothing says how long this period is"
            raise self._mpd.broken(self._levels[2], why, "give it a duration")
        return self._period_s

    def _slots(self, count: int | None) -> list[_Slot]:
        """`count` is the number of pieces, if something other than the period's length gives it."""
        mpd, rules, timescale, offset = self._mpd, self._rules, self._timescale, self._offset
        if (timeline := first_child(rules, "SegmentTimeline")) is not None:
            return self._timeline(timeline, timescale, offset)[:count]
        if count == 1 and not inherited(rules, "duration"):
            return [_Slot(offset, self._length_s())]
        ticks = mpd.number(rules, "duration", least=1)
        piece_s = ticks / timescale
        if count is None:
            count = math.ceil((self._length_s() - _ROUNDING_S) / piece_s)
        self._title.expect(mpd.place(rules[0]), max(0, count))
        return [_Slot(offset + index * ticks, piece_s) for index in range(count)]

    def _timeline(self, timeline: Element, timescale: int, offset: int) -> list[_Slot]:
        mpd, entries, slots, time = self._mpd, children(timeline, "S"), [], 0
        for entry, following in zip_longest(entries, entries[1:]):
            time, ticks = mpd.number([entry], "t", time), mpd.number([entry], "d")
            count = mpd.number([entry], "r", 0, least=-1) + 1
            if not count:  # It repeats until the next entry, or the end of the period.
                last = following is None
                end = offset + self._length_s() * timescale if last else mpd.number([following], "t")
                count = max(1, math.ceil((end - time) / ticks - 1e-6)) if ticks else 1
            self._title.expect(mpd.place(entry), count)
            slots += [_Slot(time + index * ticks, ticks / timescale) for index in range(count)]
            time += count * ticks
        return slots


def _only_names_header(rule: Element) -> bool:
    """Some packagers name the header's file in a <SegmentBase>, and the pieces in a list or a template."""
    has_header = any(header.get("sourceURL") for header in children(rule, "Initialization"))
    return str(rule.tag).endswith("SegmentBase") and has_header and not rule.get("indexRange")
