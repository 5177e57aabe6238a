"""Where the ego truly is with respect to its target, judged apart from the planner."""

import math
from typing import Any

import numpy as np

from ccrh_planner.geometry.polyline import Polyline
from ccrh_planner.geometry.route import SPACING, Route
from ccrh_planner.geometry.transform import Transform, as_complex, wrap
from ccrh_planner.inputs import Ego, Goal
from ccrh_planner.offline.simulation.referee import MOVING
from ccrh_planner.vehicles.base import Vehicle

_OVERHANG = 0.05  # m outside the corridor that earn a warning


class GoalCourse:
    """Ends within ``goal_tolerance`` of a goal, facing its way if the vehicle can spin."""

    has_destination = True

    def __init__(self, goal: Goal, vehicle: Vehicle) -> None:
        self._goal, self._config = goal, vehicle.config
        self._yaw = None if vehicle.turning_radius else goal.yaw

    def ending(self, ego: Ego) -> str:
        """Why the run ends at ``ego``, or an empty string."""
        goal, config = self._goal, self._config
        near = math.hypot(ego.x - goal.x, ego.y - goal.y) <= config.goal_tolerance
        facing = self._yaw is None or abs(wrap(ego.yaw - self._yaw)) <= config.goal_yaw_tolerance
        return "arrived" if near and facing else ""

    def scores(self) -> dict[str, Any]:
        return {}


class RouteCourse:
    """Ends at rest at the end of a route or, if it need not stop there, as its front gets there.

    The route must have been driven: being at its end is not enough, since a loop starts there.
    """

    def __init__(self, route: Route, vehicle: Vehicle, start: Ego) -> None:
        config, self._footprint = vehicle.config, vehicle.shape
        self.has_destination = route.stop_at_end
        self._route, self._tolerance = route, config.goal_tolerance
        self._line = Polyline(route.vertices, min(max(config.width / 8, 0.02), SPACING))
        moves = np.diff(as_complex(self._line.points))
        self._cusps = self._line.stations[2:-1][
            (moves[2:] * moves[:-2].conj()).real < -0.6 * self._line.spacing**2
        ]
        x, y = route.points[-1].tolist()
        self._end = GoalCourse(Goal(x, y, route.yaw), vehicle)
        self._left, self._right = (
            np.full(len(route.stations), default) if reach is None else reach
            for reach, default in (
                (route.left, config.corridor_left),
                (route.right, config.corridor_right),
            )
        )
        # The earliest station about as near as any: a loop ends where it begins.
        distances = np.hypot(*(route.points - (start.x, start.y)).T)
        is_near = distances <= distances.min() + max(0.5, self._tolerance)
        self._station = float(route.stations[is_near.argmax()])
        self._outside = 0.0

    def ending(self, ego: Ego) -> str:
        """Why the run ends at ``ego``, or an empty string. Call it along the way, in order."""
        route, footprint = self._route, self._footprint
        corners = Transform(ego.x, ego.y, ego.yaw).place(as_complex(footprint.vertices))
        points = np.append(complex(ego.x, ego.y), corners)
        # Only the stretch nearby counts, so that where the route crosses itself cannot mislead.
        astray = math.dist(self._line.position(np.array(self._station)), (ego.x, ego.y))
        reach = 2.5 * astray + 2 * self._tolerance + 2 * footprint.extent
        window = self._station - reach, np.array([self._station + reach])
        stations, offsets, _ = (each[0] for each in self._line.locate(points[None], *window))
        ahead = self._line.locate(points[None, :1], self._station, window[1])[0]
        self._station = max(self._station, float(ahead[0, 0]))
        left, right = (np.interp(stations, route.stations, s) for s in (self._left, self._right))
        beyond = float(np.maximum(offsets - left, -offsets - right).max()) + footprint.radius
        if not (np.abs(self._cusps - self._station) < reach).any():  # where no corridor is defined
            self._outside = max(self._outside, beyond)
        if not route.stop_at_end:
            return "road_end" if stations.max() + footprint.radius >= route.length else ""
        is_driven = self._station + reach >= route.length
        is_there = is_driven and math.hypot(ego.vx, ego.vy) <= MOVING
        return self._end.ending(ego) if is_there else ""

    def scores(self) -> dict[str, Any]:
        scores: dict[str, Any] = {"outside_corridor": self._outside}
        if self._outside > _OVERHANG:
            scores["warnings"] = [
                f"the footprint was up to {self._outside:.2f} m outside the corridor"
            ]
        return scores
