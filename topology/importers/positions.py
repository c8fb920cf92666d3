"""Positions in tables, and the flat map in metres that they are put on."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cellcache.topology.formats.numerals import degrees
from cellcache.topology.formats.table import Table, heading_key
from cellcache.topology.formats.text import shown
from cellcache.topology.world.radio import Points

EARTH_RADIUS_M = 6_371_009

Position = tuple[float, float]
"""East and north: longitude and latitude in degrees, or x and y in metres."""

HEADINGS = {
    "latitude": "latitude lat latitudedeg latdeg sitelatitude vehiclelat 纬度",
    "longitude": "longitude lon lng long longitudedeg londeg lontitude sitelongitude vehiclelon 经度",
    # The Shanghai Telecom files have both in one column, under this spelling.
    "latlon": "locationlatitudelontitude locationlatitudelongitude latitudelongitude latlon latlng",
    "x": "xm x posx xpos xcoord vehiclex easting xkm",
    "y": "ym y posy ypos ycoord vehicley northing ykm",
}
ROLE_SETS = (("latitude", "longitude"), ("latlon",), ("x", "y"))
_BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "/"}


def is_geographic(table: Table) -> bool:
    return {"latitude", "longitude"} <= table.roles.keys() or "latlon" in table.roles


def positioned_rows(table: Table, *roles: str) -> Iterator[tuple[Position | None, list[str]]]:
    """Each row's position, or None where it has none, and its cells for `roles`."""
    own: Sequence[str] = next(needed for needed in ROLE_SETS if table.roles.keys() >= set(needed))
    geographic = is_geographic(table)
    units = [1000 if heading_key(table.heading(role)).endswith("km") else 1 for role in ("x", "y")]
    for row in table.rows(*roles, *own):
        cells = row[len(roles) :]
        if cells[0].lower() in _BLANKS or cells[-1].lower() in _BLANKS:
            yield None, row
        elif geographic:
            if len(cells) == 1:
                cells = re.split(r"\s*[/;]\s*|,\s+|(?<=\d),(?=-?\d+\.)", cells[0].strip("()"))
                if len(cells) != 2:
                    raise ValueError(f"{shown(row[-1])} is not a position; write it as latitude/longitude")
            position = degrees(cells[1], 180), degrees(cells[0], 90)
            yield (position if any(position) else None), row  # Databases write 0, 0 for an unknown place.
        else:
            position = table.number(cells[0]) * units[0], table.number(cells[1]) * units[1]
            if abs(position[0]) > 4e7 or abs(position[1]) > 4e7:
                raise ValueError(f"{shown(cells)} is over 40,000 km away; give x and y in metres")
            yield position, row


def _unit_vectors(points: Points) -> Points:
    lon, lat = np.radians(points).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def great_circle_m(one: Position, other: Position) -> float:
    a, b = _unit_vectors(np.array([one, other]))
    return float(EARTH_RADIUS_M * np.arctan2(np.linalg.norm(np.cross(a, b)), a @ b))


@dataclass(frozen=True)
class Frame:
    """The map that a scenario's x_m and y_m are on."""

    centre: Position | None = None
    """The longitude and latitude of its 0, 0. None when the input was in metres already."""

    @classmethod
    def around(cls, points: Points, geographic: bool) -> "Frame":
        if not geographic:
            return cls()
        # A median, since real files have stray points; of vectors, since longitudes wrap.
        x, y, z = np.median(_unit_vectors(points), axis=0)
        lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        return cls((round(float(lon), 5), round(float(lat), 5)))

    def metres(self, points: Points) -> Points:
        """The azimuthal equidistant projection, to the centimetre."""
        if self.centre is not None:
            lon, lat = np.radians(self.centre)
            east = np.array([-np.sin(lon), np.cos(lon), 0])
            north = np.array([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)])
            vectors = _unit_vectors(points)
            flat = np.column_stack([vectors @ east, vectors @ north])
            sines = np.linalg.norm(flat, axis=1)
            angles = np.arctan2(sines, vectors @ np.cross(east, north))
            points = flat * (EARTH_RADIUS_M * angles / np.maximum(sines, 1e-300))[:, None]
        return np.asarray(np.round(points, 2) + 0.0)

    def __str__(self) -> str:
        if self.centre is None:
            return "x and y are in metres"
        return f"x_m and y_m run east and north of latitude {self.centre[1]}, longitude {self.centre[0]}"
