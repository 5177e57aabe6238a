"""Rolling policies out together, under the limits on speed. Points are of the planning frame."""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.route.course import Course
from ccrh_planner.sampling import differential_loop
from ccrh_planner.sampling.policies import NOMINAL
from ccrh_planner.sampling.pursuit import LEEWAY, Pursuit, pursuit_of
from ccrh_planner.sampling.speed_limiter import SpeedLimiter
from ccrh_planner.vehicles.base import Aim, clamp


def roll_out_policies(
    course: Course, limiter: SpeedLimiter, policies: Array, given: Array | None
) -> tuple[Array, Array]:
    """Where ``policies`` (7, K) lead. The states ``given`` (N + 1, nx) take the last one's place.

    Returns:
        States (N + 1, nx, K), and the limit on speed (N, K) at the end of each step.
    """
    roll_out = differential_loop.roll_out if differential_loop.serves(course) else _roll_out
    return roll_out(course, limiter, pursuit_of(course, policies), given)


def _roll_out(
    course: Course, limiter: SpeedLimiter, pursuit: Pursuit, given: Array | None
) -> tuple[Array, Array]:
    vehicle, config, path = course.vehicle, course.vehicle.config, course.path
    stations, last, gear = path.stations, path.stations[-1], course.way.leg.gear
    aims, count, step_time = pursuit.aims, len(pursuit.aims), config.step
    states = np.empty((config.horizon + 1, len(course.start.state), count))
    states[0] = course.start.state[:, None]
    limits, rates = (
        np.full((config.horizon, count), np.inf),
        pursuit.rates[:, None].repeat(count, 1),
    )
    changes = pursuit.jerks / config.rate, pursuit.jerks * step_time
    braking = np.full(count, config.max_deceleration)
    # An offset fades out towards the end, so that every policy gets there.
    fading = 1 / (2 * np.abs(pursuit.offsets) + 1e-6)
    density = (len(stations) - 1) / (last - stations[0])
    is_exact, is_limited = True, path.limits.min() < config.max_speed
    is_bounded = min(path.highest.min(), -path.lowest.max()) < np.inf
    for step in range(config.horizon):
        now, following = states[step], states[step + 1]
        index, aside = ((aims - stations[0]) * density + 0.5).astype(np.intp), pursuit.offsets
        if is_bounded:
            aside = clamp(aside, path.lowest[index], path.highest[index])
        if step >= pursuit.unconcerned:
            aside = aside * np.minimum((last - aims) * fading, 1.0)
        places, moving = now[0] + 1j * now[1], np.abs(vehicle.speeds(now.T))
        ways = path.line[index] + aside * path.lefts[index] - places
        distances = np.abs(ways)
        lead = distances - step_time * moving
        wanted = np.minimum(pursuit.speeds, np.interp(aims - lead, stations, path.speeds))
        if step >= pursuit.unconcerned and not vehicle.turning_radius:
            is_there = (aims == last) & (distances < course.arrival)
            ways[is_there], wanted[is_there] = gear * path.facing, 0.0
        is_first = pursuit.durations > step_time * (step + 0.5)
        ways = np.where(is_first, pursuit.first_ways, ways if gear > 0 else -ways)
        wanted = np.where(is_first, pursuit.first_speeds, wanted if gear > 0 else -wanted)
        if given is not None:
            wanted[-1], move = vehicle.speeds(given[step + 1]), given[step + 1] - given[step]
            ways[-1] = complex(*move[:2]) * (-1 if wanted[-1] < 0 else 1)
            ways[-1] += 1e-3 * vehicle.facing(given[step + 1])

        top, turning = limits[step], config.max_yaw_rate
        if is_slowed := limiter.is_active(step):
            facing = vehicle.facing(now)
            travel = vehicle.travel(now, facing, ways, wanted)
            centres = places + vehicle.offset * facing + step_time * moving * travel
            for each in limiter.limits(step, centres, facing, travel).values():
                np.minimum(top, each, out=top)
        if is_limited:
            short = ((path.line[index] - places) * 1j * path.lefts[index].conj()).real
            hard = np.interp(aims - short + step_time * moving, stations, path.limits)
            hard = np.minimum(hard, course.speed_limit) if step == 0 else hard
            np.minimum(top, hard, out=top)
            turning = config.max_yaw_rate * np.minimum(hard / config.max_speed, 1.0)
        is_urgent = top[NOMINAL] < moving[NOMINAL] - step_time * pursuit.comfortable
        braking[NOMINAL] = config.max_deceleration if is_urgent else pursuit.comfortable
        easing, most = (pursuit.jerks, changes[step > 0]), top if is_slowed or is_limited else None
        vehicle.pursue(
            now, Aim(ways, wanted, braking, is_first, *easing, most, turning), rates, following
        )
        vehicle.advance(now, following)
        # The last plan is followed exactly only while it keeps the limits, as it must when driven.
        is_exact &= abs(wanted[-1]) <= top[-1] + LEEWAY
        if given is not None and is_exact:
            following[:, -1] = given[step + 1]
        ahead = pursuit.looks * np.maximum(moving, pursuit.creep) + pursuit.astray[step + 1]
        aims = np.minimum(aims + np.maximum(ahead - lead, 0.0), last)
    return states, limits
