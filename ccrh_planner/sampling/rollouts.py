"""Rolling policies out together, under the limits on speed. Points are of the planning frame."""

import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.route.course import Course
from ccrh_planner.route.speeds import cruise_speed, top_speed
from ccrh_planner.sampling.policies import (
    DIRECTION,
    DURATION,
    FIRST_SPEED,
    LOOK_AHEAD,
    NOMINAL,
    OFFSET,
    SPEED,
    STOP,
)
from ccrh_planner.sampling.speed_limiter import SpeedLimiter
from ccrh_planner.vehicles.base import Aim, clamp

_EMERGENCY_JERK = 1e9
_LEEWAY = 0.05  # m/s


def roll_out_policies(
    course: Course, policies: Array, given: Array | None
) -> tuple[Array, Array, list[tuple[str, Array]]]:
    """Where ``policies`` (6, K) lead. The states ``given`` (N + 1, nx) take the last one's place.

    Returns:
        States (N + 1, nx, K); the limit on speed (N, K) at the end of each step; and what limits
        the first step, each with its speeds (K,).
    """
    leg, path, start = course.way.leg, course.path, course.start
    vehicle, config, stations = leg.vehicle, leg.vehicle.config, path.stations
    state, count, step_time = start.state, policies.shape[1], config.step
    states = np.empty((config.horizon + 1, len(state), count))
    states[0] = state[:, None]
    limiter, limits = SpeedLimiter(course), np.full((config.horizon, count), np.inf)
    is_limited = path.limits.min() < config.max_speed
    rates = start.last_input[: vehicle.linear, None].repeat(count, axis=1)
    jerk = np.full(count, vehicle.max_jerk)
    jerk[STOP] = _EMERGENCY_JERK
    changes = jerk / config.rate, jerk * step_time
    braking = np.full(count, config.max_deceleration)
    comfortable = min(1.1 * path.braking, config.max_deceleration)

    first_ways = np.exp(1j * policies[DIRECTION]) * max(config.length, config.width)
    first_speeds, speeds = (
        policies[FIRST_SPEED] * cruise_speed(config),
        policies[SPEED] * course.pace,
    )
    are_first = policies[DURATION] > step_time * (np.arange(config.horizon)[:, None] + 0.5)
    offsets = policies[OFFSET] * (config.lane_width or 2 * config.width)
    # An offset fades out towards the end, so that every policy gets there.
    fading, last = 1 / (2 * np.abs(offsets) + 1e-6), stations[-1]
    creep = 1.5 * config.wheelbase if vehicle.turning_radius else 0.4 * cruise_speed(config)
    astray = abs(complex(state[0], state[1]) - np.interp(0.0, stations, path.line))
    astray = astray * 0.8 ** np.arange(config.horizon + 1)[:, None] + np.abs(offsets) / 2
    looks, gear, speed = policies[LOOK_AHEAD], leg.gear, abs(float(vehicle.speeds(state)))
    aims = np.minimum(looks * max(speed, creep) + astray[0], last)  # the stations aimed at
    density = (len(stations) - 1) / (last - stations[0])
    # Until this step, nothing that a policy does depends on the leg's end.
    unconcerned = last - aims.max() - 2 * np.abs(offsets).max() if path.facing else math.inf
    unconcerned /= 3 * step_time * max(speed, top_speed(config), 1e-3)
    is_exact, is_bounded = True, min(path.highest.min(), -path.lowest.max()) < np.inf
    for step, is_first in enumerate(are_first):
        now, following = states[step], states[step + 1]
        index, aside = ((aims - stations[0]) * density + 0.5).astype(np.intp), offsets
        if is_bounded:
            aside = clamp(aside, path.lowest[index], path.highest[index])
        if step >= unconcerned:
            aside = aside * np.minimum((last - aims) * fading, 1.0)
        places, moving = now[0] + 1j * now[1], np.abs(vehicle.speeds(now.T))
        ways = path.line[index] + aside * path.lefts[index] - places
        distances = np.abs(ways)
        lead = distances - step_time * moving
        wanted = np.minimum(speeds, np.interp(aims - lead, stations, path.speeds))
        if step >= unconcerned and not vehicle.turning_radius:
            is_there = (aims == last) & (distances < course.arrival)
            ways[is_there], wanted[is_there] = gear * path.facing, 0.0
        ways = np.where(is_first, first_ways, ways if gear > 0 else -ways)
        wanted = np.where(is_first, first_speeds, wanted if gear > 0 else -wanted)
        if given is not None:
            wanted[-1] = vehicle.speeds(given[step + 1])
            ways[-1] = complex(*given[step + 1, :2] - given[step, :2]) * (-1) ** bool(
                wanted[-1] < 0
            )
            ways[-1] += 1e-3 * vehicle.facing(given[step + 1])

        top = turning = None
        if limiter.is_active(step):
            facing = vehicle.facing(now)
            travel = vehicle.travel(now, facing, ways, wanted)
            centres = places + vehicle.offset * facing + step_time * moving * travel
            top, turning = limiter.limits(step, centres, facing, travel)
        if is_limited:
            short = ((path.line[index] - places) * 1j * path.lefts[index].conj()).real
            hard = np.interp(aims - short + step_time * moving, stations, path.limits)
            hard = np.minimum(hard, course.speed_limit) if step == 0 else hard
            turns = config.max_yaw_rate / config.max_speed * hard
            top = hard if top is None else np.minimum(top, hard)
            turning = turns if turning is None else np.minimum(turning, turns)
            limiter.causes += [("speed limit", hard)] * (step == 0)
        if top is not None:
            limits[step] = top
        # With nobody to slow for, the policy that follows the way brakes comfortably.
        is_urgent = top is not None and top[NOMINAL] < moving[NOMINAL] - step_time * comfortable
        braking[NOMINAL] = config.max_deceleration if is_urgent else comfortable
        most = config.max_yaw_rate if turning is None else np.minimum(turning, config.max_yaw_rate)
        aim = Aim(ways, wanted, braking, is_first, jerk, changes[step > 0], top, most)
        vehicle.pursue(now, aim, rates, following)
        vehicle.advance(now, following)
        # The last plan is followed exactly only while it keeps the limits, as it must when driven.
        is_exact &= abs(wanted[-1]) <= limits[step, -1] + _LEEWAY
        if given is not None and is_exact:
            following[:, -1] = given[step + 1]
        aims += np.maximum(looks * np.maximum(moving, creep) + astray[step + 1] - lead, 0.0)
        np.minimum(aims, last, out=aims)
    return states, limits, limiter.causes
