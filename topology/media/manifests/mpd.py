"""The XML of a DASH manifest (ISO/IEC 23009-1): its elements, their values, and what they inherit."""

import re
from collections.abc import Sequence
from datetime import timedelta

import isodate
from lxml import etree

from cellcache.topology.errors import InputError
from cellcache.topology.formats.text import shown
from cellcache.topology.media.manifests.title_files import MEND, ManifestLine, TitleFiles

Element = etree._Element
Levels = Sequence[Element]
"""An element, and then those from which it inherits, the nearest first."""

_XLINK = "{http://www.w3.org/1999/xlink}href"


def children(element: Element, name: str) -> list[Element]:
    return list(element.iterchildren(f"{{*}}{name}"))


def first_child(levels: Levels, name: str) -> Element | None:
    return next((child for level in levels for child in level.iterchildren(f"{{*}}{name}")), None)


def inherited(levels: Levels, attribute: str) -> str:
    return next((value for level in levels if (value := level.get(attribute))), "").strip()


class Mpd:
    def __init__(self, title: TitleFiles, name: str) -> None:
        self.title, self.name = title, name
        parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True)
        data = title.manifest(name)
        if (declared := data.find(b"<!ENTITY")) >= 0:
            place = ManifestLine(name, data.count(b"\n", 0, declared) + 1)
            raise title.broken(place, "it declares entities, which a manifest does not need", "remove them")
        try:
            self.root = root = etree.fromstring(data, parser)
        except etree.XMLSyntaxError as error:
            why = f"it is not well-formed XML ({re.sub(r', line .*', '', str(error.msg))[:100]})"
            raise title.broken(ManifestLine(name, error.lineno or 1), why) from None
        if etree.QName(root).localname != "MPD":
            raise self.broken(root, "it does not start with <MPD>, so it is no DASH manifest")
        if root.get("type") == "dynamic":
            raise self.broken(root, "it is live or was cut short", 'make its type "static" if it is whole')
        for element in root.iter(etree.Element):
            if element.get(_XLINK):
                raise self.broken(element, "it includes another file by xlink", "put that file's text here")

    def place(self, element: Element) -> ManifestLine:
        line: object = element.sourceline
        return ManifestLine(self.name, line if isinstance(line, int) else 1)

    def broken(self, element: Element, why: str, cure: str = MEND) -> InputError:
        return self.title.broken(self.place(element), why, cure)

    def number(self, levels: Levels, attribute: str, default: int | None = None, least: int = 0) -> int:
        for level in levels:
            if (text := level.get(attribute)) is not None:
                if not re.fullmatch(r"-?[0-9]{1,20}(\.0*)?", text.strip()) or float(text) < least:
                    raise self.broken(
                        level, f"{attribute}={shown(text)} is not a whole number from {least} up"
                    )
                return int(text.partition(".")[0])
        if default is None:
            raise self.broken(levels[0], f"<{etree.QName(levels[0]).localname}> has no {attribute}", "add it")
        return default

    def seconds(self, element: Element, attribute: str) -> float | None:
        if (text := element.get(attribute)) is None:
            return None
        try:
            length = isodate.parse_duration(text.strip()[:100])
        except (ValueError, ArithmeticError):
            length = None
        if not isinstance(length, timedelta):
            raise self.broken(element, f"{attribute}={shown(text)} is not a duration such as PT1M30.5S")
        return length.total_seconds()

    def span(self, element: Element, attribute: str) -> range | None:
        if (text := element.get(attribute)) is None:
            return None
        if not (found := re.fullmatch(r"([0-9]{1,18})-([0-9]{1,18})", text.strip())):
            raise self.broken(element, f"{attribute}={shown(text)} is not FIRST-LAST, in bytes")
        return range(int(found[1]), int(found[2]) + 1)
