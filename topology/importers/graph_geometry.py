"""Where a graph's nodes are and how long its edges, from whatever the file gives."""

import math
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse.linalg import spsolve

from cellcache.topology.formats.text import shown
from cellcache.topology.importers.draft import Account
from cellcache.topology.importers.positions import Frame, Position, great_circle_m

DEFAULT_SPAN_KM = 1000
_SPRING_NODES = 400
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def _number(data: dict[str, Any], *keys: str) -> float | None:
    value = next((data[key] for key in keys if data.get(key) not in (None, "", "None")), None)
    if value is None:
        return None
    try:
        number = float(str(value).replace(",", "."))
    except ValueError:
        raise ValueError(f"the {keys[0]} {shown(value)} is not a number; correct or remove it") from None
    return number if abs(number) < 1e12 else None


def _given(graph: Any, east: tuple[str, ...], north: tuple[str, ...]) -> dict[Any, Position]:
    found = {}
    for node, data in graph.nodes(data=True):
        if isinstance(data.get("graphics"), dict):  # Where GML keeps a drawing's coordinates.
            data = data["graphics"] | data
        x, y = _number(data, *east), _number(data, *north)
        if x is not None and y is not None:
            found[node] = x, y
    return found


def _drawing(graph: Any, span_km: float | None, account: Account) -> dict[Any, Position]:
    """Without geography, a drawing is stretched to the span."""
    drawn, source = _given(graph, ("x",), ("y",)), "its drawing"
    if len(set(drawn.values())) < 2:
        small = len(graph) <= _SPRING_NODES
        drawn = (
            nx.spring_layout(graph, weight=None, seed=1) if small else nx.spectral_layout(graph, weight=None)
        )
        source = "an automatic layout"
    points = np.array(list(drawn.values()), float)
    span_km = span_km or DEFAULT_SPAN_KM
    # A drawing's y runs downwards.
    points = (points - points.mean(axis=0)) * [1, -1] * span_km * 1000 / (np.ptp(points, axis=0).max() or 1)
    account.assumed.append(
        f"the graph has no latitudes and longitudes, so distances come from {source}, taken to be "
        f"{span_km:,g} km across (--span-km)"
    )
    return dict(zip(drawn, map(tuple, points.tolist()), strict=True))


def _between_neighbours(graph: Any, points: dict[Any, Position], apart_m: float) -> dict[Any, Position]:
    """Each node without a place goes to the mean of its neighbours, then aside to have a cell of its own."""
    missing = [node for node in graph if node not in points]
    laplacian = nx.laplacian_matrix(graph, [*missing, *points], weight=None).astype(float).tocsc()
    count = len(missing)
    pull = -laplacian[:count, count:] @ np.array(list(points.values()))
    solved = np.reshape(spsolve(laplacian[:count, :count], pull), (count, 2))
    turns = np.arange(1, count + 1)
    solved += (apart_m * np.sqrt(turns) * [np.cos(turns * _GOLDEN_ANGLE), np.sin(turns * _GOLDEN_ANGLE)]).T
    return dict(zip(missing, map(tuple, solved.tolist()), strict=True))


def lay_out(
    graph: Any, span_km: float | None, apart_m: float, account: Account
) -> tuple[Frame, dict[Any, Position], dict[tuple[Any, Any], float]]:
    """The map, each node's place on it, and each edge's length in metres."""
    degrees = _given(graph, ("longitude", "lon", "lng", "long"), ("latitude", "lat"))
    degrees = {node: place for node, place in degrees.items() if any(place)}
    if off := [place for place in degrees.values() if abs(place[0]) > 180 or abs(place[1]) > 90]:
        if not span_km:
            raise ValueError(
                f"longitude {off[0][0]:g}, latitude {off[0][1]:g} is not on Earth; "
                "correct it, or pass --span-km to read the coordinates as a drawing"
            )
        nx.set_node_attributes(graph, {node: {"x": x, "y": -y} for node, (x, y) in degrees.items()})
        degrees = {}
    if degrees:
        if span_km:
            raise ValueError("the graph has latitudes and longitudes, so --span-km has no effect; remove it")
        given = np.array(list(degrees.values()))
        frame = Frame.around(given, geographic=True)
        points: dict[Any, Position] = dict(
            zip(degrees, map(tuple, frame.metres(given).tolist()), strict=True)
        )
        account.assumed.append(str(frame))
    else:
        frame, points = Frame(), _drawing(graph, span_km, account)
    if unplaced := len(graph) - len(points):
        points |= _between_neighbours(graph, points, apart_m)
        account.assumed.append(f"nodes without coordinates lie between their neighbours: {unplaced:,}")
    lengths_m, stated = {}, 0
    for a, b, data in graph.edges(data=True):
        if a in degrees and b in degrees:
            lengths_m[a, b] = great_circle_m(degrees[a], degrees[b])
        elif not span_km and (length_km := _number(data, "length_km", "distance_km", "dist")) is not None:
            if not 0 <= length_km <= 40_000:
                raise ValueError(f"an edge's length is {length_km:g} km; correct it, or pass --span-km")
            lengths_m[a, b], stated = length_km * 1000, stated + 1
        else:
            lengths_m[a, b] = math.dist(points[a], points[b])
    if stated:
        account.assumed.append(f"edges that lack coordinates but state a length, taken as km: {stated:,}")
    return frame, {node: (round(x, 2), round(y, 2)) for node, (x, y) in points.items()}, lengths_m
