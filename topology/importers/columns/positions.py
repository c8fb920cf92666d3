"""Positions in tables: which columns hold them, and whether they are degrees or metres."""

import re
from collections.abc import Iterator

import numpy as np

from cellcache.topology.formats.numerals import degrees
from cellcache.topology.formats.table import Table
from cellcache.topology.formats.text import shown
from cellcache.topology.importers.columns import roles, units
from cellcache.topology.importers.columns.hints import Hints
from cellcache.topology.importers.columns.roles import Role
from cellcache.topology.importers.columns.units import ANGLE, LENGTH
from cellcache.topology.importers.draft import Account
from cellcache.topology.importers.maps import Position, plain_coordinates
from cellcache.topology.world.radio import Points

_WKT = re.compile(r"(?:SRID=4326;)?POINT ?Z? ?\(\s*(\S+)\s+([^\s)]+)[^)]*\)", re.IGNORECASE)
_NO_PLACE = "speed vel velocity v acc accel acceleration gyro mag error err accuracy std delta size"
ROLES = {
    "latitude": Role(
        "latitude lat sitelatitude vehiclelat latitud breitengrad 纬度", "lat latitude", _NO_PLACE, ANGLE
    ),
    "longitude": Role(
        "longitude lon lng long lontitude sitelongitude vehiclelon longitud längengrad 经度",
        "lon lng long longitude",
        _NO_PLACE,
        ANGLE,
    ),
    "latlon": Role(
        # The Shanghai Telecom files have both in one column, under the first of these spellings.
        "locationlatitudelontitude locationlatitudelongitude latitudelongitude latlon latlng latlong "
        "wkt geometry geom thegeom",
        grade=lambda values: 2 * roles.mostly(re.compile(r".*\d.*[ ,;/].*\d.*"), values, 0.5),
    ),
    "x": Role("x posx xpos xcoord xcoordinate xposition vehiclex easting", "x", _NO_PLACE, LENGTH),
    "y": Role("y posy ypos ycoord ycoordinate yposition vehicley northing", "y", _NO_PLACE, LENGTH),
}
ROLE_SETS = (("latitude", "longitude"), ("latlon",), ("x", "y"))
_BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "/", "\\n"}


def guess(table: Table, hints: Hints) -> None:
    """Leave the table with one set of position columns, the user's if there is one."""
    whole = [own for own in ROLE_SETS if table.roles.keys() >= set(own)]
    if not whole and not any(table.sheet.header):
        # Only a value beyond 90 tells a longitude from a latitude.
        found = {c: np.array(roles.numbers(table.values(c))) for c in roles.spare(table)}
        pair = [c for c, v in found.items() if len(v) and (np.round(v, 2) != v).any() and abs(v).max() <= 180]
        pair.sort(key=lambda column: abs(found[column]).max())
        local = len(pair) == 2 and max(np.ptp(found[column]) for column in pair) < 2
        if local and abs(found[pair[0]]).max() <= 90 < abs(found[pair[1]]).min():
            table.roles = dict(zip(ROLE_SETS[0], pair, strict=True)) | table.roles
    elif whole:
        own = max(whole, key=lambda own: any(role in hints.headings for role in own))
        table.roles = {role: c for role, c in table.roles.items() if role in own or role not in ROLES}


class Positions:
    """Reads a table's positions. Plain x and y get their unit once all have been seen."""

    def __init__(self, table: Table, hints: Hints) -> None:
        self._table, self._hints = table, hints
        self._own = next(own for own in ROLE_SETS if table.roles.keys() >= set(own))
        self._plain = self._own == ("x", "y")
        known = (LENGTH | ANGLE) if self._plain else ANGLE
        said = units.stated(hints, "position", LENGTH | ANGLE)
        found = [said or units.in_heading(table.heading(r), known, ROLES[r].names) for r in self._own]
        east, north = found if self._plain else (found[-1], found[0])
        self.unit = east or north or (None if self._plain else ANGLE["deg"])
        self._factors = [unit.factor if unit else 1 for unit in (east or north, north or east)]
        self.geographic = self.unit in ANGLE.values()

    def _off_earth(self, position: Position) -> ValueError:
        flag, columns = self._hints.column_flag, [self._table.roles[role] + 1 for role in self._own]
        cures = ["correct the row"]
        if abs(position[0]) <= 90 and abs(position[1]) <= 180 and len(columns) == 2:
            north, east = columns if self._plain else columns[::-1]
            cures.append(f"if they are swapped, pass {flag('latitude', north)} {flag('longitude', east)}")
        else:
            others = " or ".join(self._hints.unit_flag("position", unit) for unit in ("m", "e6", "e7"))
            cures.append(f"if they are metres, or degrees times 10⁶ or 10⁷, pass {others}")
        place = f"latitude {position[1]:.10g}, longitude {position[0]:.10g}"
        return ValueError(f"{place} is not on Earth; {', or '.join(cures)}")

    def _cells(self, cells: list[str]) -> list[str]:
        """East, then north."""
        if len(cells) == 2:
            return cells if self._plain else cells[::-1]
        if point := _WKT.fullmatch(cells[0]):
            north_first = self._table.heading("latlon").lower().startswith("lat")
            return [point[2], point[1]] if north_first else [point[1], point[2]]
        both = re.split(r"\s*[/;]\s*|,\s+|(?<=\d),(?=-?\d+\.)|(?<=\d)\s+", cells[0].strip("()[] "))
        if len(both) != 2:
            raise ValueError(f"{shown(cells[0])} is not a position; write it as latitude/longitude")
        return both[::-1]

    def rows(self, *others: str) -> Iterator[tuple[Position | None, list[str]]]:
        """Each row's position, or None where it has none, and its cells for the other roles."""
        number, (east, north) = self._table.number, self._factors
        for row in self._table.rows(*others, *self._own):
            cells = row[len(others) :]
            if cells[0].lower() in _BLANKS or cells[-1].lower() in _BLANKS:
                yield None, row
                continue
            x, y = self._cells(cells)
            if self.geographic:
                position = degrees(x, 180) * east, degrees(y, 90) * north
                if not (abs(position[0]) <= 180 and abs(position[1]) <= 90):
                    raise self._off_earth(position)
                yield (position if any(position) else None), row  # Databases write 0, 0 for an unknown place.
            else:
                position = number(x) * east, number(y) * north
                if abs(position[0]) > 4e7 or abs(position[1]) > 4e7:
                    flag = self._hints.unit_flag("position", "cm")
                    raise ValueError(f"{shown(cells)} is over 40,000 km away; give its unit, as in {flag}")
                yield position, row

    def settle(self, points: Points, account: Account, kind: str, speed: float = 0) -> bool:
        """Whether the points are degrees. `speed` is how fast movers usually go, in their unit a second."""
        if self.unit is None:
            fitting = plain_coordinates(points, speed)
            if len(fitting) > 1:
                flags = " or ".join(self._hints.unit_flag("position", unit) for unit in fitting)
                raise ValueError(
                    f"x and y may not be metres. If they are degrees, or not, say so: pass {flags}"
                )
            self.geographic = fitting == ["deg"]
            what = "degrees of longitude and latitude, since as metres they would span under 2 m"
            account.assumed.append(
                f"the {kind}' x and y are {what if self.geographic else 'metres'} (--unit position=…)"
            )
        elif self.unit.factor != 1:
            account.assumed.append(f"the {kind}' positions are in {self.unit.name}")
        elif not self.geographic and plain_coordinates(points, speed) == ["deg"]:
            flag = self._hints.unit_flag("position", "deg")
            account.warnings.append(f"the {kind} span under 2 m; if x and y are degrees, pass {flag}")
        return self.geographic
