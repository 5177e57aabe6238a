"""A scan as checked arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.inputs import (
    KINDS,
    MAX_COORDINATE,
    MAX_PATHS,
    MAX_TRACKS,
    Obstacle,
    PredictedPath,
)
from ccrh_planner.tracking.rows import Rows

_LIMITS = np.array([MAX_COORDINATE, MAX_COORDINATE, 1e3, 1e3, MAX_COORDINATE])  # x, y, vx, vy, yaw
_MAX_VARIANCE = 1e6  # more says no more, and would cost the filter its precision
_IDENTITY = np.eye(2)
_KIND_INDEX = {kind: index for index, kind in enumerate(KINDS)}


@dataclass(frozen=True, eq=False)
class Measurements(Rows):
    """Measurements of n obstacles.

    Attributes:
        obstacles: (n,) objects, as they were given.
        kinds: (n,) indices into ``KINDS``.
        values: (n, 4) position and velocity; the velocity is 0 unless ``has_velocity`` (n,).
        yaws: (n,), NaN where unknown.
        noise: (n, 2, 4, 4), the covariance of ``values``, and the class's usual one.
        stated: (n, 2, 2, 2), the covariances of position and velocity as reported or declared.
        series: (n, 3) x + iy: the position twice, then the velocity or NaN.
    """

    obstacles: Array
    kinds: Array
    values: Array
    has_velocity: Array
    yaws: Array
    noise: Array
    stated: Array
    series: Array

    @property
    def variances(self) -> Array:
        """(n, 2), the position's variance on one axis, and the usual one."""
        return np.asarray((self.noise[:, :, 0, 0] + self.noise[:, :, 1, 1]) / 2)


def measure(
    obstacles: Sequence[Obstacle], least: Array, declared: Array
) -> tuple[Measurements, str]:
    """The usable ``obstacles``, and what is wrong with the rest, if any.

    Args:
        least: (len(KINDS), 2, 4, 4), by class, the ``noise`` of a measurement that reports none.
        declared: (2,), the variances of position and velocity that the parameters state.
    """
    if len(obstacles) > MAX_TRACKS:
        fault = f"{len(obstacles)} obstacles, but the limit is {MAX_TRACKS}"
        return _measure((), least, declared), fault
    try:
        return _measure(obstacles, least, declared), ""
    except InputError:
        faults = [_fault(obstacle, least, declared) for obstacle in obstacles]
        usable = [obstacle for obstacle, fault in zip(obstacles, faults, strict=True) if not fault]
        return _measure(usable, least, declared), next(filter(None, faults))


def _fault(obstacle: Obstacle, least: Array, declared: Array) -> str:
    try:
        _measure([obstacle], least, declared)
    except InputError as error:
        return f"obstacle {str(obstacle.id)[:40]!r}: {error}"
    return ""


def _measure(obstacles: Sequence[Obstacle], least: Array, declared: Array) -> Measurements:
    count = len(obstacles)
    reported = np.zeros((count, 2, 2, 2))
    rows = []
    try:
        for row, each in enumerate(obstacles):
            vx, vy = (0.0, 0.0) if each.velocity is None else each.velocity
            known = each.velocity is not None, each.yaw is not None
            rows.append((each.x, each.y, vx, vy, each.yaw or 0.0, *known))
            if each.position_covariance is not None:
                reported[row, 0] = each.position_covariance
            if each.velocity_covariance is not None and each.velocity is not None:
                reported[row, 1] = each.velocity_covariance
        table = np.array(rows, dtype=float).reshape(count, 7)
    except (TypeError, ValueError) as error:
        raise InputError("expected numbers, a velocity of two and covariances of 2 by 2") from error
    if not (np.abs(table[:, :5]) < _LIMITS).all():
        raise InputError("its position, yaw or velocity is not finite, or is out of all range")
    for each in obstacles:
        if each.paths:
            _check_paths(each.paths)
    kinds = np.array([_KIND_INDEX.get(each.kind, 0) for each in obstacles], dtype=int)
    noise, has_velocity = least[kinds], table[:, 5] > 0
    stated = np.zeros((count, 2, 2, 2)) + declared[:, None, None] * _IDENTITY
    if reported.any():
        if not np.isfinite(reported).all():
            raise InputError("its covariance is not finite")
        stated = _at_least(reported, declared)
        blocks = _at_least(stated, noise[:, 0, (0, 2), (0, 2)])
        noise[:, 0, :2, :2], noise[:, 0, 2:, 2:] = blocks[:, 0], blocks[:, 1]
    objects = np.empty(count, dtype=object)
    objects[:] = obstacles
    yaws = np.where(table[:, 6], table[:, 4], math.nan)
    series = table.take((0, 1, 0, 1, 2, 3), axis=1).view(complex)
    series[~has_velocity, 2] = math.nan
    return Measurements(objects, kinds, table[:, :4], has_velocity, yaws, noise, stated, series)


def _at_least(covariances: Array, least: Array) -> Array:
    """``covariances`` (..., 2, 2) with their eigenvalues raised to ``least`` (...)."""
    sizes = covariances[..., :1, :1]
    if (covariances == sizes * _IDENTITY).all():  # round ones, which most sources give
        return np.asarray(
            np.maximum(np.minimum(sizes, _MAX_VARIANCE), least[..., None, None]) * _IDENTITY
        )
    halves = covariances / 4
    middle, skew = halves[..., 0, 0] + halves[..., 1, 1], halves[..., 0, 0] - halves[..., 1, 1]
    cross = halves[..., 0, 1] + halves[..., 1, 0]
    radius = np.hypot(skew, cross)
    high, low = (
        np.maximum(2 * np.minimum(value, _MAX_VARIANCE / 2), least)
        for value in (middle + radius, np.maximum(middle - radius, 0.0))
    )
    mean, half = (high + low) / 2, (high - low) / 2 / np.maximum(radius, 1e-300)
    result = np.empty(covariances.shape)
    result[..., 0, 0], result[..., 1, 1] = mean + half * skew, mean - half * skew
    result[..., 0, 1] = result[..., 1, 0] = half * cross
    return result


def _check_paths(paths: Sequence[PredictedPath]) -> None:
    if len(paths) > MAX_PATHS:
        raise InputError(f"{len(paths)} predicted paths, but the limit is {MAX_PATHS}")
    for path in paths:
        poses = np.asarray(path.poses)
        if poses.ndim != 2 or poses.shape[1] != 3 or not (np.abs(poses) < MAX_COORDINATE).all():
            raise InputError("expected finite [x, y, yaw] poses in its predicted path")
        if not (0 < path.step < math.inf and 0 <= path.probability < math.inf):
            raise InputError("expected a positive step and a probability in its predicted path")
