"""A line to follow, with a corridor around it."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import cKDTree

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.shapes import as_points
from ccrh_planner.geometry.transform import as_complex, as_vectors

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
        yaw: which way the vehicle should face there, rad. ``None`` accepts any.
        speeds: a speed limit for each point, which holds up to the next, m/s. The vehicle stops
            at the first 0.
    """

    def __init__(
        self,
        points: ArrayLike,
        left: ArrayLike | None = None,
        right: ArrayLike | None = None,
        stop_at_end: bool = True,
        yaw: float | None = None,
        speeds: ArrayLike | None = None,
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
        self.left = self._side(left, "left", knots)
        self.right = self._side(right, "right", knots)
        self.stop_at_end, self.yaw = stop_at_end, yaw
        self.speeds = self._side(speeds, "speeds", knots)
        self._spacing = float(spacing)
        self._line, self._unturn = as_complex(self.points), np.exp(-1j * self.headings)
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
        widths: Array = np.interp(self.stations, knots, values)
        return widths

    def heading(self, stations: Array) -> Array:
        """The direction of travel at ``stations`` (...), rad, continuous along the route."""
        headings: Array = np.interp(stations, self.stations, self.headings)
        return headings

    def position(self, stations: Array, offsets: Array | float = 0.0) -> Array:
        """The points (..., 2) at ``stations`` and ``offsets`` (...)."""
        within = np.minimum(np.maximum(stations, 0.0), self.length)
        aside = (stations - within + 1j * offsets) * np.exp(1j * self.heading(within))
        return as_vectors(np.interp(within, self.stations, self._line) + aside)

    def project(self, points: Array) -> tuple[Array, Array]:
        """Stations and offsets (n,) of ``points`` (n, 2), on the nearest part of the route."""
        return self._refine(as_complex(points), self._tree.query(points)[1])

    def project_near(self, points: Array, stations: Array) -> tuple[Array, Array]:
        """Like ``project``, but sliding from ``stations`` (...), so a crossing cannot mislead."""
        numbers = as_complex(points)
        for _ in range(3):
            stations, offsets = self._refine(numbers, (stations / self._spacing + 0.5).astype(int))
        return stations, offsets

    def _refine(self, points: Array, index: Array) -> tuple[Array, Array]:
        """``points`` x + iy on the tangents at samples ``index``, or at the route's ends."""
        seen = points - self._line.take(index, mode="clip")
        seen *= self._unturn.take(index, mode="clip")
        return self.stations.take(index, mode="clip") + seen.real, seen.imag
