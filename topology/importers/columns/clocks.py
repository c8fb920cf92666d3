"""The ways in which a number can be a time, and which of them a whole column allows."""

from collections.abc import Callable
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from cellcache.topology.formats.dates import FROM_1990_S, TO_2060_S
from cellcache.topology.importers.columns.units import TIME, Unit

Values = NDArray[np.float64]
Reading = Callable[[Values], Values | None]
"""Seconds, or None where a value cannot be read this way."""

DAY_S = 86_400
_EPOCHS = (
    *((unit, 0.0) for unit in ("s", "ms", "us")),
    ("100ns", 11_644_473_600.0),  # Windows counts from 1601,
    ("100ns", 62_135_596_800.0),  # and .NET from the year 1.
    ("ns", 0.0),
)
_SERIAL_OF_1970 = 25_569


def epoch(values: Values) -> tuple[Unit, float] | None:
    """The unit in which all the values are moments of our own era, and the seconds from its zero to 1970."""
    for symbol, zero_s in _EPOCHS:
        first_s, last_s = np.array([values.min(), values.max()]) * TIME[symbol].factor - zero_s
        if first_s >= FROM_1990_S and last_s <= TO_2060_S:
            return TIME[symbol], zero_s
    return None


def _time_of_day(values: Values) -> Values | None:
    hours, minutes, seconds = values // 10_000, values // 100 % 100, values % 100
    valid = values.min() >= 0 and hours.max() < 24 and minutes.max() < 60 and seconds.max() < 60
    return hours * 3600 + minutes * 60 + seconds if valid else None


def _digits(clock_digits: int, century: int = 0) -> Reading:
    """A date's digits run together, and so many more for the time of day."""

    def read(values: Values) -> Values | None:
        days, clock = np.divmod(values, 10**clock_digits)
        days += century * 1_000_000
        if days.min() < 19_700_101 or days.max() > 20_600_101 or (clock_digits < 6 and (values % 1).any()):
            return None
        distinct, index = np.unique(days.astype(int), return_inverse=True)
        try:
            dates = [datetime(day // 10_000, day // 100 % 100, day % 100) for day in distinct.tolist()]
        except ValueError:
            return None
        starts_s = np.array([(date - datetime(1970, 1, 1)).total_seconds() for date in dates])
        within_s = _time_of_day(clock * 10 ** (6 - clock_digits))
        return None if within_s is None else starts_s[index] + within_s

    return read


def is_serial(values: Values) -> bool:
    """Whether these could be a spreadsheet's dates, which count days, from 1990 to 2050."""
    return bool(values.min() >= 32_874 and values.max() <= 54_789)


DATES: dict[str, Reading] = {
    "yyyymmdd": _digits(0),
    "yyyymmddhh": _digits(2),
    "yyyymmddhhmm": _digits(4),
    "yyyymmddhhmmss": _digits(6),
}
READINGS: dict[str, Reading] = {
    **DATES,
    "yymmdd": _digits(0, century=20),
    "yymmddhhmm": _digits(4, century=20),
    "yymmddhhmmss": _digits(6, century=20),
    "hhmmss": _time_of_day,
    "hhmm": lambda values: None if (values % 1).any() else _time_of_day(values * 100),
    "excel": lambda values: np.round((values - _SERIAL_OF_1970) * DAY_S, 3),
}


def compact_date(values: Values) -> str | None:
    """The name of the reading under which all the values are dates."""
    return next((name for name, read in DATES.items() if read(values) is not None), None)
