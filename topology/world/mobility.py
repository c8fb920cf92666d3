"""How users move: endless streams of positions, one for each event."""

from collections.abc import Iterator
from itertools import count, repeat

import numpy as np

from cellcache.topology.scenario.side_files import MobilityTrace, read_mobility
from cellcache.topology.scenario.spec import Scenario, UsersSpec
from cellcache.topology.world.radio import Coverage, HeldCells, Points
from cellcache.topology.world.random_cells import random_cells


def _walk(points: Points, step_m: float, coverage: Coverage, random: np.random.Generator) -> Iterator[Points]:
    """Random steps. One that would leave coverage is not taken."""
    cells = np.zeros(len(points), np.intp)
    while True:
        yield points
        angles = random.uniform(0, 2 * np.pi, len(points))
        steps = random.uniform(0, step_m, len(points))
        moved = points + steps[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        points = np.where(coverage.covers(moved, cells)[:, None], moved, points)


def _waypoint(
    points: Points, spec: UsersSpec, coverage: Coverage, random: np.random.Generator
) -> Iterator[Points]:
    """Random waypoint: go straight to a covered point, rest, and choose another.

    Speeds start at a tenth of `step_m`, since speeds near zero make the mean speed decay over a run. A user
    whose next step would leave coverage chooses another waypoint instead.
    """
    users = len(points)
    goals, speeds, rests = points.copy(), np.zeros(users), np.zeros(users, int)
    choosing, cells = np.ones(users, bool), np.zeros(users, np.intp)
    while True:
        yield points
        goals[choosing] = coverage.random_points(int(choosing.sum()), random)
        speeds[choosing] = random.uniform(spec.step_m / 10, spec.step_m, int(choosing.sum()))
        distances = np.linalg.norm(goals - points, axis=1)
        shares = np.where(rests > 0, 0, np.minimum(1, speeds / np.maximum(distances, 1e-9)))
        moved = points + shares[:, None] * (goals - points)
        blocked = coverage.covers(points, cells) & ~coverage.covers(moved, cells)
        points = np.where(blocked[:, None], points, moved)
        arrived = (shares == 1) & ~blocked
        rests = np.where(arrived, random.integers(0, spec.pause_events + 1, users), np.maximum(rests - 1, 0))
        choosing = arrived | blocked


def replay(start: Points, trace: MobilityTrace) -> Iterator[Points]:
    """Straight lines between a user's waypoints. It stands still before the first and after the last."""
    users, first, waypoints = np.unique(trace.users, return_index=True, return_counts=True)
    begins, ends = trace.events[first], trace.events[first + waypoints - 1]
    # The users' timelines are laid end to end, so that one interpolation moves them all.
    stride = float(trace.events.max()) + 1
    timeline = trace.users * stride + trace.events
    axes = [np.ascontiguousarray(axis) for axis in trace.points.T]
    for event in count():
        points = start.copy()
        now = users * stride + np.clip(event, begins, ends)
        points[users] = np.column_stack([np.interp(now, timeline, axis) for axis in axes])
        yield points


def _positions(scenario: Scenario, coverage: Coverage, random: np.random.Generator) -> Iterator[Points]:
    spec = scenario.users
    start = coverage.random_points(spec.count, random)
    for index, point in enumerate(spec.positions):
        start[index] = point
    if spec.mobility == "static":
        return repeat(start)
    if spec.mobility == "waypoint":
        return _waypoint(start, spec, coverage, random)
    if spec.trace:
        return replay(start, read_mobility(spec.trace))
    return _walk(start, spec.step_m, coverage, random)


def movements(
    scenario: Scenario, coverage: Coverage, random: np.random.Generator
) -> Iterator[tuple[Points, HeldCells | None]]:
    """For each event, the users' positions, and their cells if those do not follow from the positions."""
    if scenario.users.mobility == "random-cells":
        return random_cells(scenario.users, coverage, random)
    return zip(_positions(scenario, coverage, random), repeat(None))
