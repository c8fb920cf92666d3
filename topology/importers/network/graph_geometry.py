"""Where a graph's nodes are and how long its edges, from whatever the file gives."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cellcache.topology.formats.sheet import heading_key
from cellcache.topology.formats.text import shown
from cellcache.topology.importers.columns import positions, units
from cellcache.topology.importers.columns.hints import NONE, Hints
from cellcache.topology.importers.columns.roles import BLANKS, Role
from cellcache.topology.importers.columns.units import ANGLE, LENGTH, Unit
from cellcache.topology.importers.draft import Account
from cellcache.topology.importers.maps import Frame, Position, great_circle_m, plain_coordinates
from cellcache.topology.importers.network import drawing

DEFAULT_SPAN_KM = 1000
_ROLES = positions.ROLES | {"length": Role("dist distance length len linklength", units=LENGTH)}

Edge = tuple[Any, Any]


class _Attributes:
    """Finds the numbers of the nodes, or of the edges, by role, and knows which were left unused."""

    def __init__(self, items: Mapping[Any, dict[str, Any]], hints: Hints, account: Account) -> None:
        self._items, self._hints, self._account = items, hints, account
        self._keys = list(dict.fromkeys(key for data in items.values() for key in data))
        self.used = {"label", "name", "hyperedge", "id", "key"}

    def keys(self, role: str) -> list[str]:
        if (said := self._hints.headings.get(role)) is None:
            ranks = {key: rank for key in self._keys if (rank := _ROLES[role].rank(key)) is not None}
            return sorted(ranks, key=ranks.__getitem__)
        found = [key for key in self._keys if heading_key(key) == heading_key(said)]
        if not found and said != NONE and role not in self._hints.shared:
            raise ValueError(f"--column {role}: there is no attribute {shown(said)}, only {self._keys[:30]}")
        self._account.columns |= {role} if found else set()
        return found

    def numbers(self, keys: list[str]) -> dict[Any, float]:
        found = {}
        for item, data in self._items.items():
            if key := next((key for key in keys if str(data.get(key, "")).strip() not in BLANKS), None):
                try:
                    found[item] = float(str(data[key]).replace(",", "."))
                except ValueError:
                    raise ValueError(f"the {key} {shown(data[key])} is not a number; correct it") from None
                self.used.add(key)
        return {item: number for item, number in found.items() if abs(number) < 1e12}

    def pairs(self, east: str, north: str) -> dict[Any, Position]:
        xs, ys = self.numbers(self.keys(east)), self.numbers(self.keys(north))
        return {node: (x, ys[node]) for node, x in xs.items() if node in ys}

    def note_unused(self, what: str) -> None:
        if unused := ", ".join(shown(key) for key in self._keys if key not in self.used):
            self._account.left_out.append(f"attributes of {what} that were not used (--column): {unused}")


def _ratios(lengths: dict[Edge, float], places: dict[Any, Position], apart: Any) -> Any:
    """Each stated length over the distance between the edge's ends."""
    both = ((n, apart(places[a], places[b])) for (a, b), n in lengths.items() if a in places and b in places)
    return np.array([length / distance for length, distance in both if distance and length])


def _coordinates(
    nodes: _Attributes, lengths: dict[Edge, float], span_km: float | None, hints: Hints
) -> tuple[dict[Any, Position], Unit | None]:
    """The places that the file gives, in degrees or metres. Without a unit they are a drawing."""
    said = units.stated(hints, "position", LENGTH | ANGLE)
    named = {} if "x" in hints.headings else nodes.pairs("longitude", "latitude")
    given = named or {node: (x, y) for node, (x, y) in nodes.pairs("x", "y").items()}
    if not given:
        return {}, None
    unit = said or (None if named else units.in_heading(nodes.keys("x")[0], LENGTH))
    points = np.array(list(given.values())) * (unit.factor if unit else 1)
    given = dict(zip(given, map(tuple, points.tolist()), strict=True))
    if unit in LENGTH.values():
        return given, LENGTH["m"]
    flat = _ratios(lengths, given, math.dist)
    if not unit and len(flat) and np.allclose(flat, 1, rtol=0.02):  # The lengths are those of a plane.
        return {node: (x, -y) for node, (x, y) in given.items()} if named else given, None
    if not (named or unit):
        fitting = ["m"] if span_km else plain_coordinates(points)
        if fitting == ["deg", "m"]:
            flag = hints.unit_flag("position", "deg")
            raise ValueError(f"x and y may be degrees or a drawing; pass {flag}, or the width as --span-km")
        if fitting != ["deg"]:
            return given, None
    if off := [place for place in given.values() if abs(place[0]) > 180 or abs(place[1]) > 90]:
        swapped = bool(named) and bool((np.abs(points).max(axis=0) <= [90, 180]).all())
        if span_km or (lengths and not swapped and len(off) > len(given) / 4):
            return {node: (x, -y) for node, (x, y) in given.items()}, None
        cure = "correct it, or pass --span-km to read the coordinates as a drawing"
        if swapped:
            north, east = nodes.keys("longitude")[0], nodes.keys("latitude")[0]
            flags = f"{hints.column_flag('latitude', north)} {hints.column_flag('longitude', east)}"
            cure += f", or {flags} if they are swapped"
        raise ValueError(f"longitude {off[0][0]:g}, latitude {off[0][1]:g} is not on Earth; {cure}")
    given = {node: place for node, place in given.items() if any(place)}
    return given, ANGLE["deg"] if given else None


def _length_unit(key: str, lengths: dict[Edge, float], ratios: Any, hints: Hints) -> Unit | None:
    """`ratios` has lengths over the metres between their ends, where those are known."""
    unit = units.stated(hints, "length", LENGTH) or units.in_heading(key, LENGTH, _ROLES["length"].names)
    if not unit and len(ratios):  # A cable is a little longer than the straight line.
        unit = next((LENGTH[s] for s in ("km", "m") if 0.9 < np.median(ratios) * LENGTH[s].factor < 4), None)
    if not unit and ("length" in hints.headings or (key.startswith("dist") and not len(ratios))):
        unit = LENGTH["km"]
    if unit and (odd := [n for n in lengths.values() if not 0 <= n * unit.factor <= 4e7]):
        flags = f"{hints.unit_flag('length', 'm')} or {hints.column_flag('length', NONE)}"
        raise ValueError(f"an edge's length is {odd[0]:g} {unit.symbol}; correct it, or pass {flags}")
    return unit


def _drawn(
    graph: Any,
    given: dict[Any, Position],
    lengths_m: dict[Edge, float],
    span_km: float | None,
    apart_m: float,
) -> tuple[dict[Any, Position], str]:
    """Without geography, a drawing is stretched to the span, or to fit the edges' lengths."""
    automatic = len(set(given.values())) < 2
    points = drawing.automatic_layout(graph) if automatic else np.array(list(given.values()))
    # A drawing's y runs downwards.
    points = (points - points.mean(axis=0)) * [1, -1] / (np.ptp(points, axis=0).max() or 1)
    nodes = list(graph if automatic else given)
    ratios = _ratios(lengths_m, dict(zip(nodes, points.tolist(), strict=True)), math.dist)
    span_km = span_km or (min(np.median(ratios) / 1000, 20_000) if len(ratios) else DEFAULT_SPAN_KM)
    points = drawing.spread_out(points * span_km * 1000, apart_m) if automatic else points * span_km * 1000
    source = "an automatic layout" if automatic else "its drawing"
    return dict(zip(nodes, map(tuple, points.tolist()), strict=True)), (
        f"the graph has no latitudes and longitudes, so places come from {source}, taken to be "
        f"{span_km:,g} km across (--span-km)"
    )


def lay_out(
    graph: Any, span_km: float | None, apart_m: float, hints: Hints, account: Account
) -> tuple[Frame, dict[Any, Position], dict[Edge, float]]:
    """The map, each node's place on it, and each edge's length in metres."""
    nodes, edges = (_Attributes(dict(items), hints, account) for items in (graph.nodes, graph.edges))
    key = "".join(edges.keys("length")[:1])
    lengths = edges.numbers([key])
    given, unit = _coordinates(nodes, lengths, span_km, hints)
    if unit and span_km:
        raise ValueError(f"the graph's coordinates are in {unit.name}, so --span-km has no effect; remove it")
    geographic = unit == ANGLE["deg"]
    apart = great_circle_m if geographic else math.dist
    length_unit = _length_unit(key, lengths, _ratios(lengths, given if unit else {}, apart), hints)
    stated_m = {edge: length * length_unit.factor for edge, length in lengths.items()} if length_unit else {}
    if unit:
        frame = Frame.around(np.array(list(given.values())), geographic)
        metres = frame.metres(np.array(list(given.values())))
        points, note = dict(zip(given, map(tuple, metres.tolist()), strict=True)), str(frame)
    else:
        frame, (points, note) = Frame(), _drawn(graph, given, stated_m, span_km, apart_m)
    account.assumed.append(note)
    if missing := [node for node in graph if node not in points]:
        places = drawing.between_neighbours(graph, missing, points, apart_m)
        points |= zip(missing, map(tuple, places.tolist()), strict=True)
        account.assumed.append(f"nodes without coordinates lie between their neighbours: {len(missing):,}")
    lengths_m = {}
    for a, b in graph.edges:
        placed = unit and a in given and b in given
        straight_m = apart(given[a], given[b]) if placed else math.dist(points[a], points[b])
        length_m = stated_m.get((a, b), straight_m)
        # A stated length that only rounds the great circle adds nothing to it.
        lengths_m[a, b] = straight_m if placed and abs(length_m - straight_m) < 2000 else length_m
    if length_unit and stated_m:
        account.assumed.append(
            f"edges whose length is their {shown(key)}, in {length_unit.name} (--unit length=…): "
            f"{len(stated_m):,}"
        )
    else:
        edges.used.discard(key)
    nodes.note_unused("nodes")
    edges.note_unused("edges")
    return frame, {node: (round(x, 2), round(y, 2)) for node, (x, y) in points.items()}, lengths_m
