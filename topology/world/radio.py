"""Coverage: which cells a user holds, and what distance does to those links."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from cellcache.topology.scenario.spec import RadioSpec
from cellcache.topology.world.network import Site

Points = NDArray[np.float64]
"""One row of x and y, in metres, for each user."""

_KEPT = 2  # The most cells that a user holds.


@dataclass(frozen=True, slots=True)
class RadioLink:
    station: str
    rtt_ms: float
    rate_mbps: float


class Coverage:
    def __init__(self, sites: Sequence[Site], radio: RadioSpec) -> None:
        self._radio = radio
        self._cells = [site for site in sites if site.radius_m > 0]
        self._centres = np.array([(cell.x_m, cell.y_m) for cell in self._cells])
        self._radii = np.array([cell.radius_m for cell in self._cells])
        # Among cells of one radius the nearest are those that cover, so each radius has its own tree.
        groups = [np.flatnonzero(self._radii == radius) for radius in np.unique(self._radii)]
        self._trees = [(group, KDTree(self._centres[group])) for group in groups]

    def _reach(self, points: Points) -> tuple[NDArray[np.intp], Points]:
        """Each point's best cells, those that cover first, and its distance as a share of their radius."""
        cells, distances = np.empty((len(points), 0), np.intp), np.empty((len(points), 0))
        for group, tree in self._trees:
            near, members = tree.query(points, k=list(range(1, min(_KEPT, len(group)) + 1)))
            cells, distances = np.hstack([cells, group[members]]), np.hstack([distances, near])
            if len(self._trees) > 1:
                best = np.lexsort((distances, distances > self._radii[cells]))[:, :_KEPT]
                cells, distances = np.take_along_axis(cells, best, 1), np.take_along_axis(distances, best, 1)
        return cells, distances / self._radii[cells]

    def covers(self, points: Points) -> NDArray[np.bool_]:
        return np.asarray((self._reach(points)[1] <= 1).any(axis=1))

    def random_points(self, count: int, random: np.random.Generator) -> Points:
        """Each lies in the disc of a random cell."""
        cells = random.integers(len(self._cells), size=count)
        angles = random.uniform(0, 2 * np.pi, count)
        distances = self._radii[cells] * np.sqrt(random.random(count))
        return np.asarray(
            self._centres[cells] + distances[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        )

    def links(self, points: Points) -> list[tuple[RadioLink, ...]]:
        """Each point's radio links, nearest first."""
        radio = self._radio
        cells, reaches = self._reach(points)
        return [
            tuple(
                [
                    RadioLink(self._cells[cell].id, radio.rtt_ms * (1 + reach), radio.rate_mbps / (1 + reach))
                    for cell, reach in zip(cell_row, reach_row, strict=True)
                    if reach <= 1
                ][: radio.cells_per_user]
            )
            for cell_row, reach_row in zip(cells.tolist(), reaches.tolist(), strict=True)
        ]
