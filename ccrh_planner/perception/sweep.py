"""A laser scan as checked arrays, and what it says of any point."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.neighbours import Neighbours
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import MAX_BEAMS, MAX_COORDINATE, LaserScan

MAX_RANGE = 30.0  # m; returns from farther away count as none
MEMORY = 120.0  # s for which what a laser saw is remembered
_TOO_NEAR = 0.05  # m at which to put what is too near to measure, if no range_min is known
_GRAZING = 1.7, 20.0  # tangents of incidence: from 60°, up to what must be a step in depth
_SMOOTH = 0.06  # m; a larger second difference of ranges is a corner, and not noise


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
        if step < 0:
            first, step = first + step * (len(ranges) - 1), -step
            ranges, ignored = ranges[::-1], None if ignored is None else ignored[::-1]
        turn = slice(math.ceil(math.tau / step - 0.5))  # the rest repeat the first ones
        ranges, ignored = ranges[turn], None if ignored is None else ignored[turn].copy()
        reach = min(reach, MAX_RANGE)
        ranges[ranges == -math.inf] = max(blind, _TOO_NEAR)
        ranges[ranges >= reach] = math.inf
        ranges[~((ranges > 0) & (ranges >= blind))] = math.nan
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
    def distances(self) -> Array:
        """(m,), their ranges."""
        return np.asarray(self.ranges[self.beams])

    @cached_property
    def _steps(self) -> Array:
        """(m − 1,), from each of those to the next."""
        return np.asarray(self.distances[1:] - self.distances[:-1])

    @cached_property
    def points(self) -> Array:
        """(m,), the returns."""
        angles = self.first + self.increment * self.beams
        return np.asarray(self.origin + self.distances * np.exp(1j * angles))

    @cached_property
    def smoothed(self) -> Array:
        """(m,), the returns, each averaged with its neighbours where they lie on one surface."""
        ranges, bends = self.distances, np.zeros(len(self.beams))
        bends[1:-1] = (self._steps[1:] - self._steps[:-1]) * (self.beams[2:] - self.beams[:-2] == 2)
        bends[np.abs(bends) > _SMOOTH] = 0.0
        return np.asarray(self.points + (self.points - self.origin) * bends / (3 * ranges))

    @cached_property
    def is_grazing(self) -> Array:
        """(m,), which returns lie on a surface that their beam meets at a shallow angle."""
        ranges, apart = self.distances, self.beams[1:] - self.beams[:-1]
        steps = np.full(len(ranges) + 1, math.inf)
        np.divide(np.abs(self._steps), apart, out=steps[1:-1], where=apart <= 2)
        slopes = np.minimum(steps[1:], steps[:-1]) / (ranges * self.increment)
        return np.asarray((slopes > _GRAZING[0]) & (slopes < _GRAZING[1]))

    @cached_property
    def _neighbours(self) -> Neighbours:
        return Neighbours(self.points)

    def nearest(self, points: Array, limit: float = 1.0) -> tuple[Array, Array]:
        """The distance from each of ``points`` to a return, and its index; or ``limit`` and m."""
        return self._neighbours.nearest(points, limit)

    @cached_property
    def _free(self) -> Array:
        """(n + 1,), how far it is free between each beam and the next; then NaN, for no view."""
        ranges, free = np.minimum(self.ranges, self.reach), np.empty(len(self.ranges) + 1)
        np.minimum(ranges[:-1], ranges[1:], out=free[:-2])
        free[-2:] = np.minimum(ranges[-1], ranges[0]) if self.is_closed else math.nan, math.nan
        return free

    def free_range(self, angles: Array) -> Array:
        """How far the beams on both sides of each of ``angles`` went; NaN out of view."""
        free = self._free[:-1] if self.is_closed else self._free
        return free.take(self.bearings(angles).astype(np.intp), mode="clip")

    def is_free(self, points: Array, spread: float) -> Array:
        """Whether all beams within the angle ``spread`` of each of ``points`` went past it."""
        offsets, count = points - self.origin, len(self.ranges)
        half = min(round(spread / self.increment), count // 2)
        beams = self._beams_before(np.arctan2(offsets.imag, offsets.real))
        spans: Array = beams[:, None] + (count - half, count + half + 1)
        # Beams that measured nothing are scattered among the rest, and are passed over.
        least = np.fmin.reduceat(self._free_around, spans.ravel())[::2]
        return np.asarray(np.minimum(least, self._free[beams]) > np.abs(offsets))

    @cached_property
    def _free_around(self) -> Array:
        """(3n + 1,), ``_free`` with what is in view for n beams before it and after it."""
        free = self._free[:-1]
        beside = free if self.is_closed else np.full(len(free), math.nan)
        return np.concatenate([beside, free, beside, [math.nan]])

    def bearings(self, angles: Array) -> Array:
        """``angles`` as fractional beam numbers, anticlockwise from the first beam."""
        turns: Array = (angles - self.first) * (1 / math.tau)
        turns -= np.floor(turns)
        turns *= math.tau / self.increment
        return turns

    def _beams_before(self, angles: Array) -> Array:
        beams = self.bearings(angles).astype(np.intp)
        return np.asarray(np.minimum(beams, len(self.ranges) - self.is_closed))

    def depth(self, points: Array) -> Array:
        """How far the beams went past each of ``points``: negative if it is hidden, or NaN."""
        offsets = points - self.origin
        return np.asarray(self.free_range(np.arctan2(offsets.imag, offsets.real)) - np.abs(offsets))


def sights(sweeps: list[Sweep], points: Array) -> tuple[Array, Array]:
    """(p, n) each: how far ``points`` (n,) are from p ``sweeps``, and the ``free_range`` there."""
    offsets = points - np.array([[each.origin] for each in sweeps])
    angles = np.arctan2(offsets.imag, offsets.real)
    free = [each.free_range(row) for each, row in zip(sweeps, angles, strict=True)]
    return np.abs(offsets), np.array(free)
