"""Lists of places: base-station sites, which become the network, and users' positions."""

import warnings
from array import array
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.spatial import KDTree

from cellcache.topology.errors import InputError
from cellcache.topology.formats.table import Columns, Hints, open_table
from cellcache.topology.importers import positions
from cellcache.topology.importers.draft import Account, Draft
from cellcache.topology.importers.positions import Frame
from cellcache.topology.scenario.checks import MAX_STATIONS
from cellcache.topology.scenario.side_files import MAX_ROWS
from cellcache.topology.scenario.spec import ORIGIN
from cellcache.topology.world.radio import Points

SITES_PER_MACRO = 16
FIBRE_RTT_MS_PER_M = 1e-5
"""Light in fibre covers 200 km a millisecond, and goes both ways."""

Area = tuple[float, float, float, float]
"""South, west, north and east in degrees; or the least x and y, then the greatest, in metres."""


def _opencellid_row(cells: list[str], _: str) -> list[str] | None:
    """OpenCelliD's country files come without their header."""
    if len(cells) == 14 and cells[0] in ("GSM", "UMTS", "CDMA", "LTE", "NR"):
        return [""] * 6 + ["longitude", "latitude"]
    return None


_COLUMNS = Columns(
    positions.HEADINGS,
    positions.ROLE_SETS,
    ("x", "y"),
    "name two columns latitude and longitude, or x and y, or pass --column latitude=HEADING and so on",
    _opencellid_row,
)


@dataclass(frozen=True)
class Places:
    points: Points
    geographic: bool


def _inside(position: positions.Position, area: Area, geographic: bool) -> bool:
    x, y = position
    if not geographic:
        return area[0] <= x <= area[2] and area[1] <= y <= area[3]
    south, west, north, east = area
    return south <= y <= north and (west <= x <= east if west <= east else not east < x < west)


def read_places(path: Path, kind: str, hints: Hints, account: Account, area: Area | None = None) -> Places:
    kept = array("d")
    rows = unplaced = 0
    with open_table(path, _COLUMNS, hints) as table:
        geographic = positions.is_geographic(table)
        for position, _ in positions.positioned_rows(table):
            rows += 1
            if position is None:
                unplaced += 1
            elif area is None or _inside(position, area, geographic):
                kept.extend(position)
                if len(kept) > 2 * MAX_ROWS:
                    raise ValueError(f"more than the limit of {MAX_ROWS:,} positions; keep a part of them")
        if table.last_label.lower().rstrip(":") in (
            "total",
            "totals",
            "sum",
            "grand total",
            "average",
            "mean",
        ):
            raise ValueError(f"the last row, {table.last_label!r}, looks like a summary; remove or rename it")
        if not kept and rows > unplaced:
            order = "SOUTH,WEST,NORTH,EAST" if geographic else "XMIN,YMIN,XMAX,YMAX"
            raise ValueError(f"none of its {rows:,} {kind} lies in --area, which for this file is {order}")
        if not kept:
            raise ValueError("no row has a position")
    account.read.append(f"{rows:,} rows of {kind}")
    account.note_layout(table, kind)
    account.leave_out(unplaced, f"{kind} without a position")
    account.leave_out(rows - unplaced - len(kept) // 2, f"{kind} outside the area")
    points = np.reshape(kept, (-1, 2))
    if not geographic and len(points) > 1 and 0 < np.ptp(points, axis=0).max() < 2:
        raise InputError(
            f"{path}: x and y span under 2 m. If they are degrees, pass --column longitude=x "
            "--column latitude=y; if kilometres, call them x_km and y_km"
        )
    return Places(points, geographic)


def _macros(points: Points, count: int) -> list[int]:
    """The site nearest the middle of each of `count` clusters."""
    distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    seeds = []
    for _ in range(count):  # Spread out, and with no random draw, so that every seed has the same network.
        seeds.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(points - points[seeds[-1]], axis=1))
        distances[seeds[-1]] = -1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # An empty cluster keeps its centre, which suits us.
        centres, _ = kmeans2(points, points[seeds], iter=20, minit="matrix")
    chosen: list[int] = []
    for centre in centres:
        distances = np.linalg.norm(points - centre, axis=1)
        distances[chosen] = np.inf
        chosen.append(int(distances.argmin()))
    return sorted(chosen)


def _core(points: Points) -> list[tuple[int, int]]:
    """The shortest links that join each macro cell to those near it, without loops."""
    graph = nx.Graph()
    distances, nearby = KDTree(points).query(points, k=list(range(1, min(16, len(points)) + 1)))
    for one, row in enumerate(nearby.tolist()):
        graph.add_weighted_edges_from((one, other, d) for other, d in zip(row, distances[one], strict=True))
    return sorted((min(edge), max(edge)) for edge in nx.minimum_spanning_tree(graph).edges)


def add_sites(draft: Draft, places: Places, max_sites: int | None, macro_cells: int | None) -> Frame:
    account, network = draft.account, draft.scenario.network
    distinct = np.unique(places.points, axis=0)
    frame = Frame.around(distinct, places.geographic)
    points = frame.metres(distinct)
    _, first = np.unique(np.round(points), axis=0, return_index=True)
    account.leave_out(len(places.points) - len(first), "rows that repeat a site's position, to the metre")
    points = points[first]
    if max_sites and len(points) > max_sites:
        account.leave_out(len(points) - max_sites, f"sites beyond the {max_sites:,} nearest the centre")
        order = np.argsort(np.linalg.norm(points - np.median(points, axis=0), axis=1), kind="stable")
        points = points[np.sort(order[:max_sites])]
    if len(points) > MAX_STATIONS:
        raise InputError(
            f"--sites: {len(points):,} are over the limit of {MAX_STATIONS:,}; pass --area or --max-sites"
        )
    count = macro_cells or max(round(len(points) / SITES_PER_MACRO), 2 if len(points) >= 6 else 1)
    if count > len(points):
        raise InputError(f"--macro-cells {count}: there are only {len(points)} sites; choose fewer")
    macros = _macros(points, count)
    smalls = sorted(set(range(len(points))) - set(macros))
    names = {site: f"mbs{number}" for number, site in enumerate(macros, 1)}
    names |= {site: f"sbs{number}" for number, site in enumerate(smalls, 1)}

    def link(a: int, b: int, least_ms: float) -> dict[str, object]:
        rtt_ms = round(float(np.linalg.norm(points[a] - points[b])) * FIBRE_RTT_MS_PER_M, 2)
        return {"a": names[a], "b": names[b], "rtt_ms": rtt_ms if rtt_ms > least_ms else None}

    links: list[dict[str, object]] = [{"a": ORIGIN, "b": names[macro]} for macro in macros]
    links += [link(macros[a], macros[b], network.core.rtt_ms) for a, b in _core(points[macros])]
    parents = KDTree(points[macros]).query(points)[1]
    links += [link(macros[parents[small]], small, network.access.rtt_ms) for small in smalls]
    radius_m = draft.scenario.radio.radius_m
    stations = [
        {"id": name, "x_m": float(points[site, 0]), "y_m": float(points[site, 1])}
        | ({"kind": "macro", "radius_m": radius_m} if name.startswith("mbs") else {})
        for site, name in names.items()
    ]
    draft.change({"network.stations": stations, "network.links": links})
    account.assumed += [
        str(frame),
        f"{count:,} of the {len(points):,} sites, at the middle of clusters, are macro cells, each linked "
        "to the origin and to its neighbours; every other site is linked to its nearest macro cell",
        f"every site covers {radius_m:g} m (--radius-m)",
    ]
    return frame
