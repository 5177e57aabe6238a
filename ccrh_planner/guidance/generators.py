"""From a goal or a route to what the vehicle should be doing at each step."""

import dataclasses
import math
from abc import ABC, abstractmethod

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.dubins import dubins_path
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import Transform, unit, wrap
from ccrh_planner.guidance.corridor import Corridor
from ccrh_planner.guidance.speeds import approach_speeds, cruise_speed, glance, speed_profile
from ccrh_planner.inputs import Goal
from ccrh_planner.vehicles.base import Limits, Reference, Vehicle

_YAW_TOLERANCE = 0.1  # rad
_GOAL_WEIGHT = 1.5  # 1/s²: cost of lagging on the way to a goal, relative to that of speed
_TURNING_ROOM = 1.4  # times the tightest turn, so that steering is left for corrections
_FAR = 500.0  # m: further than any detour looks
_LOST = 5.0  # m moved in a tick beyond what the speed explains, after which to look afresh


@dataclasses.dataclass(frozen=True, eq=False)
class Guidance:
    """A guide's advice for one trajectory: what to aim for, and the corridor if there is one."""

    reference: Reference
    corridor: Limits | None = None


class ReferenceGenerator(ABC):
    """Leads ``vehicle`` to one target, and remembers how far it has got."""

    def __init__(self, vehicle: Vehicle, target: Route | Goal) -> None:
        self.vehicle, self.target = vehicle, target

    def serves(self, target: Route | Goal) -> bool:
        return target is self.target or target == self.target

    @abstractmethod
    def has_arrived(self, pose: Transform) -> bool:
        """Note the footprint's ``pose`` at a new tick, and say whether the target is reached."""

    def ending(self, pose: Transform) -> str:
        """How the way has ended, once it has."""
        return "arrived"

    def take_over(self, previous: "ReferenceGenerator") -> None:  # noqa: B027
        """Keep what is still true of the progress towards the ``previous`` target."""

    @abstractmethod
    def advise(self, frame: Transform, states: Array) -> Guidance:
        """Guidance near ``states`` (N + 1, nx), which are in ``frame``."""

    def outside(self, frame: Transform, states: Array) -> float:
        """How far ``states`` after the first stick out of the corridor, m; negative inside."""
        return -math.inf

    @abstractmethod
    def way_ahead(self, pose: Transform) -> tuple[Corridor, float] | None:
        """The room in which to look for a detour, and the station of ``pose`` in it."""


def make_generator(vehicle: Vehicle, target: Route | Goal, pose: Transform) -> ReferenceGenerator:
    if isinstance(target, Route):
        return RouteReference(vehicle, target)
    distance = math.hypot(target.x - pose.x, target.y - pose.y)
    if vehicle.turning_radius and distance > vehicle.config.goal_tolerance:
        return DubinsReference(vehicle, target, pose)
    return GoalReference(vehicle, target)


class GoalReference(ReferenceGenerator):
    """Heads straight for a goal, and there turns to its yaw if that can be done on the spot."""

    target: Goal
    _is_there = False

    def has_arrived(self, pose: Transform) -> bool:
        goal, vehicle = self.target, self.vehicle
        # Braking and turning move the centre a little; that must not start a new approach.
        leeway = vehicle.config.goal_tolerance + 2 * abs(vehicle.offset) if self._is_there else 0.0
        distance = math.hypot(goal.x - pose.x, goal.y - pose.y)
        self._is_there = distance <= vehicle.config.goal_tolerance + leeway
        if goal.yaw is None or not vehicle.turns or vehicle.turning_radius:
            return self._is_there
        return self._is_there and abs(wrap(goal.yaw - pose.yaw)) <= _YAW_TOLERANCE

    def advise(self, frame: Transform, states: Array) -> Guidance:
        goal, config = self.target, self.vehicle.config
        start = self.vehicle.poses(states[:1])[0, :2]
        way = frame.to_child(np.array([goal.x, goal.y])) - start
        distance, heading = math.hypot(*way), math.atan2(way[1], way[0])
        if self._is_there and goal.yaw is not None:
            distance, heading = 0.0, wrap(goal.yaw - frame.yaw)
        travelled, speeds = self._run(distance)
        headings = np.full(config.horizon, heading)
        points = start + travelled[:, None] * unit(headings)
        weight = _GOAL_WEIGHT * config.speed_weight
        # Far off, swerving costs little. Close by it costs as much as lagging, or a goal that is
        # taken would be circled for ever.
        sight = max(cruise_speed(config), 0.1) * config.step * config.horizon
        across = weight * min(max(2 - 4 * distance / sight, 0.25), 1.0)
        return Guidance(Reference(points, headings, speeds, 0 * speeds, weight, across))

    def way_ahead(self, pose: Transform) -> tuple[Corridor, float] | None:
        if self._is_there:
            return None
        way = np.array([self.target.x - pose.x, self.target.y - pose.y])
        way *= min(1.0, _FAR / math.hypot(*way))
        line = Route(np.array([pose.x, pose.y]) + np.outer((0, 1), way))
        open_ground = np.full(len(line.stations), _FAR)
        return Corridor(line, open_ground, open_ground), 0.0

    def _run(self, distance: float) -> tuple[Array, Array]:
        """Distances and speeds (N,) of a free run that stops after ``distance``."""
        config = self.vehicle.config
        cruise = max(cruise_speed(config), 1e-6)
        marks = np.linspace(0.0, min(distance, cruise * config.step * config.horizon), 60)
        speeds = np.minimum(approach_speeds(config, distance - marks), cruise)
        spans = 2 * marks[1] / np.maximum(speeds[:-1] + speeds[1:], 1e-9)
        times, wanted = spans.cumsum(), config.step * np.arange(1, config.horizon + 1)
        return np.interp(wanted, times, marks[1:]), np.interp(wanted, times, speeds[1:])


class RouteReference(ReferenceGenerator):
    """Follows a route, in whichever of its lanes the plan is."""

    def __init__(self, vehicle: Vehicle, route: Route) -> None:
        super().__init__(vehicle, route)
        self._follow(route)

    def _follow(self, route: Route) -> None:
        self._route = route
        self._station = 0.0
        self._pose: Transform | None = None
        self._prepared: tuple[Vehicle, Array, Corridor] | None = None

    def has_arrived(self, pose: Transform) -> bool:
        config, route, last = self.vehicle.config, self._route, self._pose
        moved = math.inf if last is None else math.hypot(pose.x - last.x, pose.y - last.y)
        if moved > _LOST + config.max_speed / config.rate:
            self._station = self._locate(pose)
        point = np.array([[pose.x, pose.y]])
        self._station = float(route.project_near(point, np.array([self._station]))[0][0])
        self._pose = pose
        return route.stop_at_end and self._station >= route.length - config.goal_tolerance

    def ending(self, pose: Transform) -> str:
        route, corridor = self._route, self._prepare()[1]
        near = self.vehicle.config.goal_tolerance + max(corridor.left[-1], corridor.right[-1])
        is_near = math.dist(route.points[-1], (pose.x, pose.y)) <= near
        return "arrived" if is_near else "past the end of the route"

    def take_over(self, previous: ReferenceGenerator) -> None:
        # The same path, placed anew as localisation drifts: a loop must not start again.
        if type(self) is RouteReference and isinstance(previous, RouteReference):
            old, new = previous._route, self._route
            moved = math.dist(old.points[0], new.points[0])
            if abs(old.length - new.length) < 1e-3 and 0 < moved < _LOST:
                self._station, self._pose = previous._station, previous._pose

    def _locate(self, pose: Transform) -> float:
        """The first station that is about as near as any, favouring those that face our way."""
        route = self._route
        distances = np.hypot(*(route.points - (pose.x, pose.y)).T)
        if self.vehicle.turns:
            distances += 0.5 * (1 - np.cos(route.headings - pose.yaw))
        return float(route.stations[np.argmax(distances <= distances.min() + 0.3)])

    def advise(self, frame: Transform, states: Array) -> Guidance:
        vehicle, config, route = self.vehicle, self.vehicle.config, self._route
        profile, corridor = self._prepare()
        placed = corridor.place(vehicle, frame, states, self._station)
        stations, offsets = placed.stations[1:, 0], placed.offsets[1:, 0]
        speeds = np.interp(stations, route.stations, profile)
        if route.stop_at_end:
            speeds = np.minimum(speeds, approach_speeds(config, route.length - stations))
        pace = np.abs(vehicle.speeds(states[1:]))
        headings, curvatures = glance(route, stations - vehicle.offset, pace)
        headings -= frame.yaw
        errors = offsets - self._lanes(corridor, stations, offsets)
        points = placed.poses[1:, :2] - errors[:, None] * unit(headings + math.pi / 2)
        reference = Reference(points, headings, speeds, curvatures, 0.0, config.lateral_weight)
        return Guidance(reference, corridor.limits(vehicle, frame, states, placed))

    def outside(self, frame: Transform, states: Array) -> float:
        placed = self._prepare()[1].place(self.vehicle, frame, states, self._station)
        return placed.outside(slice(1, None))

    def way_ahead(self, pose: Transform) -> tuple[Corridor, float] | None:
        return self._prepare()[1], self._station

    def _lanes(self, corridor: Corridor, stations: Array, offsets: Array) -> Array | float:
        """The offset of the nearest lane that the vehicle fits in."""
        width, half = self.vehicle.config.lane_width, self.vehicle.config.width / 2
        if not width:
            return 0.0
        lowest, highest = corridor.room(stations)
        first = np.minimum(np.ceil((lowest + half) / width), 0)
        last = np.maximum(np.floor((highest - half) / width), 0)
        lanes: Array = width * np.clip(np.rint(offsets / width), first, last)
        return lanes

    def _prepare(self) -> tuple[Array, Corridor]:
        """The speed profile and the corridor, worked out again when parameters change."""
        if self._prepared is None or self._prepared[0] is not self.vehicle:
            route, config = self._route, self.vehicle.config
            ones = np.ones(len(route.stations))
            left = config.corridor_left * ones if route.left is None else route.left
            right = config.corridor_right * ones if route.right is None else route.right
            profile = speed_profile(route, self.vehicle)
            self._prepared = self.vehicle, profile, Corridor(route, left, right)
        return self._prepared[1:]


class DubinsReference(RouteReference):
    """Takes a vehicle that needs room to turn to a goal, on a route laid when the goal is set."""

    target: Goal

    def __init__(self, vehicle: Vehicle, goal: Goal, pose: Transform) -> None:
        super().__init__(vehicle, _route_to(vehicle, goal, pose))
        self.target = goal

    def has_arrived(self, pose: Transform) -> bool:
        if not super().has_arrived(pose):
            return False
        config, goal = self.vehicle.config, self.target
        if math.hypot(goal.x - pose.x, goal.y - pose.y) <= config.goal_tolerance + config.width:
            return True
        self._follow(_route_to(self.vehicle, goal, pose))  # the route has ended somewhere else
        return super().has_arrived(pose)

    def ending(self, pose: Transform) -> str:
        return "arrived"

    def serves(self, target: Route | Goal) -> bool:
        # Laying a new route for a goal that only jitters would end in loops around it.
        goal = self.target
        return (
            isinstance(target, Goal)
            and math.hypot(target.x - goal.x, target.y - goal.y)
            < self.vehicle.config.goal_tolerance
            and abs(wrap((target.yaw or 0.0) - (goal.yaw or 0.0))) < _YAW_TOLERANCE
        )

    def advise(self, frame: Transform, states: Array) -> Guidance:
        return Guidance(super().advise(frame, states).reference)

    def outside(self, frame: Transform, states: Array) -> float:
        return -math.inf  # open ground has no corridor


def _route_to(vehicle: Vehicle, goal: Goal, pose: Transform) -> Route:
    """Its last stretch is straight, for the body to line up with the goal's yaw."""
    radius, end = _TURNING_ROOM * vehicle.turning_radius, np.array([goal.x, goal.y])
    straight = min(radius, math.hypot(goal.x - pose.x, goal.y - pose.y) / 4)
    x, y = end if goal.yaw is None else end - straight * unit(np.array(goal.yaw))
    return Route(np.vstack([dubins_path(pose, x, y, goal.yaw, radius), end]))
