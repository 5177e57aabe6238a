"""Telling a new route from a global planner's swerve round people.

A costmap holds each walker, and the trail behind them, as a wall, so among people Nav2's path
swings from side to side once a second. The planner passes people by itself, where they will be.
"""

import math

import numpy as np
from scipy.spatial import cKDTree

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import as_complex, as_vectors
from ccrh_planner.messages.status import is_stalled
from ccrh_planner.messages.waypoints import Waypoints
from ccrh_planner.plan import Plan

_WALKING = 0.3  # m/s
_TRAIL = 10.0  # s after the last walker, for which their trails may still bend a path
_SPACING = 0.25  # m between the points at which paths are compared
_SAMPLES = 2000  # at most, so a path over 500 m is compared more coarsely
_REJOIN = 2.0  # m along the old path to where a vehicle that is beside it would be back on it
_SAME = 0.1  # m, between two ends or two lengths; a grid planner's own noise


class Detours:
    """Of two nearby paths to one goal, keeps the shorter while people walk about."""

    def __init__(self) -> None:
        self._walker = -math.inf  # when one was last seen
        self._may_keep = False

    def review(self, plan: Plan) -> None:
        """Take each tick's plan. A vehicle that is held up takes any new path."""
        if plan.outlook:
            times, places = plan.outlook.forecast.times, plan.outlook.forecast.positions
            ways = np.abs(as_complex(places[:, -1] - places[:, 0]))
            if (ways > _WALKING * (times[-1] - times[0])).any():
                self._walker = plan.time
        self._may_keep = 0 <= plan.time - self._walker < _TRAIL and not is_stalled(plan)

    def is_swerve(self, old: Waypoints, new: Waypoints, width: float) -> bool:
        """Whether ``new``, from the vehicle on, is a longer way within ``width`` of ``old``."""
        if not self._may_keep or old.flaw or new.flaw or min(old.count, new.count) < 2:
            return False
        turns = np.subtract(old.turn or 0.0, new.turn or 0.0)
        if old.frame != new.frame or np.abs(turns).max() > 1e-3:
            return False
        (before, step), (after, new_step) = _evenly(old), _evenly(new)
        if abs(before[-1] - after[-1]) > _SAME or not step:
            return False
        ahead = before[np.abs(before - after[0]).argmin() :]
        rejoin = min(round(_REJOIN / step), len(ahead) - 1)
        left = abs(ahead[rejoin] - after[0]) + step * (len(ahead) - 1 - rejoin)
        if new_step * (len(after) - 1) <= left + _SAME:
            return False
        return bool(cKDTree(as_vectors(ahead)).query(as_vectors(after))[0].max() < width)


def _evenly(way: Waypoints) -> tuple[Array, float]:
    """Points x + iy along a path, and the distance along it between two of them."""
    points = as_complex(np.ascontiguousarray(way.points[:, :2]))
    stations = np.cumsum(np.abs(np.diff(points, prepend=points[0])))
    count = min(math.ceil(stations[-1] / _SPACING), _SAMPLES) + 2
    places, step = np.linspace(0.0, stations[-1], count, retstep=True)
    return np.interp(places, stations, points), float(step)
