"""How far the vehicle has got towards its target, and whether it has arrived."""

import dataclasses
import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from ccrh_planner.geometry.dubins import dubins_path
from ccrh_planner.geometry.polyline import Polyline
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import Transform, as_complex, as_vectors, unit, wrap
from ccrh_planner.inputs import Goal
from ccrh_planner.route.leg import Leg, legs_of
from ccrh_planner.route.speeds import cruise_speed
from ccrh_planner.vehicles.base import Vehicle

ARRIVED = "arrived"
_TURNING_ROOM = 1.4  # times the tightest turn, so that steering is left for corrections
_LOST = 5.0  # m moved in a tick beyond what the speed explains, after which to look afresh
_BACKWARDS = -0.3  # the cosine between yaw and path under which the path runs backwards


class Progress(ABC):
    """Follows ``vehicle`` to one target.

    Attributes:
        leg, station: what is being driven, and where on it the footprint's centre is.
        remaining: m along the way to the target.
        ending: why there is nothing left to drive, such as ``ARRIVED``.
        impasse: why the vehicle cannot drive what is left.
    """

    leg: Leg
    station = remaining = 0.0
    ending = impasse = ""

    def __init__(self, vehicle: Vehicle, target: Route | Goal) -> None:
        self.vehicle, self.target = vehicle, target

    def serves(self, target: Route | Goal) -> bool:
        return target is self.target or target == self.target

    @abstractmethod
    def update(self, pose: Transform) -> None:
        """Note the footprint's ``pose`` at a new tick."""

    @property
    @abstractmethod
    def goal(self) -> Goal | None:
        """The point to head straight for, once no path leads there."""

    @property
    def has_reversed(self) -> bool:
        """Whether the vehicle is backing, or has only just passed a cusp."""
        return False

    def take_over(self, previous: "Progress") -> None:  # noqa: B027
        """Keep what is still true of the progress towards the ``previous`` target."""

    def configure(self, vehicle: Vehicle) -> None:
        self.vehicle = vehicle

    def _is_at(self, pose: Transform, goal: Goal) -> bool:
        config = self.vehicle.config
        if math.hypot(goal.x - pose.x, goal.y - pose.y) > config.goal_tolerance:
            return False
        if goal.yaw is None:
            return True
        return abs(wrap(goal.yaw - pose.yaw)) <= config.goal_yaw_tolerance


def make_progress(vehicle: Vehicle, target: Route | Goal, pose: Transform) -> Progress:
    if isinstance(target, Route):
        return RouteProgress(vehicle, target)
    distance = math.hypot(target.x - pose.x, target.y - pose.y)
    if vehicle.turning_radius and distance > vehicle.config.goal_tolerance:
        return DubinsProgress(vehicle, target, pose)
    return GoalProgress(vehicle, target)


class GoalProgress(Progress):
    """The way to a goal is the straight line from wherever the vehicle is."""

    target: Goal

    def update(self, pose: Transform) -> None:
        self._pose = pose
        vars(self).pop("leg", None)
        self.remaining = math.hypot(self.target.x - pose.x, self.target.y - pose.y)
        self.ending = ARRIVED if self._is_at(pose, self.target) else ""

    @property
    def goal(self) -> Goal:
        return self.target

    @cached_property
    def leg(self) -> Leg:  # type: ignore[override]
        goal, start = complex(self.target.x, self.target.y), complex(self._pose.x, self._pose.y)
        if abs(goal - start) < 1e-3:
            start = goal - 1e-3 * self._pose.turn
        line = Polyline(as_vectors(np.array([start, goal])), abs(goal - start) / 64)
        return Leg(self.vehicle, line, line.length, self.target.yaw)


class RouteProgress(Progress):
    """Drives a route's legs in turn, each forwards or backwards."""

    def __init__(self, vehicle: Vehicle, route: Route) -> None:
        super().__init__(vehicle, route)
        self._follow(route)

    def _follow(self, route: Route) -> None:
        self._route, self._legs = route, legs_of(route, self.vehicle)
        self._index, self.leg, self.station = 0, self._legs[0], 0.0
        self._pose: Transform | None = None

    def configure(self, vehicle: Vehicle) -> None:
        self.vehicle, self._legs = vehicle, legs_of(self._route, vehicle)
        self._index = min(self._index, len(self._legs) - 1)
        self._engage(self.leg.gear)

    def take_over(self, previous: Progress) -> None:
        # The same path, placed anew as localisation drifts: a loop must not start again.
        if type(self) is RouteProgress and isinstance(previous, RouteProgress):
            old, new = previous._route, self._route
            moved = math.dist(old.points[0], new.points[0])
            is_same = abs(old.length - new.length) < 1e-3 and len(self._legs) == len(previous._legs)
            if is_same and 0 < moved < _LOST:
                self._index, self.station = previous._index, previous.station
                self._engage(previous.leg.gear)
                self._pose = previous._pose

    def update(self, pose: Transform) -> None:
        config, last = self.vehicle.config, self._pose
        moved = math.inf if last is None else math.hypot(pose.x - last.x, pose.y - last.y)
        if moved > _LOST + config.max_speed / config.rate:
            self._begin(pose, *self._find(pose))
            moved = 0.0
        self._pose = pose
        self.station = advance(self.leg, self.station, pose, moved)
        while not self._is_last and self.station >= self.leg.stop - self._cusp_tolerance:
            self._begin(pose, self._index + 1, self.leg.line.length - self.station)
        later = sum(leg.line.length for leg in self._legs[self._index + 1 :])
        ahead = min(self.leg.stop, self.leg.line.length) - self.station
        self.remaining, self.ending = max(ahead, 0.0) + later, ""
        if self._is_last and self.station >= self.leg.stop - config.goal_tolerance:
            self._finish(pose)

    @property
    def goal(self) -> Goal | None:
        is_near = self.station >= self.leg.stop - self.vehicle.config.goal_tolerance
        return self._end if is_near and not self.vehicle.turning_radius else None

    @property
    def has_reversed(self) -> bool:
        is_fresh = self._index > 0 and self.station < 2 * self.vehicle.turning_radius
        return self.leg.gear < 0 or is_fresh

    @property
    def _cusp_tolerance(self) -> float:
        """A short leg is driven too, since a car turns by it."""
        shortest = min(leg.line.length for leg in self._legs[self._index : self._index + 2])
        return min(self.vehicle.config.goal_tolerance / 2, max(shortest / 10, 0.03))

    @property
    def _is_last(self) -> bool:
        return self._index == len(self._legs) - 1

    @property
    def _end(self) -> Goal:
        x, y = self.leg.line.position(np.array(self.leg.stop)).tolist()
        return Goal(x, y, self.leg.yaw)

    def _finish(self, pose: Transform) -> None:
        """Level with the end of the last leg, or past it."""
        end, leg, tolerance = self._end, self.leg, self.vehicle.config.goal_tolerance
        self.remaining, self.impasse = math.hypot(end.x - pose.x, end.y - pose.y), ""
        assert leg.corridor
        is_far = self.remaining > max(leg.corridor.left[-1], leg.corridor.right[-1]) + tolerance
        is_car, overshoot = bool(self.vehicle.turning_radius), self.station - leg.stop
        if self._route.stop < self._route.length - tolerance:
            self.ending = "waiting at a stop point"
        elif self._is_at(pose, end):
            self.ending = ARRIVED
        elif overshoot > 0 and (is_far or (is_car and overshoot > tolerance)):
            self.ending = "past the end of the route"
        elif is_car and overshoot > -tolerance / 5:
            self.impasse = f"the route ends {self.remaining:.1f} m to the side of the car"
            if self.remaining <= tolerance and end.yaw is not None:
                askew = abs(wrap(end.yaw - pose.yaw))
                self.impasse = f"the car is at the end, but {askew:.2f} rad off its heading"

    def _find(self, pose: Transform) -> tuple[int, float]:
        """The first leg and station that are about as near as any.

        Where the route passes twice, the pass that runs our way wins, unless the other is its
        start: a loop ends where it begins.
        """
        here, slack = complex(pose.x, pose.y), max(0.3, self.vehicle.config.goal_tolerance)
        distances = np.concatenate([np.abs(as_complex(g.line.points) - here) for g in self._legs])
        if self.vehicle.turns and distances[0] > distances.min() + slack:
            headings = np.concatenate([leg.line.headings for leg in self._legs])
            distances += 0.5 * (1 - np.cos(headings - pose.yaw))
        first = int(np.argmax(distances <= distances.min() + slack))
        first += int(np.argmax(np.diff(distances[first:], append=np.inf) >= 0))
        index = 0
        while first >= len(self._legs[index].line.stations):
            first, index = first - len(self._legs[index].line.stations), index + 1
        return index, float(self._legs[index].line.stations[first])

    def _begin(self, pose: Transform, index: int, station: float) -> None:
        """Start on a leg, in the gear that suits it."""
        vehicle, config, leg = self.vehicle, self.vehicle.config, self._legs[index]
        facing = math.cos(float(leg.line.heading(np.array(station))) - pose.yaw)
        backwards, self.impasse = vehicle.turns and facing < _BACKWARDS, ""
        if backwards and not config.max_reverse_speed:
            backwards = False
            if vehicle.turning_radius:
                self.impasse = "the route runs backwards from here, and max_reverse_speed is 0"
        elif backwards and not vehicle.turning_radius and len(self._legs) == 1:
            # With no cusp to ask for it, a robot backs up only if that beats turning round.
            way, cruise = min(leg.stop, _LOST * 1e3) - station, cruise_speed(config) + 1e-9
            lost = way / min(config.max_reverse_speed, cruise) - way / cruise
            backwards = way < 4 * config.length and lost < math.pi / config.max_yaw_rate
        self._index, self.station = index, station
        self._engage(-1 if backwards else 1)

    def _engage(self, gear: int) -> None:
        leg = self._legs[self._index]
        stop = leg.stop
        if self.vehicle.turning_radius and not self._is_last:
            # A car is in line with both legs of a cusp when its axle is on it, not its centre.
            stop += gear * self.vehicle.offset
        self.leg = dataclasses.replace(leg, gear=gear, stop=stop)


class DubinsProgress(RouteProgress):
    """Takes a vehicle that needs room to turn to a goal, on a route laid when the goal is set."""

    target: Goal

    def __init__(self, vehicle: Vehicle, goal: Goal, pose: Transform) -> None:
        super().__init__(vehicle, _route_to(vehicle, goal, pose))
        self.target = goal

    def update(self, pose: Transform) -> None:
        super().update(pose)
        is_there = self.remaining <= self.vehicle.config.goal_tolerance
        if (self.impasse and not is_there) or self.ending not in (
            "",
            ARRIVED,
        ):  # the route has ended somewhere else
            self._follow(_route_to(self.vehicle, self.target, pose))
            super().update(pose)

    def serves(self, target: Route | Goal) -> bool:
        # Laying a new route for a goal that only jitters would end in loops around it.
        goal, config = self.target, self.vehicle.config
        return (
            isinstance(target, Goal)
            and math.hypot(target.x - goal.x, target.y - goal.y) < config.goal_tolerance / 4
            and abs(wrap((target.yaw or 0.0) - (goal.yaw or 0.0))) < config.goal_yaw_tolerance
        )


def advance(leg: Leg, station: float, pose: Transform, moved: float) -> float:
    """The station of a vehicle at ``pose``, which has ``moved`` (m) since it was at ``station``."""
    line, point = leg.line, np.array([[pose.x, pose.y]])
    if leg.vehicle.turning_radius:
        return float(line.project_near(point, np.array([station]))[0][0])
    # Inside a corner, the nearest point jumps ahead by about twice the distance from the line.
    reach = moved + 2.5 * math.dist(line.position(np.array(station)), point[0]) + line.spacing
    found = line.locate(as_complex(point)[None], station - moved, np.array([station + reach]))
    return float(found[0][0, 0])


def _route_to(vehicle: Vehicle, goal: Goal, pose: Transform) -> Route:
    """Its last stretch is straight, for the body to line up with the goal's yaw."""
    radius, end = _TURNING_ROOM * vehicle.turning_radius, np.array([goal.x, goal.y])
    straight = min(radius, math.hypot(goal.x - pose.x, goal.y - pose.y) / 4)
    x, y = end if goal.yaw is None else end - straight * unit(np.array(goal.yaw))
    points = np.vstack([dubins_path(pose, x, y, goal.yaw, radius), end])
    return Route(points, left=1e6, right=1e6)  # open ground has no corridor
