"""A line to follow, with a corridor around it."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import cKDTree

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.shapes import as_points
from ccrh_planner.geometry.transform import unit

MAX_POINTS = 100_000
MAX_LENGTH = 200_000.0
_MAX_SAMPLES = 100_000
_SPACING = 0.25  # m between samples
_SMOOTHING = 0.5  # m over which headings are averaged, so that grid paths have a usable one


class Route:
    """A polyline, addressed by station (m along it) and offset (m to its left).

    Past either end it goes on straight.

    Args:
        points: (n, 2), m. Repeats are dropped; two distinct points are needed.
        left, right: the corridor's reach to each side, m: a number, or one for each point.
            ``None`` leaves it to the parameters ``corridor_left`` and ``corridor_right``.
        stop_at_end: whether the vehicle comes to rest at the last point.
    """

    def __init__(
        self,
        points: ArrayLike,
        left: ArrayLike | None = None,
        right: ArrayLike | None = None,
        stop_at_end: bool = True,
    ) -> None:
        given = as_points(points, "route", MAX_POINTS)
        moves = np.hypot(*np.diff(given, axis=0, prepend=given[:1]).T)
        self.length = float(moves.sum())
        if not 1e-6 < self.length <= MAX_LENGTH:
            raise InputError(
                f"route: expected two distinct points and at most {MAX_LENGTH / 1e3:g} km, "
                f"got {len(given)} points over {self.length:g} m"
            )
        knots = np.cumsum(moves)
        # The tolerance keeps the count the same when rounding differs between frames.
        count = min(math.ceil(self.length / _SPACING - 1e-3) + 1, _MAX_SAMPLES)
        self.stations, spacing = np.linspace(0.0, self.length, max(count, 3), retstep=True)
        self.points = np.column_stack([np.interp(self.stations, knots, axis) for axis in given.T])
        tangents = np.gradient(self.points - self.points[0], axis=0)
        headings = np.unwrap(np.arctan2(tangents[:, 1], tangents[:, 0]))
        self.headings = gaussian_filter1d(headings, min(_SMOOTHING / spacing, 8), mode="nearest")
        self.curvatures = np.gradient(self.headings, spacing)
        self.left = self._side(left, "left", knots)
        self.right = self._side(right, "right", knots)
        self.stop_at_end = stop_at_end
        self._tangents = unit(self.headings)
        self._tree = cKDTree(self.points)

    def _side(self, reach: ArrayLike | None, name: str, knots: Array) -> Array | None:
        if reach is None:
            return None
        try:
            values = np.broadcast_to(np.asarray(reach, dtype=float), knots.shape)
        except (TypeError, ValueError) as error:
            raise InputError(f"route {name}: expected a number, or one for each point") from error
        if not (np.isfinite(values) & (values >= 0)).all():
            raise InputError(f"route {name}: expected finite widths of 0 m or more")
        return np.interp(self.stations, knots, values)

    def heading(self, stations: Array) -> Array:
        """The direction of travel at ``stations`` (...), rad, continuous along the route."""
        return np.interp(stations, self.stations, self.headings)

    def position(self, stations: Array, offsets: Array | float = 0.0) -> Array:
        """The points (..., 2) at ``stations`` and ``offsets`` (...)."""
        within = np.clip(stations, 0.0, self.length)
        scaled = within / self.stations[1]
        index = np.minimum(scaled.astype(int), len(self.points) - 2)
        start = self.points[index]
        points = start + (scaled - index)[..., None] * (self.points[index + 1] - start)
        cos, sin = np.moveaxis(unit(self.heading(within)), -1, 0)
        beyond = stations - within
        points[..., 0] += beyond * cos - offsets * sin
        points[..., 1] += beyond * sin + offsets * cos
        return points

    def project(self, points: Array) -> tuple[Array, Array]:
        """Stations and offsets (n,) of ``points`` (n, 2), on the nearest part of the route."""
        return self._refine(points, self._tree.query(points)[1])

    def project_near(self, points: Array, stations: Array) -> tuple[Array, Array]:
        """Like ``project``, but sliding from ``stations`` (n,), so a crossing cannot mislead."""
        for _ in range(3):
            index = np.rint(np.clip(stations, 0.0, self.length) / self.stations[1]).astype(int)
            stations, offsets = self._refine(points, index)
        return stations, offsets

    def _refine(self, points: Array, index: Array) -> tuple[Array, Array]:
        (dx, dy), (cos, sin) = (points - self.points[index]).T, self._tangents[index].T
        return self.stations[index] + dx * cos + dy * sin, dy * cos - dx * sin
