"""A path to follow, with a corridor around it."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.lanes import Lanes
from ccrh_planner.geometry.polyline import Polyline, distances_along
from ccrh_planner.geometry.shapes import as_points
from ccrh_planner.geometry.transform import as_complex

MAX_POINTS = 100_000
MAX_LENGTH = 200_000.0
SPACING = 0.25  # m between samples


class Route(Polyline):
    """A path for the centre of the footprint. Where it doubles back, the vehicle stops first.

    Args:
        points: (n, 2), m. Repeats are dropped; two distinct points are needed.
        left, right: the corridor's reach to each side, m: a number, or one for each point.
            ``None`` leaves it to the parameters ``corridor_left`` and ``corridor_right``.
        stop_at_end: whether the vehicle comes to rest at the last point.
        yaw: which way a robot should face there, rad. ``None`` accepts any.
        speeds: speed limits, m/s: a number, or one for each point. The vehicle stops at the
            first 0.
        lanes: the centre line (n, 2) of each lane of the roads around, in its direction of travel,
            for predicting other vehicles. A lane continues any that ends where it starts.

    Attributes:
        left, right, speeds: at each of ``stations``, or ``None``.
        stop: the station of the first speed limit of 0, or infinity.
    """

    def __init__(
        self,
        points: ArrayLike,
        left: ArrayLike | None = None,
        right: ArrayLike | None = None,
        stop_at_end: bool = True,
        yaw: float | None = None,
        speeds: ArrayLike | None = None,
        lanes: Sequence[ArrayLike] | None = None,
    ) -> None:
        given = as_points(points, "route", MAX_POINTS)
        length = float(distances_along(as_complex(given)).max(initial=0.0))
        if not 1e-6 < length <= MAX_LENGTH:
            raise InputError(
                f"route: expected two distinct points and at most {MAX_LENGTH / 1e3:g} km, "
                f"got {len(given)} points over {length:g} m"
            )
        if yaw is not None and not math.isfinite(yaw):
            raise InputError(f"route yaw: expected a finite angle, got {yaw}")
        super().__init__(given, SPACING)
        self.stop_at_end, self.yaw = stop_at_end, yaw
        self.lanes = None if lanes is None or not len(lanes) else Lanes(lanes)
        self.left = self._sampled(self._each(left, "left", "widths of 0 m"))
        self.right = self._sampled(self._each(right, "right", "widths of 0 m"))
        limits = self._each(speeds, "speeds", "speeds of 0 m/s")
        self.stop = math.inf
        if limits is not None and not limits.all():
            # The approach to a stop is planned apart, so the last limit before it holds on.
            first = int(np.argmin(limits > 0))
            self.stop = float(self.knots[first])
            limits = limits[np.minimum(np.arange(len(limits)), max(first - 1, 0))]
        self.speeds = self._sampled(limits)

    def _each(self, values: ArrayLike | None, name: str, expected: str) -> Array | None:
        """``values`` for each vertex."""
        if values is None:
            return None
        try:
            each = np.broadcast_to(np.asarray(values, dtype=float), self.knots.shape)
        except (TypeError, ValueError) as error:
            raise InputError(f"route {name}: expected a number, or one for each point") from error
        if not (np.isfinite(each) & (each >= 0)).all():
            raise InputError(f"route {name}: expected finite {expected} or more")
        return each

    def _sampled(self, values: Array | None) -> Array | None:
        return None if values is None else np.interp(self.stations, self.knots, values)
