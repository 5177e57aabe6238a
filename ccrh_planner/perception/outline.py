"""One wide thing that may be moving, such as a bed, followed by the sides of a box about it."""

import cmath
import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.shapes import box_distances

FASTEST = 8.0  # m/s
_WANDER = 0.6  # m/s by which its velocity changes in a second (s.d.)
_FIRST_SPEED = 2.5  # m/s (s.d.)
_SIDE_ERROR = 0.02  # m (s.d.) of where a side is
_FACE, _FACE_LENGTH = 0.05, 0.2  # m: returns within that of a side, over that length, show it
_LEAST_DEPTH = 0.5  # m behind a face, while no more has been seen
_SAMPLES = 32  # returns to which the box's yaw is fitted
_COARSE, _FINE = np.radians(np.arange(-45, 45, 5.0)), np.radians(np.linspace(-3, 3, 9))
_STEADY = 0.01  # m of mean misfit that a radian's turn must gain
_ROUND = 0.022  # m of mean misfit, from which the thing has no sides to take a yaw from
_TRAVEL, _SLOW = 0.15, 0.15  # m and m/s that show that it moves
_SURPRISE = 2.5  # standard deviations from where a side was expected
_JOLT = 0.1  # m by which a side may swing or grow between sweeps
_RUN, _RUN_IN_DOUBT = 3, 7  # steady sweeps that confirm it, and more if the laser or its poses err
_LOST, _LOST_UNCONFIRMED = 1.0, 0.3  # s unseen
_STILL, _PATIENCE = 1.0, 3.0  # s at rest, after which it is a wall too, and only a wall


class Outline:
    """A box that grows to hold all that was seen of the thing. Points are complex numbers.

    Its centre is measured from the sides that show, and so does not wander with the view, as the
    mean of the returns does. Each of its two axes has a constant-velocity Kalman filter.

    Attributes:
        position, velocity: of the centre, as of ``seen``.
        axis: the direction of its first axis, of length 1.
        halves: (2,), half its size along each axis, m.
        spreads: (2, 3), for each axis the variance of position, the covariance, that of velocity.
        confirmed: whether it has gone further than errors explain.
    """

    def __init__(self, serial: int, time: float, origin: complex, points: Array) -> None:
        self.serial, self.seen, self.detections, self.confirmed = serial, time, 1, False
        self.axis = _fit_axis(points, cmath.exp(1j * cmath.phase(points[-1] - points[0])))
        local = (points - origin) / self.axis
        lows = np.array([local.real.min(), local.imag.min()])
        highs = np.array([local.real.max(), local.imag.max()])
        self.halves = np.maximum(highs - lows, _LEAST_DEPTH) / 2
        middle = np.where(lows > 0, lows + self.halves, (lows + highs) / 2)
        middle = np.where(highs < 0, highs - self.halves, middle)
        self.position, self.velocity = origin + complex(*middle) * self.axis, 0j
        self.spreads = np.array([[_SIDE_ERROR**2, 0.0, _FIRST_SPEED**2]] * 2)
        self._gone, self._moved = 0j, time
        self._run, self._is_steady = 0, True  # sweeps in which it has gone on as expected

    def is_moving(self, time: float) -> bool:
        return self.confirmed and time - self._moved < _STILL

    def is_kept(self, time: float) -> bool:
        if abs(self.velocity) > FASTEST:
            return False
        if self.confirmed:
            return time - self.seen <= _LOST and time - self._moved < _PATIENCE
        return time - self.seen <= _LOST_UNCONFIRMED and time - self._moved < _STILL / 2

    def distances(self, points: Array, time: float) -> Array:
        """From ``points`` to where the box should be at ``time``; negative inside."""
        centre = self.position + self.velocity * (time - self.seen)
        return box_distances((points - centre) / self.axis, complex(*self.halves))

    def holds(self, points: Array, time: float) -> Array:
        """Which ``points`` are in the box at ``time``."""
        return self.distances(points, time) < _SIDE_ERROR

    def gate(self, time: float) -> float:
        """How far from there it may be, m."""
        return 0.15 + 2.5 * math.sqrt(self.spreads[:, 2].max()) * abs(time - self.seen)

    def update(self, time: float, origin: complex, points: Array, edges: tuple[bool, ...]) -> None:
        """Take in its returns from a laser at ``origin``, in the order of their beams.

        Args:
            edges: whether the thing ends at the first, and at the last.
        """
        dt = max(time - self.seen, 0.0)
        push, (pp, pv, vv) = _WANDER**2 * dt, self.spreads.T
        self.spreads = np.column_stack(
            [pp + dt * (2 * pv + dt * (vv + push / 3)), pv + dt * (vv + push / 2), vv + push]
        )
        self.position += self.velocity * dt
        self._gone += self.velocity * dt
        self.axis, last = _fit_axis(points, self.axis), self.axis
        self._is_steady = abs(self.axis - last) * self.halves.max() < _JOLT
        for row, way in enumerate((self.axis, 1j * self.axis)):
            local, laser = (points - self.position) / way, (origin - self.position) / way
            self._correct(row, way, local, _sides(local, laser.real, edges))
        self.seen, self.detections = max(time, self.seen), self.detections + 1

    def _correct(self, row: int, way: complex, local: Array, sides: dict[int, float]) -> None:
        low, high, half = float(local.real.min()), float(local.real.max()), self.halves[row]
        step = 0.0
        if sides:
            found = sum(low + half if side < 0 else high - half for side in sides) / len(sides)
            pp, pv, vv = self.spreads[row]
            total = pp + max(sides.values()) ** 2
            self._is_steady &= abs(found) < _SURPRISE * math.sqrt(total)
            total = max(total, (found / _SURPRISE) ** 2)  # a side may have been mistaken
            step = float(pp / total * found)
            self.velocity += pv / total * found * way
            self.spreads[row] = pp - pp * pp / total, pv - pp * pv / total, vv - pv * pv / total
            self._gone += step * way
        # What is newly seen of it moves the centre, but is no motion.
        grown = max(half, (high - low) / 2)
        if len(sides) == 2:
            self._is_steady &= abs(max(high - low, _LEAST_DEPTH) / 2 - half) < _JOLT
            grown += 0.3 * (max(high - low, _LEAST_DEPTH) / 2 - grown)
        elif sides:
            step -= next(iter(sides)) * (grown - half)
        else:
            step = min(max(step, high - grown), low + grown)
        self.halves[row] = grown
        self.position += step * way

    def judge(self, has_arrived: bool, doubt: float, flicker: float) -> None:
        """After an update: whether some of it is on floor that was free, and the laser's errors.

        A wall seems to move when poses err or its returns drop out, but by fits and starts.
        """
        is_under_way = _SLOW < abs(self.velocity) < FASTEST
        if has_arrived and (is_under_way or not self.confirmed):
            self._moved = self.seen
        if self._is_steady and is_under_way:
            self._run += has_arrived
        else:
            self._run, self._gone = 0, 0j
        if self._run >= _RUN + _RUN_IN_DOUBT * min(max(flicker, doubt / _TRAVEL - 1), 1.0):
            self.confirmed |= bool(abs(self._gone) > _TRAVEL + doubt)


def _fit_axis(points: Array, axis: complex) -> complex:
    """Within 45° of ``axis``, that of the box whose sides the ``points`` lie nearest to."""
    points, turn = points[:: len(points) // _SAMPLES + 1] - points[0], 0.0
    for steps in (_COARSE, _FINE):
        turns = turn + steps
        local = points * (np.exp(-1j * turns) / axis)[:, None]
        both = np.array([local.real, local.imag])
        gaps = np.minimum(both - both.min(2, keepdims=True), both.max(2, keepdims=True) - both)
        misfits = gaps.min(0).mean(1)
        turn = float(turns[np.argmin(misfits + _STEADY * np.abs(turns))])
    return axis * cmath.exp(1j * turn) if misfits.min() < _ROUND else axis


def _sides(local: Array, laser: float, edges: tuple[bool, ...]) -> dict[int, float]:
    """The s.d. of the low (−1) and the high (1) side along x, of those that ``local`` shows.

    The side that faces the ``laser`` is the only one that counts, if it shows.
    """
    sides = {}
    for side in (-1, 1):
        along = side * local.real
        is_at = along > along.max() - _FACE
        is_faced = side * laser > along.max()
        ends = [end for end in (0, -1) if is_at[end]]
        if is_faced and (not ends or np.ptp(local.imag[is_at]) > _FACE_LENGTH):
            return {side: _SIDE_ERROR}
        if ends and all(edges[end] for end in ends):  # it ends somewhere before the next beam
            sides[side] = _SIDE_ERROR + abs(along[ends[0]] - along[1 + 3 * ends[0]]) / 2
            if is_faced:
                return {side: sides[side]}
    return sides
