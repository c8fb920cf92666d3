"""A column of times: seconds, epoch times of any unit, or dates."""

import re
from array import array
from datetime import datetime, timezone

import numpy as np
from dateutil import parser
from numpy.typing import NDArray

from cellcache.topology.formats.table import Table, heading_key
from cellcache.topology.formats.text import shown
from cellcache.topology.importers.draft import Account

HEADINGS = {
    "time": "time timestamp times timems timeus timestampms timestampus timesec datetime ts t epoch unixtime "
    "requesttime starttime timesteptime timestep seconds timeutc timestamputc date",
    "date": "date",
}

_UNITS = {"ms": ("milliseconds", 1e-3), "us": ("microseconds", 1e-6), "ns": ("nanoseconds", 1e-9)}
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?: ?([AP])M)?", re.IGNORECASE)
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d{2})(?!\d),?(.*)")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})(.*)")
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d[0-5]\d")
_DATE_LIKE = re.compile(r"\d[-/:]\d|[A-Za-z]{3}.*\d|^\d\d?\.\d\d?\.\d\d")
_ROUNDED = re.compile(r"\d[.,]\d{0,6}E\+(09|1\d)")
_EPOCH = datetime(1970, 1, 1)


def _moment(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass
    text = re.sub(r"(?<=[a-z]/\d{4}):", " ", text.strip("[]"))  # Web servers write 10/Oct/2000:13:55:36.
    # dateutil fills what is missing from a default, and ignores a zone that it does not know.
    if re.search(r"\b(?!UTC|GMT)[A-Z]{3,5}$", text):
        raise ValueError
    one, other = (parser.parse(text, default=day) for day in (datetime(2000, 1, 1), datetime(2004, 3, 3)))
    if one != other:
        raise ValueError
    return one


class Times:
    """Collects one column. Dates like 01/02/2024 are read both ways, until the file rules one out."""

    def __init__(self, table: Table, day_first: bool | None) -> None:
        self._table = table
        self._orders = [True, False] if day_first is None else [day_first]
        self._values = {order: array("d") for order in self._orders}
        self._kind = ""
        self._first = ""
        self._last: tuple[str, dict[bool, float]] = ("", {})

    def add(self, text: str, date: str = "") -> None:
        """`date` is the row's date, where that is a column of its own."""
        if self._kind == "a number" and text.isdecimal() and len(text) < 20:
            value = float(text)
            for values in self._values.values():
                values.append(value)
            return
        if date and _CLOCK.fullmatch(text):
            text = f"{date} {text}"
        if text != self._last[0] or not text:
            self._last = text, self._read(text)
        for order, values in self._values.items():
            values.append(self._last[1][order])

    def _read(self, text: str) -> dict[bool, float]:
        if _ROUNDED.fullmatch(text):
            raise ValueError(f"a spreadsheet has rounded the time {text}; export it with all its digits")
        if clock := _CLOCK.fullmatch(text):
            hours = int(clock[1]) % 12 + 12 * (clock[4].upper() == "P") if clock[4] else int(clock[1])
            seconds = hours * 3600 + int(clock[2]) * 60 + float((clock[3] or "0").replace(",", "."))
            if self._last[1] and min(self._last[1].values()) - seconds > 43_200:
                raise ValueError(
                    f"{shown(text)} may be on the next day or out of order; add dates to the times"
                )
            kind, readings = "a time of day", dict.fromkeys(self._values, seconds)
        elif _DATE_LIKE.search(text) or (self._kind != "a number" and _COMPACT.fullmatch(text)):
            kind, readings = self._date(text)
        elif re.search(r"\d", text):
            kind, readings = "a number", dict.fromkeys(self._values, self._table.number(text))
        else:
            raise ValueError(f"{shown(text)} is not a time; write seconds or an ISO date, or remove the row")
        if not self._kind:
            self._kind, self._first = kind, text
        if kind != self._kind:
            raise ValueError(
                f"{shown(text)} is {kind}, but {shown(self._first)} is {self._kind}; use one form"
            )
        return readings

    def _date(self, text: str) -> tuple[str, dict[bool, float]]:
        moments = {}
        if match := _DAY_AND_MONTH.fullmatch(text):
            first, mark, second, year, rest = match.groups()
            year = year if len(year) == 4 else f"{'19' if year > '69' else '20'}{year}"
            for day_first in self._values:
                day, month = (first, second) if day_first else (second, first)
                if int(month) <= 12 and (day_first or mark != "." or len(self._orders) == 1):
                    moments[day_first] = f"{year}-{month:0>2}-{day:0>2}{rest}"
        elif match := _YEAR_FIRST.fullmatch(text):
            moments = dict.fromkeys(self._values, f"{match[1]}-{match[2]:0>2}-{match[3]:0>2}{match[4]}")
        else:
            iso = f"{text[:8]}T{text[8:]}" if _COMPACT.fullmatch(text) else text
            moments = dict.fromkeys(self._values, iso)
        try:
            parsed = {iso: _moment(iso) for iso in set(moments.values())}
            zoned = any(moment.tzinfo for moment in parsed.values())
        except (ValueError, OverflowError):
            moments = {}
        if not moments:
            raise ValueError(
                f"{shown(text)} is not a date, or not in the order of the others; write it like "
                "2024-03-31T14:05:00+01:00"
            )
        self._values = {order: self._values[order] for order in moments}
        epoch = _EPOCH.replace(tzinfo=timezone.utc) if zoned else _EPOCH
        readings = {order: (parsed[iso] - epoch).total_seconds() for order, iso in moments.items()}
        return f"a date {'with' if zoned else 'without'} a time zone", readings

    def seconds(self, account: Account, kind: str) -> NDArray[np.float64]:
        times, *others = (np.array(values) for values in self._values.values())
        if others and not np.allclose(times - times[0], others[0] - others[0][0], rtol=0, atol=1e-3):
            raise ValueError(
                f"{shown(self._first)} may have the day or the month first; "
                "pass --dates day-first or --dates month-first"
            )
        if self._kind != "a number":
            return times
        unit = re.fullmatch(r"time(?:stamp)?([mun]s)", heading_key(self._table.heading("time")))
        # An epoch time in seconds stays below 1e11 until the year 5138.
        by_size = next(
            (u for u, least in (("ns", 1e17), ("us", 1e14), ("ms", 1e11)) if times.min() > least), ""
        )
        name, factor = _UNITS.get(unit[1] if unit else by_size, ("seconds", 1))
        if np.ptp(times) * factor > 1e10:
            raise ValueError("the times span over 300 years; use one unit, and name it as in time_ms")
        account.assumed.append(f"{kind} times are in {name}")
        return np.asarray(times / round(1 / factor))
