"""The text of one column of times, which may be numbers, times of day or dates."""

import re
from array import array
from collections.abc import Callable
from datetime import datetime, timezone

import numpy as np
from dateutil import parser
from numpy.typing import NDArray

from cellcache.topology.formats.text import shown

A_NUMBER, TIME_OF_DAY = "a number", "a time of day"
FROM_1990_S, TO_2060_S = 6.3e8, 2.85e9
"""A number between these may be a Unix time."""
CLOCK = re.compile(
    r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?: ?([AP])M)?(?: ?(?:Z|UTC|GMT|([-+]\d\d):?(\d\d)))?",
    re.I,
)
DATE = re.compile(
    r"\[?(\d{4}[-/.]\d\d?[-/.]\d|\d\d?([-/.])\d\d?\2\d\d"
    r"|(19|20)\d\d[01]\d[0-3]\d[T_ -]?[0-2]\d:?[0-5]\d:?[0-5]\d"
    r"|(?=.*\d\d)(.*\b)?(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b[-/ .,]+\d).*"
)
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d{2})(?!\d),?(.*)")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})(.*)")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[T_ -]?(\d\d):?(\d\d):?(\d\d)(?:[.,]?(\d+))?(.*)")
_AFTER_DATE = re.compile(r"[T_ :-]+(\d\d?)[:._-](\d\d)[:._-](\d\d)(?:[.,:](\d+))?(.*)")
_WEB = re.compile(r"(\d\d?)/([A-Za-z]{3})/(\d{4})(.*)")
_MONTHS = {
    name: n
    for n, name in enumerate(
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"], 1
    )
}
_ZONE = re.compile(r"(?<=\d) (?!UTC|GMT)([A-Z]{1,4}[A-Z]T|MSK|UT)\b")
_DATE_LIKE = re.compile(r"\d[-/:]\d|[A-Za-z]{3}.*\d")
_ROUNDED = re.compile(r"\d[.,]\d{0,6}E\+(09|1\d)")
_EPOCH = datetime(1970, 1, 1)


def _iso(year: str, month: object, day: str, rest: str) -> str:
    """As near to what `fromisoformat` takes as is quick, since dateutil is thirty times slower."""
    if clock := _AFTER_DATE.fullmatch(rest):
        hour, minute, second, fraction, zone = clock.groups("")
        zone = re.sub(
            r"^ ?([-+]\d\d):?(\d\d)?$", lambda z: f"{z[1]}:{z[2] or '00'}", zone.replace("Z", "+00")
        )
        rest = f" {hour:0>2}:{minute}:{second}.{fraction[:6]:0<6}{zone}"
    return f"{year}-{month:0>2}-{day:0>2}{rest}"


def _moment(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass
    # dateutil fills what is missing from a default.
    one, other = (parser.parse(text, default=day) for day in (datetime(2000, 1, 1), datetime(2004, 3, 3)))
    if one != other:
        raise ValueError
    return one


def _seconds(moment: datetime) -> float:
    return (moment - (_EPOCH.replace(tzinfo=timezone.utc) if moment.tzinfo else _EPOCH)).total_seconds()


class TimeColumn:
    """Collects one column. Dates like 01/02/2024 are read both ways, until the file rules one out."""

    def __init__(
        self, number: Callable[[str], float], day_first: bool | None, pattern: str, flag: str
    ) -> None:
        """`pattern` is for strptime, if the user gave one, and `flag` shows how to give one.

        Without a `flag`, no advice names one.
        """
        self.kind = ""
        self._number, self._pattern, self._flag = number, pattern, flag
        self._orders = [True, False] if day_first is None else [day_first]
        self._values = {order: array("d") for order in self._orders}
        self._first = ""
        self._last: tuple[str, dict[bool, float]] = ("", {})

    def add(self, text: str) -> None:
        if self.kind == A_NUMBER and text.replace(".", "", 1).isdecimal() and len(text) < 25:
            value = self._number(text)
            for values in self._values.values():
                values.append(value)
            return
        if text != self._last[0] or not text:
            self._last = text, self._read(text)
        for order, values in self._values.items():
            values.append(self._last[1][order])

    def _read(self, text: str) -> dict[bool, float]:
        if _ROUNDED.fullmatch(text):
            raise ValueError(f"a spreadsheet has rounded the time {text}; export it with all its digits")
        if self._pattern:
            kind = "a date" if re.search("%[dj]", self._pattern) else TIME_OF_DAY
            moment = datetime.strptime(text, self._pattern)
            seconds = _seconds(moment if kind == "a date" else moment.replace(year=1970))
            readings = dict.fromkeys(self._values, seconds)
        elif clock := CLOCK.fullmatch(text):
            hours = int(clock[1]) % 12 + 12 * (clock[4].upper() == "P") if clock[4] else int(clock[1])
            seconds = hours * 3600 + int(clock[2]) * 60 + float((clock[3] or "0").replace(",", "."))
            seconds -= int(clock[5]) * 3600 + int(clock[5][0] + clock[6]) * 60 if clock[5] else 0
            kind, readings = TIME_OF_DAY, dict.fromkeys(self._values, seconds)
        elif _DATE_LIKE.search(text) or (
            DATE.match(text) and not (self.kind == A_NUMBER or (len(text) == 19 and text.isdecimal()))
        ):
            kind, readings = self._date(text)
        elif re.search(r"\d", text):
            kind, readings = A_NUMBER, dict.fromkeys(self._values, self._number(text))
        else:
            raise ValueError(f"{shown(text)} is not a time; write seconds or an ISO date, or remove the row")
        if not self.kind:
            self.kind, self._first = kind, text
        if kind != self.kind:
            raise ValueError(
                f"{shown(text)} is {kind}, but {shown(self._first)} is {self.kind}; use one form"
            )
        return readings

    def _date(self, given: str) -> tuple[str, dict[bool, float]]:
        given = given.replace("\xa0", " ")
        # A zone's letters do not say its offset, but one zone throughout needs none.
        zone, text = _ZONE.search(given), _ZONE.sub("", given.strip("[]"))
        moments = {}
        if match := _DAY_AND_MONTH.fullmatch(text):
            first, mark, second, year, rest = match.groups()
            year = year if len(year) == 4 else f"{'19' if year > '69' else '20'}{year}"
            for day_first in self._values:
                day, month = (first, second) if day_first else (second, first)
                if int(month) <= 12 and (day_first or mark != "." or len(self._orders) == 1):
                    moments[day_first] = _iso(year, month, day, rest)
        else:
            if match := _YEAR_FIRST.fullmatch(text):
                text = _iso(*match.groups())
            elif match := _COMPACT.fullmatch(text):
                text = _iso(match[1], match[2], match[3], " {}:{}:{}.{}0{}".format(*match.groups("")[3:]))
            elif (match := _WEB.fullmatch(text)) and match[2].lower() in _MONTHS:
                text = _iso(match[3], _MONTHS[match[2].lower()], match[1], match[4])
            moments = dict.fromkeys(self._values, text)
        try:
            parsed = {iso: _moment(iso) for iso in set(moments.values())}
            readings = {order: _seconds(parsed[iso]) for order, iso in moments.items()}
        except (ValueError, OverflowError):
            readings = {}
        if not readings:
            by_pattern = f", or give its pattern, as in {self._flag}" if self._flag else ""
            raise ValueError(
                f"{shown(given)} is not a date, or not in the order of the others; write it like "
                f"2024-03-31T14:05:00+01:00{by_pattern}"
            )
        self._values = {order: self._values[order] for order in moments}
        zoned = "with" if any(moment.tzinfo for moment in parsed.values()) else "without"
        return f"a date in {zone[1]}" if zone else f"a date {zoned} a time zone", readings

    def values(self) -> NDArray[np.float64]:
        """Seconds, unless the column holds numbers, whose unit is still to be found."""
        times, *others = (np.array(values) for values in self._values.values())
        if (
            others
            and len(times)
            and not np.allclose(times - times[0], others[0] - others[0][0], rtol=0, atol=1e-3)
        ):
            flags = "pass --dates day-first or --dates month-first"
            cure = flags if self._flag else "write the year first, as in 2024-03-31"
            raise ValueError(f"{shown(self._first)} may have the day or the month first; {cure}")
        return times
