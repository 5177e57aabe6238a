"""Reasons not to plan."""

import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.route import Route
from ccrh_planner.inputs import MAX_COORDINATE, Ego, Goal
from ccrh_planner.tracking.tracker import Tracker

_FASTEST = 1e3  # m/s, or rad/s


def ego_fault(config: Config, time: float, ego: Ego | None) -> str:
    """Why ``ego`` cannot be planned from, or an empty string."""
    if ego is None:
        return "no odometry yet"
    is_sound = all(abs(value) < MAX_COORDINATE for value in (ego.x, ego.y, ego.yaw))
    is_sound &= all(abs(value) < _FASTEST for value in (ego.vx, ego.vy, ego.yaw_rate))
    if not is_sound:
        return "odometry is not finite, or out of range"
    if ego.covariance is not None and not _is_covariance(ego.covariance):
        return "odometry's covariance is not a finite, positive semidefinite 2 by 2 matrix"
    return _age_fault("odometry", time - ego.time, config.odom_timeout)


def obstacle_fault(config: Config, time: float, tracker: Tracker) -> str:
    """Why the tracks cannot be trusted to show every obstacle, or an empty string."""
    if tracker.fault:
        return tracker.fault
    if tracker.time is None:
        return "no obstacle data yet"
    return _age_fault("obstacle data", time - tracker.time, config.obstacle_timeout)


def target_fault(target: Route | Goal) -> str:
    if isinstance(target, Route):
        return ""
    is_sound = all(abs(value) < MAX_COORDINATE for value in (target.x, target.y, target.yaw or 0.0))
    return "" if is_sound else "the goal is not finite, or out of range"


def _is_covariance(matrix: Array) -> bool:
    if np.shape(matrix) != (2, 2) or not np.isfinite(matrix).all():
        return False
    (xx, xy), (yx, yy) = matrix
    return bool(min(xx, yy) >= 0 and max(abs(xy), abs(yx)) <= 1.000001 * math.sqrt(xx * yy) + 1e-12)


def _age_fault(name: str, age: float, timeout: float) -> str:
    if not math.isfinite(age):
        return f"the time of the {name} is not finite"
    if age < -timeout:
        return f"{name} is stamped {-age:.2f} s in the future"
    return f"{name} is {age:.2f} s old" if age > timeout + 1e-6 else ""
