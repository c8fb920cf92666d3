"""Units, as headings and --unit spell them."""

import re
from dataclasses import dataclass

from cellcache.topology.errors import InputError
from cellcache.topology.formats.text import shown
from cellcache.topology.importers.columns.hints import Hints


@dataclass(frozen=True)
class Unit:
    symbol: str
    name: str
    factor: float
    """In seconds, bytes, metres or degrees."""


Units = dict[str, Unit]


def _units(*rows: tuple[str, float, str]) -> Units:
    """Each row has a name, a factor and the spellings, of which the first is the one that advice gives."""
    return {
        spelling.casefold(): Unit(spellings.split()[0], name, factor)
        for name, factor, spellings in rows
        for spelling in (*spellings.split(), name, name.removesuffix("s"))
    }


TIME = _units(
    ("seconds", 1, "s sec secs"),
    ("milliseconds", 1e-3, "ms msec msecs milli millis"),
    ("microseconds", 1e-6, "us µs usec usecs micro micros"),
    ("nanoseconds", 1e-9, "ns nsec nano nanos"),
    ("ticks of 100 ns", 1e-7, "100ns filetime"),
    ("minutes", 60, "min mins"),
    ("hours", 3600, "h hr hrs"),
    ("days", 86_400, "d"),
)
SIZE = _units(
    ("bytes", 1, "B octets"),
    ("kB", 1e3, "kB kbyte kbytes kilobytes"),
    ("MB", 1e6, "MB mbyte mbytes megabytes"),
    ("GB", 1e9, "GB gbyte gbytes gigabytes"),
    ("TB", 1e12, "TB terabytes"),
    ("KiB", 2**10, "KiB"),
    ("MiB", 2**20, "MiB"),
    ("GiB", 2**30, "GiB"),
    ("bits", 1 / 8, "bit"),
    ("kbit", 1e3 / 8, "kbit kbits kilobits"),
    ("Mbit", 1e6 / 8, "Mbit mbits megabits"),
    ("sectors", 512, "sector"),
)
LENGTH = _units(
    ("metres", 1, "m meter meters"),
    ("kilometres", 1000, "km kilometer kilometers"),
    ("centimetres", 0.01, "cm"),
    ("millimetres", 0.001, "mm"),
    ("feet", 0.3048, "ft"),
    ("miles", 1609.344, "mi"),
)
ANGLE = _units(
    ("degrees", 1, "deg dd"),
    ("millionths of a degree", 1e-6, "e6"),
    ("ten-millionths of a degree", 1e-7, "e7"),
    ("radians", 57.29577951308232, "rad"),
)


def words(heading: str) -> list[str]:
    """In lower case: `objectSize (KiB)` has object, size and kib."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading)
    return re.findall(r"[^\W_]+", spaced.casefold())


def in_heading(heading: str, units: Units, names: str = "") -> Unit | None:
    """`names` may be run together with the unit, as in TIMEMS. One letter counts only at the end."""
    found = words(heading)
    if found[-2:] == ["of", "day"]:
        del found[-2:]
    for place, word in enumerate(reversed(found)):
        if word in units and (len(word) > 1 or (place == 0 and len(found) > 1)):
            return units[word]
    key = "".join(found)
    endings = (key.removeprefix(name) for name in names.split() if key.startswith(name))
    return None if key in names.split() else next((units[end] for end in endings if end in units), None)


def stated(hints: Hints, role: str, units: Units, others: str = "") -> Unit | None:
    if (text := hints.units.get(role)) is None:
        return None
    if text.casefold() not in units:
        symbols = ", ".join(dict.fromkeys(unit.symbol for unit in units.values()))
        raise InputError(f"--unit {role}: {shown(text)} is not known; choose from {symbols}{others}")
    return units[text.casefold()]
