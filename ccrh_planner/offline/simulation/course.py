"""Where the ego is with respect to its target."""

import math
from typing import Any

import numpy as np

from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import Transform, wrap
from ccrh_planner.inputs import Ego, Goal
from ccrh_planner.offline.simulation.referee import MOVING
from ccrh_planner.vehicles.base import Vehicle

_YAW_TOLERANCE = 0.2  # rad
_OVERHANG = 0.05  # m outside the corridor that earn a warning


class GoalCourse:
    """Ends within ``goal_tolerance`` of a goal, facing its way if the vehicle can spin."""

    has_destination = True

    def __init__(self, goal: Goal, vehicle: Vehicle) -> None:
        self._goal, self._tolerance = goal, vehicle.config.goal_tolerance
        self._yaw = goal.yaw if vehicle.turns and not vehicle.turning_radius else None

    def ending(self, ego: Ego) -> str:
        """Why the run ends at ``ego``, or an empty string."""
        goal = self._goal
        near = math.hypot(ego.x - goal.x, ego.y - goal.y) <= self._tolerance
        facing = self._yaw is None or abs(wrap(ego.yaw - self._yaw)) <= _YAW_TOLERANCE
        return "arrived" if near and facing else ""

    def scores(self) -> dict[str, Any]:
        return {}


class RouteCourse:
    """Ends at rest at the end of a route or, if it need not stop there, as its front gets there."""

    def __init__(self, route: Route, vehicle: Vehicle, start: Ego) -> None:
        config, footprint = vehicle.config, vehicle.shape
        self.has_destination = route.stop_at_end
        self._route, self._footprint, self._tolerance = route, footprint, config.goal_tolerance
        self._left, self._right = (
            np.full(len(route.stations), default) if reach is None else reach
            for reach, default in (
                (route.left, config.corridor_left),
                (route.right, config.corridor_right),
            )
        )
        self._station = _first_station(route, start)
        self._last = start
        self._outside = 0.0

    def ending(self, ego: Ego) -> str:
        """Why the run ends at ``ego``, or an empty string. Call it along the way, in order."""
        route, footprint = self._route, self._footprint
        centre = np.array([[ego.x, ego.y]])
        points = np.vstack([centre, Transform(ego.x, ego.y, ego.yaw).apply(footprint.vertices)])
        # Guess by the step along the route, so that where it crosses itself cannot mislead.
        heading = float(route.heading(np.array(self._station)))
        ahead = (points - (self._last.x, self._last.y)) @ (math.cos(heading), math.sin(heading))
        stations, offsets = route.project_near(points, self._station + ahead)
        self._station, self._last = float(stations[0]), ego
        left, right = (np.interp(stations, route.stations, s) for s in (self._left, self._right))
        beyond = float(np.maximum(offsets - left, -offsets - right).max()) + footprint.radius
        self._outside = max(self._outside, beyond)
        if not route.stop_at_end:
            return "road_end" if stations.max() + footprint.radius >= route.length else ""
        near = self._station >= route.length - self._tolerance
        return "arrived" if near and math.hypot(ego.vx, ego.vy) <= MOVING else ""

    def scores(self) -> dict[str, Any]:
        scores: dict[str, Any] = {"outside_corridor": self._outside}
        if self._outside > _OVERHANG:
            scores["warnings"] = [
                f"the footprint was up to {self._outside:.2f} m outside the corridor"
            ]
        return scores


def _first_station(route: Route, start: Ego) -> float:
    """The earliest station about as near to ``start`` as any: a loop ends where it begins."""
    distances = np.hypot(*(route.points - (start.x, start.y)).T)
    return float(route.stations[np.argmax(distances <= distances.min() + 0.5)])
