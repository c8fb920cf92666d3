"""Base-station sites, turned into a network."""

import warnings

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.cluster.vq import kmeans2
from scipy.spatial import KDTree

from cellcache.topology.errors import InputError
from cellcache.topology.importers.draft import Draft
from cellcache.topology.importers.maps import Frame, strays
from cellcache.topology.importers.places import Places
from cellcache.topology.scenario.checks import MAX_STATIONS
from cellcache.topology.scenario.spec import ORIGIN
from cellcache.topology.world.radio import Points

SITES_PER_MACRO = 16
FIBRE_RTT_MS_PER_M = 1e-5
"""Light in fibre covers 200 km a millisecond, and goes both ways."""


def _stray_warning(given: Points, far: NDArray[np.bool_], points: Points, geographic: bool) -> str:
    margin = 0.001 if geographic else 1
    corners = np.array([given[~far].min(axis=0) - margin, given[~far].max(axis=0) + margin])
    area = ",".join(f"{value:.4f}" for value in (corners[:, ::-1] if geographic else corners).flat)
    away_km = np.linalg.norm(points[far] - np.median(points, axis=0), axis=1) / 1000
    return (
        f"sites far from the rest, by {away_km.min():,.0f} to {away_km.max():,.0f} km: {far.sum():,}. "
        f"They are small cells on long links; to leave them out, pass --area={area}"
    )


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
    points, given = points[first], distinct[first]
    if max_sites and len(points) > max_sites:
        account.leave_out(len(points) - max_sites, f"sites beyond the {max_sites:,} nearest the centre")
        order = np.argsort(np.linalg.norm(points - np.median(points, axis=0), axis=1), kind="stable")
        points, given = points[np.sort(order[:max_sites])], given[np.sort(order[:max_sites])]
    if len(points) > MAX_STATIONS:
        raise InputError(
            f"--sites: {len(points):,} are over the limit of {MAX_STATIONS:,}; pass --area or --max-sites"
        )
    if (far := strays(points)).any():
        account.warnings.append(_stray_warning(given, far, points, places.geographic))
    near = np.flatnonzero(~far)
    count = macro_cells or max(round(len(near) / SITES_PER_MACRO), 2 if len(near) >= 6 else 1)
    if count > len(near):
        raise InputError(
            f"--macro-cells {count}: there are only {len(near)} sites to choose from; choose fewer"
        )
    macros = near[_macros(points[near], count)].tolist()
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
