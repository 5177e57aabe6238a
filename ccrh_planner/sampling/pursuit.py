"""What each of K policies steers for, step by step. Points are x + iy of the planning frame."""

import math
from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.route.course import Course
from ccrh_planner.route.speeds import cruise_speed, top_speed
from ccrh_planner.sampling.policies import (
    DIRECTION,
    DURATION,
    EVADES,
    FIRST_SPEED,
    LOOK_AHEAD,
    OFFSET,
    SPEED,
    STOP,
)

LEEWAY = 0.05  # m/s over a limit, up to which the last plan is followed exactly
_EMERGENCY_JERK = 1e9


class Pursuit(NamedTuple):
    """Policies in the units of one ``Course``. Arrays are (K,), but for two.

    Attributes:
        first_ways, first_speeds, durations: of the part in a fixed direction.
        looks: how far ahead on the way each aims, s.
        aims: the stations that are aimed at first.
        astray: (N + 1, K), how much further each aims for being off the way, m.
        rates: (linear,), the accelerations in force.
        creep: the least speed by which ``looks`` become distances.
        unconcerned: the step until which nothing depends on the leg's end.
        comfortable: the braking of the policy that follows the way, with nobody to slow for.
    """

    first_ways: Array
    first_speeds: Array
    durations: Array
    offsets: Array
    speeds: Array
    looks: Array
    jerks: Array
    aims: Array
    astray: Array
    rates: Array
    creep: float
    unconcerned: float
    comfortable: float


def pursuit_of(course: Course, policies: Array) -> Pursuit:
    vehicle, config, path = course.vehicle, course.vehicle.config, course.path
    state, last, looks = course.start.state, path.stations[-1], policies[LOOK_AHEAD]
    jerks = np.where(policies[EVADES], _EMERGENCY_JERK, vehicle.max_jerk)
    jerks[STOP] = _EMERGENCY_JERK
    offsets = policies[OFFSET] * (config.lane_width or 2 * config.width)
    creep = 1.5 * config.wheelbase if vehicle.turning_radius else 0.4 * cruise_speed(config)
    astray = abs(complex(state[0], state[1]) - np.interp(0.0, path.stations, path.line))
    astray = astray * 0.8 ** np.arange(config.horizon + 1)[:, None] + np.abs(offsets) / 2
    speed = abs(float(vehicle.speeds(state)))
    aims = np.minimum(looks * max(speed, creep) + astray[0], last)
    unconcerned = last - aims.max() - 2 * np.abs(offsets).max() if path.facing else math.inf
    return Pursuit(
        np.exp(1j * policies[DIRECTION]) * max(config.length, config.width),
        policies[FIRST_SPEED] * cruise_speed(config),
        policies[DURATION],
        offsets,
        policies[SPEED] * course.pace,
        looks,
        jerks,
        aims,
        astray,
        _rates_in_force(course),
        creep,
        unconcerned / (3 * config.step * max(speed, top_speed(config), 1e-3)),
        min(1.1 * path.braking, config.max_deceleration),
    )


def _rates_in_force(course: Course) -> Array:
    """A hard stop ends at rest, so no more of it is carried on than can fade out by then."""
    vehicle, start, linear = course.vehicle, course.start, slice(course.vehicle.linear)
    rates, speeds = start.last_input[linear], start.state[vehicle.controls][linear]
    most = math.inf if rates @ speeds > 0 else math.sqrt(2 * vehicle.max_jerk * math.hypot(*speeds))
    return np.asarray(rates * min(most / (math.hypot(*rates) + 1e-9), 1.0))
