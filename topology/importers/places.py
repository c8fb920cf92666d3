"""Lists of places: base-station sites, or users' starting positions."""

import re
from array import array
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cellcache.topology.errors import InputError
from cellcache.topology.formats.sheet import Sheet
from cellcache.topology.importers.columns import positions
from cellcache.topology.importers.columns.files import Format, Kind, Source, open_file
from cellcache.topology.importers.columns.hints import Hints
from cellcache.topology.importers.draft import Account
from cellcache.topology.importers.maps import Position
from cellcache.topology.scenario.side_files import MAX_ROWS
from cellcache.topology.world.radio import Points

Area = tuple[float, float, float, float]
"""South, west, north and east in degrees; or the least x and y, then the greatest, in metres."""

_SUMMARIES = ("total", "totals", "sum", "grand total", "average", "mean")


@dataclass(frozen=True)
class Places:
    points: Points
    geographic: bool


def _geojson(source: Source) -> Sheet:
    document, rows = source.json(), []
    properties: dict[str, None] = {}
    try:
        system = str(((document.get("crs") or {}).get("properties") or {}).get("name", "CRS84"))
        for feature in document.get("features", [document]):
            shape = feature.get("geometry", feature) or {}
            points = {"Point": [shape.get("coordinates")], "MultiPoint": shape.get("coordinates")}
            found = [point for point in points.get(shape.get("type", "")) or [] if point]
            rows += [[str(point[0]), str(point[1])] for point in found]
            source.skipped["features that are not points"] += not found
            properties |= dict.fromkeys(feature.get("properties") or {})
    except (AttributeError, LookupError, TypeError):
        raise InputError(
            f"{source.path}: not valid GeoJSON; export it again as a FeatureCollection"
        ) from None
    if not rows:
        raise InputError(f"{source.path}: no feature is a point; export the shapes' centroids")
    if re.search(r"\b(3857|900913|3395)$", system):
        raise InputError(
            f"{source.path}: the Mercator projection stretches distances; export it in EPSG:4326"
        )
    header = ["longitude", "latitude"] if re.search(r"(CRS84|\b4326)$", system) else ["x", "y"]
    return Sheet(header, ((0, row) for row in rows), unused=list(properties))


_FORMATS = (
    Format("a GeoJSON sequence", r'\A\x1e?\{.*"Feature".*\}\n\x1e?\{', cure="export one FeatureCollection"),
    Format("GeoJSON", r'\A((//|```).*\n)*\s*\{[\s\S]*"type"\s*:\s*"(Feature|MultiPoint)', read=_geojson),
    Format(
        "OpenCelliD's cells",
        r"(GSM|UMTS|CDMA|LTE|NR) .*",
        headings="radio mcc net area cell unit lon lat range samples changeable created updated signal",
    ),
)


def _inside(position: Position, area: Area, geographic: bool) -> bool:
    x, y = position
    if not geographic:
        return area[0] <= x <= area[2] and area[1] <= y <= area[3]
    south, west, north, east = area
    return south <= y <= north and (west <= x <= east if west <= east else not east < x < west)


def read_places(path: Path, name: str, hints: Hints, account: Account, area: Area | None = None) -> Places:
    kind = Kind(name, _FORMATS, positions.ROLES, positions.ROLE_SETS, positions.guess)
    kept = array("d")
    rows = unplaced = 0
    with open_file(path, kind, hints, account) as table:
        places = positions.Positions(table, hints)
        for position, _ in places.rows():
            rows += 1
            if position is None:
                unplaced += 1
            elif area is None or places.unit is None or _inside(position, area, places.geographic):
                kept.extend(position)
                if len(kept) > 2 * MAX_ROWS:
                    raise ValueError(f"more than the limit of {MAX_ROWS:,} positions; keep a part of them")
        if table.last_label.lower().rstrip(":") in _SUMMARIES:
            raise ValueError(f"the last row, {table.last_label!r}, looks like a summary; remove or rename it")
        if rows == unplaced:
            raise ValueError("no row has a position")
        points = np.reshape(kept, (-1, 2))
        geographic = places.settle(points, account, name) if kept else places.geographic
        if area and places.unit is None:
            points = points[[_inside(point, area, geographic) for point in points.tolist()]]
        if not len(points):
            order = "SOUTH,WEST,NORTH,EAST" if geographic else "XMIN,YMIN,XMAX,YMAX"
            raise ValueError(f"none of its {rows:,} {name} lies in --area, which for this file is {order}")
    account.read.append(f"{rows:,} rows of {name}")
    account.leave_out(unplaced, f"{name} without a position")
    account.leave_out(rows - unplaced - len(points), f"{name} outside the area")
    return Places(points, geographic)
