"""What the vehicle should be doing at each step: along a leg, towards a goal, or as sampled."""

import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import Transform, unit
from ccrh_planner.guidance.corridor import Placement
from ccrh_planner.guidance.leg import Leg
from ccrh_planner.guidance.speeds import approach_speeds, comfortable_braking, cruise_speed, glance
from ccrh_planner.inputs import Goal
from ccrh_planner.vehicles.base import Reference, Vehicle

_GOAL_WEIGHT = 1.5  # 1/s²: cost of lagging on the way to a goal, relative to that of speed
_LAST_LANE = 4.0  # s of cruising before a stop, from which only the route's own lane will do


def along_leg(leg: Leg, frame: Transform, states: Array, placed: Placement) -> Reference:
    """Follow ``leg`` near the ``placed`` ``states``, in whichever of its lanes they are."""
    vehicle, config = leg.vehicle, leg.vehicle.config
    stations, offsets = placed.stations[1:, 0], placed.offsets[1:, 0]
    pace = np.abs(vehicle.speeds(states))
    slowing = pace[0] - leg.braking(float(placed.stations[0, 0]), float(pace[0])) * _times(config)
    speeds = np.maximum(np.minimum(leg.speeds(stations), cruise_speed(config)), slowing)
    headings, curvatures = glance(leg.line, stations - leg.gear * vehicle.offset, pace[1:])
    headings -= frame.yaw
    errors = offsets - _lanes(leg, stations, offsets)
    points = placed.poses[1:, :2] - errors[:, None] * unit(headings + math.pi / 2)
    if leg.gear < 0:
        headings, speeds, curvatures = headings + math.pi, -speeds, -curvatures
    return Reference(points, headings, speeds, curvatures, 0.0, config.lateral_weight)


def towards_goal(vehicle: Vehicle, goal: Goal, frame: Transform, state: Array) -> Reference:
    """Head straight for ``goal``. Only a holonomic base can."""
    config, start = vehicle.config, state[:2]
    way = frame.to_child(np.array([goal.x, goal.y])) - start
    distance, heading = math.hypot(*way), math.atan2(way[1], way[0])
    speed = float(state[2] * math.cos(heading) + state[3] * math.sin(heading))
    travelled, speeds = _free_run(config, distance, speed)
    headings = np.full(config.horizon, heading)
    points = start + travelled[:, None] * unit(headings)
    weight = _GOAL_WEIGHT * config.speed_weight
    # Far off, swerving costs little. Close by it costs as much as lagging, or a goal that is
    # taken would be circled for ever.
    sight = max(cruise_speed(config), 0.1) * config.step * config.horizon
    across = weight * min(max(2 - 4 * distance / sight, 0.25), 1.0)
    return Reference(points, headings, speeds, 0 * speeds, weight, across)


def as_sampled(vehicle: Vehicle, states: Array) -> Reference:
    """Keep to the ``states`` (N + 1, nx) of a sampled trajectory."""
    poses, speeds = vehicle.poses(states[1:]), vehicle.speeds(states[1:])
    headings = poses[:, 2] if vehicle.turns else np.arctan2(states[1:, 3], states[1:, 2])
    return Reference(poses[:, :2], headings, speeds, 0 * speeds, 0.0, 0.0, states[1:])


def _times(config: Config) -> Array:
    return config.step * np.arange(1, config.horizon + 1)


def _free_run(config: Config, distance: float, speed: float) -> tuple[Array, Array]:
    """Distances and speeds (N,) of a run that stops after ``distance``, and starts at ``speed``.

    A slower start is left to the program; a faster one than cruising slows down comfortably.
    """
    cruise, times = max(cruise_speed(config), 1e-6), _times(config)
    marks = np.linspace(0.0, min(distance, max(cruise, speed) * times[-1]), 60)
    slowing = np.sqrt(np.maximum(max(speed, 0) ** 2 - 2 * comfortable_braking(config) * marks, 0))
    speeds = np.minimum(approach_speeds(config, distance - marks), np.maximum(slowing, cruise))
    reached = (2 * marks[1] / np.maximum(speeds[:-1] + speeds[1:], 1e-9)).cumsum()
    return np.interp(times, reached, marks[1:]), np.interp(times, reached, speeds[1:])


def _lanes(leg: Leg, stations: Array, offsets: Array) -> Array | float:
    """The offset of the nearest lane that the vehicle fits in."""
    config = leg.vehicle.config
    width, half = config.lane_width, config.width / 2
    if not width or not leg.corridor or leg.corridor.left[0] > 1e5:
        return 0.0
    lowest, highest = leg.corridor.room(stations)
    first = np.minimum(np.ceil((lowest + half) / width), 0)
    last = np.maximum(np.floor((highest - half) / width), 0)
    is_free = leg.stop - stations > max(_LAST_LANE * cruise_speed(config), 5 * config.length)
    lanes: Array = width * np.clip(np.rint(offsets / width), first, last) * is_free
    return lanes
