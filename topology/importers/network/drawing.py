"""Places for the nodes of a graph that gives none, in time near linear in its size."""

import math
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse import diags
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import cg

from cellcache.topology.world.radio import Points

_SPRING_NODES = 400
_PIVOTS = 30
_MOST_STEPS = 1000
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def automatic_layout(graph: Any) -> Points:
    """In the order of the nodes. A large graph is scaled from its hop counts to a few far-apart pivots."""
    if len(graph) <= _SPRING_NODES:
        return np.array(list(nx.spring_layout(graph, weight=None, seed=1).values()), float)
    links = nx.to_scipy_sparse_array(graph, weight=None)
    hops = [dijkstra(links, indices=0, unweighted=True)]
    while len(hops) < _PIVOTS:
        hops.append(dijkstra(links, indices=np.min(hops, axis=0).argmax(), unweighted=True))
    squares = np.square(hops).T
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    axes, weights, _ = np.linalg.svd(centred, full_matrices=False)
    return np.asarray(axes[:, :2] * np.sqrt(weights[:2]))


def spiral(turns: Any, apart_m: float) -> Points:
    """Steps aside, a different one for each turn, so that nodes at one place get cells of their own."""
    angles = turns * _GOLDEN_ANGLE
    return np.asarray((apart_m * np.sqrt(turns) * [np.cos(angles), np.sin(angles)]).T)


def spread_out(points: Points, apart_m: float) -> Points:
    """The leaves of one node have the same hop counts, so a layout puts them at one place."""
    seen: dict[tuple[float, ...], int] = {}
    turns = []
    for cell in map(tuple, np.round(points / apart_m).tolist()):
        seen[cell] = seen.get(cell, -1) + 1
        turns.append(seen[cell])
    return points + spiral(np.array(turns), apart_m)


def between_neighbours(graph: Any, missing: list[Any], placed: dict[Any, Any], apart_m: float) -> Points:
    """Each node without a place goes to the mean of its neighbours, and then aside."""
    laplacian = nx.laplacian_matrix(graph, [*missing, *placed], weight=None).astype(float).tocsr()
    count, known = len(missing), np.array(list(placed.values()))
    middle = known.mean(axis=0)
    inner, pull = laplacian[:count, :count], -laplacian[:count, count:] @ (known - middle)
    # Iterating, since a direct solver's time grows with the cube of a well-meshed graph.
    scale = diags(1 / inner.diagonal())
    solved = [cg(inner, axis, rtol=1e-12, maxiter=_MOST_STEPS, M=scale)[0] for axis in pull.T]
    return np.asarray(np.transpose(solved) + middle + spiral(np.arange(1, count + 1), apart_m))
