"""Measured rates in a table: Pensieve's two bare columns, a G-NetTrack log, or columns under headings."""

import re
from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from cellcache.topology.errors import InputError
from cellcache.topology.formats.dates import A_NUMBER, FROM_1990_S, TO_2060_S, TimeColumn
from cellcache.topology.formats.rates import (
    MOST_MBPS,
    MOST_ROWS,
    Doubts,
    Floats,
    RateTrace,
    checked_rate_mbps,
    checked_s,
    durations_from,
    in_pairs,
    rate_unit_mbps,
    usual_step_s,
    without_pauses,
)
from cellcache.topology.formats.sheet import find_sheet, heading_key
from cellcache.topology.formats.table import Table
from cellcache.topology.formats.text import shown

_ADVICE = (
    "give it the columns time_s and rate_mbps, or use Mahimahi's, sabre's, Pensieve's or G-NetTrack's format"
)
_STATE_UNITS = "state the units in a header, such as time_s,rate_mbps or time_ms,rate_kbps"
_TIME = re.compile(r"(time|timestamp|t|duration)(s|sec|seconds|ms|)|(seconds?)()")
_UNITS_S = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_USUAL_STEPS_S = 1e-3, 100
_USUAL_MOST_MBPS = 200
"""Where no unit is stated, a number beyond these is as likely to be in another one."""
_JITTER_S = 2


def read_table(path: Path, lines: Iterator[str], doubts: Doubts) -> list[RateTrace]:
    sheet = find_sheet(path, lines, _roles, [("time", "rate"), ("duration", "rate")], _ADVICE)
    if (version := re.search(r"cellcache radio format (\d+)", " ".join(sheet.title))) and version[1] != "1":
        raise InputError(
            f"{path}, line 1: format is {version[1]}, but this version reads 1; upgrade cellcache"
        )
    with Table(path, sheet).reading() as table:
        return _Rows(table, doubts).traces()


def _roles(headings: Sequence[str]) -> dict[str, int]:
    roles: dict[str, int] = {}
    for column, heading in enumerate(headings):
        key = heading_key(heading)
        if rate_unit_mbps(heading):
            roles.setdefault("rate", column)
        elif _TIME.fullmatch(key):
            roles.setdefault("duration" if key.startswith("duration") else "time", column)
        elif key in ("user", "trace"):
            roles.setdefault(key, column)
    return roles


def _user(name: str) -> int | None:
    if name and not re.fullmatch(r"ue[1-9][0-9]{0,8}", name):
        raise ValueError(
            f"{shown(name)} is not a user; call them ue1, ue2 and so on, or head the column `trace`"
        )
    return int(name[2:]) - 1 if name else None


class _Rows:
    """All the rows of one table, since its units and its clock show only in the whole."""

    def __init__(self, table: Table, doubts: Doubts) -> None:
        self._table, self._doubts = table, doubts
        filled = [column for column in range(len(table.header)) if any(table.values(column))]
        self._is_bare = not any(table.header) and filled == [0, 1]
        roles = {"time": 0, "rate": 1} if self._is_bare else _roles(table.header)
        self._clock = "time" if "time" in roles else "duration"
        if not {self._clock, "rate"} <= roles.keys():
            found = shown(table.header, 200) if any(table.header) else "its rows"
            table.line = len(table.title) + 1
            raise ValueError(f"{found} name no time and rate with a unit; {_ADVICE}")
        # Programs write such files, and with no thousands separator.
        has_points = self._is_bare and "," not in "".join([*table.values(0), *table.values(1)])
        table.assign(roles, (self._clock, "rate"), "." if has_points else None)
        self._owners: dict[tuple[str, int | None], array[int]] = {}
        """By the name of each trace and its user, the indices of its rows."""
        self._lines = array("q")
        self._read()

    def _read(self) -> None:
        table, rates = self._table, array("d")
        times = TimeColumn(table.number, day_first=None, pattern="", flag="")
        for time, rate, name, user in table.rows(self._clock, "rate", "trace", "user"):
            if table.line > MOST_ROWS:
                raise ValueError(f"more than the limit of {MOST_ROWS:,} rows; shorten the trace")
            if (owner := (name, _user(user))) not in self._owners:
                self._owners[owner] = array("q")
            self._owners[owner].append(len(rates))
            self._lines.append(table.line)
            times.add(time)
            rates.append(table.number(rate))
        self._times, self._rates = times.values(), np.array(rates)
        self._is_dated = times.kind != A_NUMBER
        """Its times are a real clock's, so it is a log and not a plan that somebody wrote."""

    def traces(self) -> list[RateTrace]:
        if not self._owners:
            return []
        times_s, rates_mbps = self._in_units()
        for row in np.flatnonzero((rates_mbps < 0) | (rates_mbps > MOST_MBPS))[:1]:
            self._table.line = self._lines[row]
            checked_rate_mbps(rates_mbps[row])
        traces = []
        for (_, user), indices in self._owners.items():
            rows = np.array(indices)
            if self._clock == "duration":
                for row in rows[times_s[rows] < 0][:1]:
                    self._table.line = self._lines[row]
                    checked_s(times_s[row])
                traces.append(RateTrace(times_s[rows], rates_mbps[rows], user))
            elif self._is_bare:  # There a rate is that of the interval which ends at its time.
                traces.append(RateTrace(self._gaps_s(times_s[rows], indices), rates_mbps[rows][1:]))
            else:
                durations_s = durations_from(self._gaps_s(times_s[rows], indices), rates_mbps[rows])
                durations_s = without_pauses(durations_s, self._is_dated, self._doubts)
                traces.append(RateTrace(durations_s, rates_mbps[rows], user))
        return traces

    def _in_units(self) -> tuple[Floats, Floats]:
        """Seconds and Mbit/s."""
        times, rates = self._times, self._rates
        unit_mbps = rate_unit_mbps(self._table.heading("rate")) or 1.0
        unit_s = 1.0 if self._is_dated else self._unit_s()
        step = usual_step_s(np.diff(times) if self._clock == "time" else times)
        is_fast = self._is_bare and rates.mean() > _USUAL_MOST_MBPS
        # Oboe's traces are in these units, and give each step as two rows.
        if unit_s is None and step >= _USUAL_STEPS_S[1] and (is_fast or (self._is_bare and in_pairs(rates))):
            self._doubts[_STATE_UNITS] = "its numbers are large, so they are read as ms and kbit/s"
            return times / 1000, rates / 1000
        if is_fast:
            self._doubts[_STATE_UNITS] = f"its rates, about {rates.mean():,.0f}, are read as Mbit/s"
        elif unit_s is None and not _USUAL_STEPS_S[0] <= step < _USUAL_STEPS_S[1]:
            self._doubts[_STATE_UNITS] = f"its steps, about {step:g}, are read as seconds"
        if self._clock == "time":  # A Unix time has no room for the last digits of a small step.
            times = times - times[0]
        return times * (unit_s or 1.0), rates * unit_mbps

    def _unit_s(self) -> float | None:
        """What 1 stands for among the times, if their heading or their size shows it."""
        heading = self._table.heading(self._clock)
        named = _TIME.fullmatch(heading_key(heading))
        stated_s = (1e-3 if named[2] == "ms" else 1.0) if named and (named[2] or named[3]) else None
        first, last = self._times.min(), self._times.max()
        for name, unit_s in _UNITS_S.items() if self._clock == "time" else ():
            # Milliseconds since a machine started may be as many as the seconds since 1970.
            if first * unit_s >= FROM_1990_S and last * unit_s <= TO_2060_S and unit_s <= (stated_s or 1):
                if stated_s not in (None, unit_s):
                    self._doubts["correct that heading"] = (
                        f"the times under {shown(heading)} are read as Unix {name}"
                    )
                self._is_dated = True
                return unit_s
        return stated_s

    def _gaps_s(self, times_s: Floats, rows: Sequence[int]) -> Floats:
        """A logger's clock is set back now and then. Rows that often go back are out of order."""
        gaps_s = np.diff(times_s)
        if len(back := np.flatnonzero(gaps_s < 0)):
            line = self._lines[rows[back[0] + 1]]
            if len(back) > len(gaps_s) / 4 or not (self._is_dated or gaps_s.min() >= -_JITTER_S):
                self._table.line = line
                raise ValueError("its time is before that of the row above; sort the rows")
            self._doubts["sort the rows if they are out of order"] = (
                f"its clock goes back {-gaps_s[back[0]]:,.6g} s at line {line}, and it is read on from there"
            )
        return np.maximum(gaps_s, 0)
