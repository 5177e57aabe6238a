"""A laser scan as checked arrays, and what it says of any point."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.inputs import MAX_BEAMS, MAX_COORDINATE, LaserScan

MAX_RANGE = 30.0  # m; returns from farther away count as none


@dataclass(frozen=True, eq=False)
class Sweep:
    """n beams, anticlockwise. Points are complex numbers x + iy.

    Attributes:
        first, increment: beam i points at first + i · increment.
        ranges: (n,), m. ``inf`` is no return within ``reach``, and NaN no measurement.
    """

    time: float
    origin: complex
    first: float
    increment: float
    ranges: Array
    reach: float

    @staticmethod
    def of(scan: LaserScan) -> "Sweep":
        """Raises ``InputError`` for a scan that cannot be used."""
        try:
            ranges = np.asarray(scan.ranges)
            if ranges.size > MAX_BEAMS:
                raise InputError(f"{ranges.size} beams, but the limit is {MAX_BEAMS}")
            with np.errstate(invalid="ignore"):  # drivers send signalling NaNs
                ranges = ranges.astype(float)
            time, reach, step = float(scan.time), float(scan.range_max), float(scan.angle_increment)
            x, y, first = float(scan.x), float(scan.y), float(scan.yaw) + float(scan.angle_min)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError("expected numbers") from error
        if ranges.ndim != 1 or len(ranges) < 2:
            raise InputError("expected a list of two or more ranges")
        if not (math.isfinite(time) and all(abs(each) < MAX_COORDINATE for each in (x, y, first))):
            raise InputError("its time, pose or first angle is not finite")
        if not 1e-6 < abs(step) <= math.pi:
            raise InputError(f"expected an angle increment in radians, got {step:g}")
        if not reach > 0:
            raise InputError(f"expected a positive range_max, got {reach:g}")
        if abs(step) * (len(ranges) - 2) > math.tau * 1.05:
            raise InputError("its beams span more than a turn: angles must be in radians")
        if step < 0:
            first, step, ranges = first + step * (len(ranges) - 1), -step, ranges[::-1]
        ranges = ranges[: math.ceil(math.tau / step - 0.5)]  # beams that repeat the first ones
        reach = min(reach, MAX_RANGE)
        ranges = np.where(ranges > reach, math.inf, np.where(ranges > 0, ranges, math.nan))
        return Sweep(time, complex(x, y), first, step, ranges, reach)

    @property
    def is_closed(self) -> bool:
        """Whether the last beam is next to the first."""
        return (len(self.ranges) + 0.75) * self.increment > math.tau

    @cached_property
    def beams(self) -> Array:
        """(m,), the beams that have a return."""
        return np.flatnonzero(np.isfinite(self.ranges))

    @cached_property
    def points(self) -> Array:
        """(m,), those returns."""
        angles = self.first + self.increment * self.beams
        return np.asarray(self.origin + self.ranges[self.beams] * np.exp(1j * angles))

    @cached_property
    def _free(self) -> Array:
        """(n + 1,), how far it is free between each beam and the next; then NaN, for no view."""
        ranges = np.minimum(self.ranges, self.reach)
        following = np.append(ranges[1:], ranges[0] if self.is_closed else math.nan)
        return np.append(np.minimum(ranges, following), math.nan)

    def free_range(self, angles: Array) -> Array:
        """How far the beams on both sides of each of ``angles`` went; NaN out of view."""
        beams = ((angles - self.first) % math.tau / self.increment).astype(np.intp)
        return np.asarray(self._free[np.minimum(beams, len(self.ranges) - self.is_closed)])

    def depth(self, points: Array) -> Array:
        """How far the beams went past each of ``points``: negative if it is hidden, or NaN."""
        offsets = points - self.origin
        return np.asarray(self.free_range(np.angle(offsets)) - np.abs(offsets))
