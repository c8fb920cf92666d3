"""The flat map in metres that positions are put on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from cellcache.topology.world.radio import Points

EARTH_RADIUS_M = 6_371_009
_AIRLINER_DEGREES_PER_S = 0.004
_STRAY_M = 100_000
_TOWN_M, _TOWN_SITES = 20_000, 16

Position = tuple[float, float]
"""East and north: longitude and latitude in degrees, or x and y in metres."""


def plain_coordinates(points: Points, speed: float = 0) -> list[str]:
    """The units that an x and a y without one could be in."""
    low, high = points.min(axis=0), points.max(axis=0)
    span, reach = float((high - low).max()), np.abs(points).max(axis=0)
    if reach.max() > 180 or reach.min() > 90 or not (points % 1).any() or speed > _AIRLINER_DEGREES_PER_S:
        return ["m"]
    # A plane of one's own has a corner or its middle near 0, 0. Places on Earth seldom do.
    gap = float(np.maximum(np.maximum(low, -high), 0).max())
    fine = bool((np.round(points, 2) != points).any())
    if 0 < span < 2 and fine | (span < 0.2):
        return ["deg"] if gap > 2 and reach[1] <= 90 else ["deg", "km", "m"]
    if gap > span / 2 and (fine or (span > 0 and (points % 0.25).any())):
        return ["deg", "m"]
    return (
        ["deg", "m"]
        if fine and low[0] < -30 and high[0] > 30 and span > 1.5 * np.ptp(points[:, 1])
        else ["m"]
    )


def strays(points: Points) -> NDArray[np.bool_]:
    """The few points, if any, that lie far from the rest and make no town of their own."""
    distances_m = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    far = distances_m > max(_STRAY_M, 5 * np.quantile(distances_m, 0.7, method="lower"))
    if far.any():
        far[far] = KDTree(points[far]).query(points[far], k=[_TOWN_SITES])[0][:, 0] > _TOWN_M
    return np.asarray(far & (far.sum() <= max(3, len(points) / 5)))


def _unit_vectors(points: Points) -> Points:
    lon, lat = np.radians(points).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def great_circle_m(one: Position, other: Position) -> float:
    a, b = _unit_vectors(np.array([one, other]))
    return float(EARTH_RADIUS_M * np.arctan2(np.linalg.norm(np.cross(a, b)), a @ b))


@dataclass(frozen=True)
class Frame:
    """The map that a scenario's x_m and y_m are on."""

    centre: Position | None = None
    """The longitude and latitude of its 0, 0. None when the input was in metres already."""

    @classmethod
    def around(cls, points: Points, geographic: bool) -> "Frame":
        if not geographic:
            return cls()
        # A median, since real files have stray points; of vectors, since longitudes wrap.
        x, y, z = np.median(_unit_vectors(points), axis=0)
        lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        return cls((round(float(lon), 5), round(float(lat), 5)))

    def metres(self, points: Points) -> Points:
        """The azimuthal equidistant projection, to the centimetre."""
        if self.centre is not None:
            lon, lat = np.radians(self.centre)
            east = np.array([-np.sin(lon), np.cos(lon), 0])
            north = np.array([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)])
            vectors = _unit_vectors(points)
            flat = np.column_stack([vectors @ east, vectors @ north])
            sines = np.linalg.norm(flat, axis=1)
            angles = np.arctan2(sines, vectors @ np.cross(east, north))
            points = flat * (EARTH_RADIUS_M * angles / np.maximum(sines, 1e-300))[:, None]
        return np.asarray(np.round(points, 2) + 0.0)

    def __str__(self) -> str:
        if self.centre is None:
            return "x and y are in metres"
        return f"x_m and y_m run east and north of latitude {self.centre[1]}, longitude {self.centre[0]}"
