"""A laser scan as checked arrays, and what it says of any point."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform, as_vectors
from ccrh_planner.inputs import MAX_BEAMS, MAX_COORDINATE, LaserScan

MAX_RANGE = 30.0  # m; returns from farther away count as none
MEMORY = 120.0  # s for which what a laser saw is remembered
_TOO_NEAR = 0.05  # m at which to put what is too near to measure, if no range_min is known
_GRAZING = 1.7, 20.0  # tangents of incidence: from 60°, up to what must be a step in depth
_SMOOTH = 0.06  # m; a larger second difference of ranges is a corner, and not noise


def distances_to(points: Array, others: Array) -> Array:
    """From each of the complex ``points`` to the nearest of one or more ``others``."""
    if len(points) * len(others) < 200_000:  # then it is quicker than building a tree
        return np.asarray(cdist(as_vectors(points), as_vectors(others)).min(1))
    return np.asarray(cKDTree(as_vectors(others)).query(as_vectors(points))[0])


@dataclass(frozen=True, eq=False)
class Sweep:
    """n beams, anticlockwise. Points are complex numbers x + iy.

    Attributes:
        first, increment: beam i points at first + i · increment.
        ranges: (n,), m. ``inf`` is no return within ``reach``, and NaN no measurement.
        blind: the laser measures nothing nearer than this, m.
        ignored: (n,), the beams whose range shows free floor and is no return, if there are any.
    """

    time: float
    origin: complex
    first: float
    increment: float
    ranges: Array
    reach: float
    blind: float = 0.0
    ignored: Array | None = None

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
            blind = float(scan.range_min)
            ignored = None if scan.ignored is None else np.asarray(scan.ignored, dtype=bool)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError("expected numbers") from error
        if ranges.ndim != 1 or len(ranges) < 2:
            raise InputError("expected a list of two or more ranges")
        if ignored is not None and ignored.shape != ranges.shape:
            raise InputError("expected one value of ignored for each beam")
        if not (math.isfinite(time) and all(abs(each) < MAX_COORDINATE for each in (x, y, first))):
            raise InputError("its time, pose or first angle is not finite")
        if not 1e-6 < abs(step) <= math.pi:
            raise InputError(f"expected an angle increment in radians, got {step:g}")
        if not reach > 0:
            raise InputError(f"expected a positive range_max, got {reach:g}")
        if not 0 <= blind < reach:
            raise InputError(f"expected a range_min from 0 to range_max, got {blind:g}")
        if abs(step) * (len(ranges) - 2) > math.tau * 1.05:
            raise InputError("its beams span more than a turn: angles must be in radians")
        beams = np.arange(len(ranges))
        if step < 0:
            first, step, beams = first + step * (len(ranges) - 1), -step, beams[::-1]
        beams = beams[: math.ceil(math.tau / step - 0.5)]  # the rest repeat the first ones
        ranges, ignored = ranges[beams], None if ignored is None else ignored[beams]
        reach = min(reach, MAX_RANGE)
        ranges = np.where(ranges == -math.inf, max(blind, _TOO_NEAR), ranges)
        is_valid = (ranges > 0) & (ranges >= blind)
        ranges = np.where(ranges >= reach, math.inf, np.where(is_valid, ranges, math.nan))
        if np.isnan(ranges).all():
            raise InputError("none of its beams measured anything")
        return Sweep(time, complex(x, y), first, step, ranges, reach, blind, ignored)

    def seen_from(self, frame: Transform) -> "Sweep":
        """The same sweep in the coordinates of ``frame``."""
        origin = frame.local(self.origin)
        return dataclasses.replace(self, origin=origin, first=self.first - frame.yaw)

    def without(self, beams: Array) -> "Sweep":
        """The same sweep, had ``beams`` measured nothing."""
        ranges = self.ranges.copy()
        ranges[beams] = math.nan
        return dataclasses.replace(self, ranges=ranges)

    @cached_property
    def is_closed(self) -> bool:
        """Whether the last beam is next to the first."""
        return (len(self.ranges) + 0.75) * self.increment > math.tau

    @cached_property
    def has_too_near(self) -> bool:
        """Whether a return is somewhere within ``blind``, and only stands at that range."""
        return bool(self.blind and (self.ranges == self.blind).any())

    @cached_property
    def beams(self) -> Array:
        """(m,), the beams that have a return."""
        is_return = np.isfinite(self.ranges)
        return np.flatnonzero(is_return if self.ignored is None else is_return & ~self.ignored)

    @cached_property
    def points(self) -> Array:
        """(m,), those returns."""
        angles = self.first + self.increment * self.beams
        return np.asarray(self.origin + self.ranges[self.beams] * np.exp(1j * angles))

    @cached_property
    def smoothed(self) -> Array:
        """(m,), the returns, each averaged with its neighbours where they lie on one surface."""
        ranges, bends = self.ranges[self.beams], np.zeros(len(self.beams))
        bends[1:-1] = np.diff(ranges, 2) * (self.beams[2:] - self.beams[:-2] == 2)
        bends[np.abs(bends) > _SMOOTH] = 0.0
        return np.asarray(self.points + (self.points - self.origin) * bends / (3 * ranges))

    @cached_property
    def is_grazing(self) -> Array:
        """(m,), which returns lie on a surface that their beam meets at a shallow angle."""
        ranges = self.ranges[self.beams]
        steps = np.full(len(ranges) + 1, math.inf)
        steps[1:-1] = np.abs(np.diff(ranges)) / np.diff(self.beams)
        steps[1:-1][np.diff(self.beams) > 2] = math.inf
        slopes = np.minimum(steps[1:], steps[:-1]) / (ranges * self.increment)
        return np.asarray((slopes > _GRAZING[0]) & (slopes < _GRAZING[1]))

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(as_vectors(self.points), balanced_tree=False, compact_nodes=False)

    def nearest(self, points: Array, limit: float = 1.0) -> tuple[Array, Array]:
        """The distance from each of ``points`` to a return, and its index; or ``limit`` and m."""
        if not (len(points) and len(self.points)):
            return np.full(len(points), limit), np.zeros(len(points), dtype=int)
        gaps, indices = self._tree.query(as_vectors(points), distance_upper_bound=limit)
        return np.minimum(gaps, limit), indices

    @cached_property
    def _free(self) -> Array:
        """(n + 1,), how far it is free between each beam and the next; then NaN, for no view."""
        ranges = np.minimum(self.ranges, self.reach)
        following = np.append(ranges[1:], ranges[0] if self.is_closed else math.nan)
        return np.append(np.minimum(ranges, following), math.nan)

    def free_range(self, angles: Array) -> Array:
        """How far the beams on both sides of each of ``angles`` went; NaN out of view."""
        return np.asarray(self._free[self._beams_before(angles)])

    def is_free(self, points: Array, spread: float) -> Array:
        """Whether all beams within the angle ``spread`` of each of ``points`` went past it."""
        offsets, count = points - self.origin, len(self.ranges)
        size = 2 * min(round(spread / self.increment), count // 2) + 1
        # Beams that measured nothing are scattered among the rest, and are passed over.
        free = np.where(np.isnan(self._free[:count]), math.inf, self._free[:count])
        least = minimum_filter1d(free, size, mode="wrap" if self.is_closed else "nearest")
        beams = self._beams_before(np.angle(offsets))
        least = np.minimum(least[np.minimum(beams, count - 1)], self._free[beams])
        return np.asarray(least > np.abs(offsets))

    def bearings(self, angles: Array) -> Array:
        """``angles`` as fractional beam numbers, anticlockwise from the first beam."""
        turns = (angles - self.first) * (1 / math.tau)
        return np.asarray((turns - np.floor(turns)) * (math.tau / self.increment))

    def _beams_before(self, angles: Array) -> Array:
        beams = self.bearings(angles).astype(np.intp)
        return np.asarray(np.minimum(beams, len(self.ranges) - self.is_closed))

    def depth(self, points: Array) -> Array:
        """How far the beams went past each of ``points``: negative if it is hidden, or NaN."""
        offsets = points - self.origin
        return np.asarray(self.free_range(np.angle(offsets)) - np.abs(offsets))
