"""How users move: endless streams of positions, one for each event."""

from collections.abc import Iterator
from itertools import repeat

import numpy as np

from cellcache.topology.radio import Coverage, Points
from cellcache.topology.scenario import Scenario


def _walk(points: Points, step_m: float, coverage: Coverage, random: np.random.Generator) -> Iterator[Points]:
    """Random steps. One that would leave coverage is not taken."""
    while True:
        yield points
        angles = random.uniform(0, 2 * np.pi, len(points))
        steps = random.uniform(0, step_m, len(points))
        moved = points + steps[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        points = np.where(coverage.covers(moved)[:, None], moved, points)


def positions(scenario: Scenario, coverage: Coverage, random: np.random.Generator) -> Iterator[Points]:
    spec = scenario.users
    start = coverage.random_points(spec.count, random)
    for index, point in enumerate(spec.positions):
        start[index] = point
    if spec.mobility == "static":
        return repeat(start)
    return _walk(start, spec.step_m, coverage, random)
