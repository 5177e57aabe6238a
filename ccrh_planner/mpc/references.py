"""What the program tracks at each step: the trajectory that the costs chose, or a lane."""

import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import Transform, unit
from ccrh_planner.route.course import Course
from ccrh_planner.route.leg import Leg
from ccrh_planner.route.speeds import cruise_speed, smoothed_bends
from ccrh_planner.vehicles.base import Reference
from ccrh_planner.world.corridor import Placement

_HURRY = 0.15  # m/s by which a robot's plan may be faster than the chosen trajectory
_LAST_LANE = 4.0  # s of cruising before a stop, from which only the route's own lane will do


def along_lane(leg: Leg, frame: Transform, states: Array, placed: Placement) -> Reference:
    """Follow ``leg`` near the ``placed`` ``states``, in whichever of its lanes they are."""
    vehicle, config = leg.vehicle, leg.vehicle.config
    stations, offsets = placed.stations[1:, 0], placed.offsets[1:, 0]
    pace = np.abs(vehicle.speeds(states))
    slowing = pace[0] - leg.braking(float(placed.stations[0, 0]), float(pace[0])) * _times(config)
    speeds = np.maximum(np.minimum(leg.speeds(stations), cruise_speed(config)), slowing)
    headings, curvatures = smoothed_bends(leg.line, stations - leg.gear * vehicle.offset, pace[1:])
    headings -= frame.yaw
    errors = offsets - _lanes(leg, stations, offsets)
    points = placed.poses[1:, :2] - errors[:, None] * unit(headings + math.pi / 2)
    if leg.gear < 0:
        headings, speeds, curvatures = headings + math.pi, -speeds, -curvatures
    return Reference(points, headings, speeds, curvatures, 0.0, config.lateral_weight)


def as_sampled(course: Course, inputs: Array, limits: Array) -> Reference:
    """Keep to the trajectory of ``inputs``, and to the ``limits`` (N,) on speed that it keeps.

    A confined robot may not go much faster either, or it would flee to keep the risk down.
    """
    vehicle, config = course.vehicle, course.vehicle.config
    states = vehicle.rollout(course.start.state, inputs, config.step)[1:]
    speeds, moving = vehicle.speeds(states), vehicle.twist(states.T[vehicle.controls])[0]
    headings = np.angle(vehicle.facing(states.T) * np.where(speeds < 0, -moving, moving + 1e-9))
    hurry = _HURRY if course.is_confined and not vehicle.is_on_road else np.inf
    tops = np.minimum(np.minimum(limits, config.max_speed), np.abs(speeds) + hurry)
    tops = np.maximum(tops, np.abs(speeds) + 1e-6)
    return Reference(states[:, :2], headings, speeds, 0 * speeds, 0.0, 0.0, states, tops)


def _times(config: Config) -> Array:
    return config.step * np.arange(1, config.horizon + 1)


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
