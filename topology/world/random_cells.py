"""Users as the paper's own simulator has them: with no position, only a distance to each cell.

Each distance wanders by itself, so a user's two cells are seldom neighbours, and soon change in every event.
"""

from collections.abc import Iterator

import numpy as np

from cellcache.topology.scenario.spec import UsersSpec
from cellcache.topology.world.radio import Coverage, HeldCells, Points

_NOT_HELD = np.inf


def _first_reaches(users: int, cells: int, random: np.random.Generator) -> Points:
    """Each distance as a share of the cell's radius. One or two random cells cover a user."""
    reaches = random.uniform(1, 2, (users, cells))
    for covered in (np.arange(users), np.flatnonzero(random.random(users) < 0.5)):
        reaches[covered, random.integers(cells, size=len(covered))] = random.random(len(covered))
    return reaches


def _two_at_random(reaches: Points, random: np.random.Generator) -> HeldCells:
    """Of the cells that cover each user. The nearer comes first."""
    lots = np.where(reaches <= 1, random.random(reaches.shape), _NOT_HELD)
    cells = np.argsort(lots, kind="stable")[:, :2]
    chosen = np.take_along_axis(reaches, cells, 1)
    order = np.argsort(chosen, kind="stable")
    # A distance may wander below zero, where it counts as zero.
    return HeldCells(np.take_along_axis(cells, order, 1), np.take_along_axis(chosen, order, 1).clip(0))


def random_cells(
    spec: UsersSpec, coverage: Coverage, random: np.random.Generator
) -> Iterator[tuple[Points, HeldCells]]:
    """For each event, where to draw the users, and the cells that they hold."""
    reaches = _first_reaches(spec.count, len(coverage.radii_m), random)
    angles = random.uniform(0, 2 * np.pi, spec.count)
    held = _two_at_random(reaches, random)
    while True:
        yield coverage.points_at(held.cells[:, 0], held.reaches[:, 0], angles), held
        reaches += random.choice([-spec.step_m, spec.step_m], reaches.shape) / coverage.radii_m
        before, held = held, _two_at_random(reaches, random)
        lost = held.reaches[:, 0] > 1  # No cell covers them, so they keep one that they had.
        held.cells[lost, 0], held.reaches[lost, 0] = before.cells[lost, 0], before.reaches[lost, 0]
