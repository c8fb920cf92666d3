"""A table's times: which columns hold them, and on which clock."""

import re
from itertools import groupby, pairwise

import numpy as np

from cellcache.topology.formats.dates import A_NUMBER, CLOCK, DATE, TIME_OF_DAY, TimeColumn
from cellcache.topology.formats.sheet import heading_key
from cellcache.topology.formats.table import Table
from cellcache.topology.importers.columns import clocks, roles, units
from cellcache.topology.importers.columns.clocks import DAY_S, READINGS, Values
from cellcache.topology.importers.columns.hints import NONE, Hints
from cellcache.topology.importers.columns.roles import Role
from cellcache.topology.importers.columns.units import TIME
from cellcache.topology.importers.draft import Account

_YEARS_10_S = 3.2e8
_HHMMSS = re.compile(r"([01]\d|2[0-3])[0-5]\d[0-5]\d")
_MIDNIGHT = re.compile(r"[^:]*([T ]0?0:00(:00([.,]0+)?)?| 12:00(:00)? AM)?( ?(Z|UTC|[-+]\d\d:?\d\d))?")


def is_absolute(values: list[str]) -> bool:
    """Whether the values are dates, in words or in numbers."""
    found = np.array(roles.numbers(values))
    dated = bool(len(found) and (clocks.epoch(found) or clocks.compact_date(found)))
    return dated or roles.mostly(DATE, values)


def is_ordered(values: list[str]) -> bool:
    steps = [b >= a for a, b in pairwise(roles.numbers(values))]
    return bool(steps) and sum(steps) >= 0.8 * len(steps)


def _whole_days(values: list[str]) -> bool:
    if len(found := np.array(roles.numbers(values))):
        return not (found % 1).any() and (found.max() < 1e8 or not (found % DAY_S).any())
    return all(_MIDNIGHT.fullmatch(value) for value in values)


def _dates_the_rows(values: list[str]) -> bool:
    """A log's own days come one after another. Those of a release or a birth come back."""
    runs = [day for day, _ in groupby(values)]
    return len(runs) > 1 and not roles.repeats(runs) and _whole_days(values)


def _grade(values: list[str]) -> int:
    if is_absolute(values):
        return 2 if _whole_days(values) else 3
    return 2 if is_ordered(values) else int(bool(roles.numbers(values)) or roles.mostly(CLOCK, values))


_NAMES = (
    "time timestamp times datetime ts t epoch unixtime timelocal timeiso8601 requesttime starttime "
    "timesteptime timestep seconds timeutc timestamputc timeofday simtime msec zeit uhrzeit hora tempo 时间"
)
_NEVER = (
    "response taken duration latency end stop finish watch wait load service processing upstream travel "
    "rtt delay ttl ttfb expiry expires modified updated upload release birth play dwell download"
)
ROLES = {
    "date": Role("date day datum fecha 日期", "date", _NEVER, grade=_grade),
    "time": Role(
        _NAMES,
        "time timestamp ts datetime date at epoch unix elapsed hour minute second sec ms millis hhmmss",
        _NEVER,
        TIME,
        _grade,
    ),
}


def _join_parts(table: Table, hints: Hints) -> None:
    """Columns for year, month and day make a date; those for hour, minute and second, a time of day."""
    keys = [heading_key(heading) for heading in table.header]
    for role, parts, mark in (("date", "year month day", "-"), ("time", "hour minute second", ":")):
        spellings = ({part, f"{part}s", part[:3]} for part in parts.split())
        columns = [keys.index(min(found)) for names in spellings if (found := names.intersection(keys))]
        free = role not in hints.headings and table.roles.get(role) in (None, *columns)
        if free and len(columns) >= (3 if role == "date" else 2):
            table.roles[role] = table.join(
                "+".join(table.header[column] for column in columns),
                columns,
                lambda *cells, mark=mark: mark.join(f"{cell:0>2}" for cell in cells),
            )


def guess(table: Table, hints: Hints) -> None:
    """Leave the table with a time, and with a date only if that is the day of the time."""
    _join_parts(table, hints)
    loose = "date" not in hints.headings and ROLES["date"].rank(table.heading("date")) == roles.LOOSE
    if "time" not in table.roles:
        if "date" not in table.roles:
            roles.by_values(table, hints, "date", lambda values: roles.mostly(DATE, values))
        if "date" in table.roles:
            roles.by_values(
                table, hints, "time", lambda v: roles.mostly(CLOCK, v) or roles.mostly(_HHMMSS, v, 1)
            )
    elif roles.mostly(CLOCK, table.values(table.roles["time"])):
        roles.by_values(table, hints, "date", lambda values: roles.mostly(DATE, values))
    elif "date" not in table.roles:
        roles.by_values(table, hints, "date", lambda v: roles.mostly(DATE, v) and _dates_the_rows(v))
    elif loose and not _dates_the_rows(table.values(table.roles["date"])):
        del table.roles["date"]
    if (date := table.roles.get("date")) is None:
        return
    whole_days, time = _whole_days(table.values(date)), table.roles.get("time")
    if time is None or not (whole_days or "time" in hints.headings or is_absolute(table.values(time))):
        table.roles["time"] = table.roles.pop("date")
    elif not whole_days or is_absolute(table.values(time)):
        del table.roles["date"]


class Times:
    """Collects a table's times, and finds their clock once it has seen them all."""

    def __init__(self, table: Table, hints: Hints) -> None:
        self._table, self._hints = table, hints
        self._columns = {}
        for role in ("time", "date"):
            said = hints.units.get(role, "")
            if said and role not in table.roles:
                raise ValueError(f"--unit {role} has no effect, since no column is used as the {role}")
            if "%" not in said and said.lower() not in READINGS:
                units.stated(hints, role, TIME, f", {', '.join(READINGS)}, or a pattern such as %d.%m.%Y")
            flag = hints.unit_flag(role, "'%d.%m.%Y %H:%M'")
            self._columns[role] = TimeColumn(table.number, hints.day_first, said * ("%" in said), flag)

    def add(self, time: str, date: str) -> None:
        self._columns["time"].add(time)
        if "date" in self._table.roles:
            self._columns["date"].add(date)

    def _either(self, role: str, readings: list[str]) -> ValueError:
        flags = " or ".join(self._hints.unit_flag(role, reading) for reading in readings)
        if role == "time" and "date" in self._table.roles:
            flags += f", and {self._hints.column_flag('date', NONE)} if they do not count from their date"
        column = roles.label(self._table, self._table.roles[role])
        return ValueError(f"the numbers in {column} can be times in more than one way; pass {flags}")

    def _beside_date(self, values: Values, widths: set[int], padded: bool) -> str:
        fitting = [name for name in ("hhmm", "hhmmss") if READINGS[name](values) is not None]
        exact = [name for name in fitting if widths == {len(name)}]
        if exact and (padded or len(np.unique(values)) > 30):
            return exact[0]
        fitting += [unit for unit in ("d", "h", "min", "s") if values.max() * TIME[unit].factor <= DAY_S]
        if len(fitting) != 1:
            raise self._either("time", fitting or ["s", "ms"])
        return fitting[0]

    def _reading(self, role: str, values: Values) -> str:
        """The name of a reading or of a unit."""
        heading, column = self._table.heading(role), self._table.roles[role]
        key, epoch = heading_key(heading), clocks.epoch(values)
        unit = TIME["s"] if key == "timesteptime" else units.in_heading(heading, TIME, _NAMES)
        if (date := clocks.compact_date(values)) and unit in (None, TIME["d"], TIME["h"], TIME["min"]):
            return date
        if key in READINGS:
            return key
        if unit and epoch and unit != epoch[0] and key != "msec":  # nginx's $msec holds seconds.
            raise self._either(role, [epoch[0].symbol, unit.symbol])
        # Such dates pass for Unix times, though mostly for ones that are still to come.
        telling = values.min() > 2e9 or (len(np.unique(values)) > 50 and np.ptp(values) > 10_000)
        if telling and not unit and READINGS["yymmddhhmm"](values) is not None:
            raise self._either(role, ["s", "yymmddhhmm"])
        if epoch or unit:
            return (epoch[0] if epoch else unit or TIME["s"]).symbol
        whole = [re.split("[.,]", text)[0] for text in self._table.values(column)]
        widths, padded = set(map(len, whole)), any(len(text) > 1 and text[0] == "0" for text in whole)
        if role == "time" and "date" in self._table.roles:
            return self._beside_date(values, widths, padded)
        if role == "date" or "date" in key or key == "datum":
            if clocks.is_serial(values):
                return "excel"
            raise self._either(role, ["d", "s"] + ["yymmdd"] * (READINGS["yymmdd"](values) is not None))
        if widths == {12} and READINGS["yymmddhhmmss"](values) is not None:
            return "yymmddhhmmss"
        if clocks.is_serial(values) and np.ptp(values) < 1000 and (values % 1).any():
            raise self._either(role, ["s", "excel"])
        clock = READINGS["hhmmss"](values) if widths <= {5, 6} else None
        if clock is not None and np.ptp(clock) != np.ptp(values):
            raise self._either(role, ["s", "hhmmss"])
        if values.min() > 1e11 or np.ptp(values) > _YEARS_10_S:
            if np.median(values) > 0 and clocks.epoch(values[values != 0]):
                raise ValueError("some times are 0, and the others are dates; correct or remove those rows")
            raise self._either(role, ["s", "ms", "us", "ns"])
        return "s"

    def _seconds(self, role: str, account: Account, kind: str) -> tuple[Values, bool]:
        """The column in seconds, and whether those are times of day."""
        column, said = self._columns[role], self._hints.units.get(role, "").casefold()
        values = column.values()
        if column.kind != A_NUMBER:
            if said and "%" not in said:
                raise ValueError(
                    f"--unit {role} has no effect, since each {role} is {column.kind}; remove it"
                )
            return values, column.kind == TIME_OF_DAY
        name = said or self._reading(role, values)
        if name in READINGS:
            if (seconds := READINGS[name](values)) is None:
                raise ValueError(f"not every {role} has the form {name}; correct them, or change --unit")
            what = "a spreadsheet's dates" if name == "excel" else name
            account.assumed.append(f"{kind} {role}s are read as {what} (--unit {role}=…)")
            return seconds, name.startswith("hh")
        unit, epoch = TIME[name], clocks.epoch(values)
        account.assumed.append(f"{kind} {role}s are in {unit.name} (--unit {role}=…)")
        seconds = values * unit.factor if unit.factor >= 1 else values / round(1 / unit.factor)
        return seconds - (epoch[1] if epoch and epoch[0] == unit else 0), False

    def seconds(self, account: Account, kind: str) -> Values:
        times, of_day = self._seconds("time", account, kind)
        if "date" in self._table.roles:
            days, _ = self._seconds("date", account, kind)
            if not of_day and times.max() > DAY_S and np.ptp(days):
                flag = self._hints.column_flag("date", NONE)
                raise ValueError(f"the times run past the end of their date; if they count on, pass {flag}")
            times = times + days
        elif of_day and (np.diff(times) < -DAY_S / 2).any():
            raise ValueError("a time of day may be on the next day or out of order; add dates to the times")
        if np.ptp(times) > 1e10:
            flag = self._hints.unit_flag("time", "ms")
            raise ValueError(f"the times span over 300 years; use one unit, and name it as in {flag}")
        return times
