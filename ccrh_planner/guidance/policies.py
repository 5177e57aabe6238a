"""Simple ways to drive on, drawn at random and rolled out together.

A policy may first steer in a fixed direction for a while. Then it pursues a point ahead on the leg,
at an offset from it. That covers turning first, stepping aside early, waiting, and passing behind.
Points are x + iy of the planning frame.
"""

import math
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform, as_complex
from ccrh_planner.guidance.leg import Leg, Way
from ccrh_planner.guidance.speeds import approach_speeds, cruise_speed, top_speed
from ccrh_planner.perception.walls import Walls
from ccrh_planner.vehicles.base import Aim, Vehicle, clamp

# A policy's rows. Speeds are shares of the cruising speed, and times are in seconds.
DIRECTION, FIRST_SPEED, DURATION, OFFSET, SPEED, LOOK_AHEAD = range(6)
_FRESH, _NEARBY = 100, 60  # random policies: anywhere, and near the last tick's best
_SPREADS = np.array([0.3, 0.25, 0.4, 0.2, 0.15, 0.3])[:, None]
_SAMPLES = 128  # of the leg
_NOMINAL = np.array([0.0, 0.0, 0.0, 0.0, 1.0, 0.7])
_ALONG = [(0, 0, 0, 0, v, look) for v in (1, 0.7, 0.45, 0.2) for look in (0.35, 0.7, 1.3, 2.4)]
_ASIDE = [
    (0, 0, 0, side * offset, v, look)
    for side in (1, -1)
    for offset in (0.05, 0.15, 0.35, 0.6, 1.0, 1.6)
    for v, look in ((1, 0.7), (1, 1.5), (0.5, 0.7))
]
# All but straight on, which is the only way to leave a wall that is very near
_ONWARD = [(angle, 0.7, 2.0, 0, 1, 1.3) for angle in (-0.08, -0.03, -0.015, 0, 0.015, 0.03, 0.08)]
_FIXED = np.array([_NOMINAL, (0, 0, 0, 0, 0, 0.7), *_ALONG, *_ASIDE, *_ONWARD]).T


@dataclass(frozen=True, eq=False)
class Stretch:
    """The part of a leg within reach, as the axle should drive it.

    Attributes:
        stations: (M,), from the axle's own.
        line, lefts, speeds: (M,) points, unit normals, and the highest speeds.
        lowest, highest: (M,) offsets at which the vehicle fits in the corridor.
        facing: at the end, where that is a stop; otherwise 0.
        braking: the deceleration that its bends and its stop call for.
    """

    stations: Array
    line: Array
    lefts: Array
    speeds: Array
    lowest: Array
    highest: Array
    facing: complex
    braking: float

    @staticmethod
    def of(way: Way, frame: Transform, speed: float, walls: Walls) -> "Stretch":
        """For a vehicle on ``way`` at ``speed``."""
        leg, station = way.leg, way.station
        vehicle, config = leg.vehicle, leg.vehicle.config
        reach = max(top_speed(config), speed) * (config.step * config.horizon + 2.5) + config.length
        last, lead = min(station + reach, leg.stop), leg.gear * vehicle.offset
        # It starts behind the axle, which the stations of a short last stretch must still cover.
        first = min(station, last) - abs(lead) - 2 * config.width
        stations = np.linspace(first, last - lead, _SAMPLES)
        line = frame.local(as_complex(leg.line.position(stations)))
        tangents = np.exp(1j * (leg.line.heading(stations) - frame.yaw))
        speeds, facing = leg.speeds(stations + lead), 0j
        if last == leg.stop:
            facing = leg.gear * tangents[-1]
            if leg.yaw is not None and not vehicle.turning_radius:
                facing = complex(np.exp(1j * (leg.yaw - frame.yaw)))
            end = frame.local(complex(*leg.line.position(np.array(last)))) - vehicle.offset * facing
            nearness = 1 - (stations[-1] - stations) / (4 * abs(lead) + 1e-6)
            line = line + (end - line[-1]) * np.maximum(nearness, 0.0)
        if walls:  # be able to stop where the laser's view ends
            unseen = ~walls.is_seen(leg.line.position(stations))
            unseen &= stations > station + vehicle.shape.extent
            if unseen.any():
                view = stations[unseen.argmax()] - lead - stations
                speeds = np.minimum(speeds, approach_speeds(config, 1.5 * view))
        lowest, highest = np.full((2, _SAMPLES), np.inf) * [[-1], [1]]
        if leg.corridor:
            inset = config.width / 2 + 0.05
            lowest, highest = leg.corridor.room(stations)
            lowest, highest = np.minimum(lowest + inset, 0.0), np.maximum(highest - inset, 0.0)
        stations = stations - (station - lead)
        return Stretch(
            stations,
            line,
            1j * tangents,
            speeds,
            lowest,
            highest,
            facing,
            leg.braking(station, speed),
        )

    def heading(self, gear: int) -> float:
        """Which way to face at the start."""
        return float(np.angle(-1j * gear * np.interp(0.0, self.stations, self.lefts)))


def draw_policies(
    vehicle: Vehicle, best: Array | None, heading: float, rng: np.random.Generator
) -> Array:
    """Policies (6, K). The first follows the leg at the cruising speed, and the second stops.

    Args:
        best: the last tick's best, as of now.
        heading: the direction of the way ahead.
    """
    config = vehicle.config
    cruise = max(cruise_speed(config), 1e-6)
    fastest, slowest = top_speed(config) / cruise, -min(config.max_reverse_speed / cruise, 0.5)
    longest = 0.9 * config.step * config.horizon
    draws = rng.random((6, _FRESH))
    fresh = np.array(
        [
            heading + math.pi * (2 * draws[0] - 1) * np.abs(2 * draws[0] - 1),
            slowest - 0.2 + (1.7 - slowest) * draws[1],
            longest * draws[2] ** 1.5,
            4 * (draws[3] - 0.5) ** 3,
            3 * draws[4] - 0.5,
            0.5 + 1.5 * draws[5],
        ]
    )
    fresh[DIRECTION, fresh[FIRST_SPEED] < 0] -= heading * bool(slowest)
    best = (_NOMINAL if best is None else best)[:, None]
    nearby = best + _SPREADS * rng.normal(size=(6, _NEARBY)) * rng.random(_NEARBY)
    drawn = np.concatenate([best, nearby, fresh], axis=1)
    low = np.array([-np.inf, slowest, 0.0, -3.0, 0.0, 0.3])[:, None]
    high = np.array([np.inf, fastest, longest, 3.0, 1.0, 3.0])[:, None]
    return np.concatenate([_FIXED, clamp(drawn, low, high)], axis=1)


def roll_out_policies(
    leg: Leg, stretch: Stretch, state: Array, policies: Array, pace: float, arrival: float
) -> Array:
    """The states (N + 1, nx, K) that ``policies`` (6, K) lead to from ``state``.

    Args:
        pace: the speed that a share of 1 stands for along the leg.
        arrival: how near the end of the leg a robot stops and turns to its final yaw, m.
    """
    vehicle, config, stations = leg.vehicle, leg.vehicle.config, stretch.stations
    states = np.empty((config.horizon + 1, len(state), policies.shape[1]))
    states[0] = state[:, None]
    # Only the first policy is held to comfortable braking.
    braking = np.full(policies.shape[1], config.max_deceleration)
    braking[0] = min(1.1 * stretch.braking, config.max_deceleration)
    first_ways = np.exp(1j * policies[DIRECTION]) * max(config.length, config.width)
    first_speeds, speeds = policies[FIRST_SPEED] * cruise_speed(config), policies[SPEED] * pace
    are_first = policies[DURATION] > config.step * (np.arange(config.horizon)[:, None] + 0.5)
    offsets = policies[OFFSET] * (config.lane_width or 2 * config.width)
    # An offset fades out towards the end, so that every policy gets there.
    fading, last = 1 / (2 * np.abs(offsets) + 1e-6), stations[-1]
    creep = 1.5 * config.wheelbase if vehicle.turning_radius else 0.4 * cruise_speed(config)
    astray = abs(complex(state[0], state[1]) - np.interp(0.0, stations, stretch.line))
    astray = astray * 0.8 ** np.arange(config.horizon + 1)[:, None] + np.abs(offsets) / 2
    looks, gear = policies[LOOK_AHEAD], leg.gear
    speed = abs(float(vehicle.speeds(state[None])[0]))
    aims = np.minimum(looks * max(speed, creep) + astray[0], last)  # the stations aimed at
    density = (len(stations) - 1) / (last - stations[0])
    # Until this step, nothing that a policy does depends on the leg's end.
    unconcerned = last - aims.max() - 2 * np.abs(offsets).max() if stretch.facing else math.inf
    unconcerned /= 3 * config.step * max(speed, top_speed(config), 1e-3)
    for step, is_first in enumerate(are_first):
        now, index = states[step], ((aims - stations[0]) * density + 0.5).astype(np.intp)
        aside = offsets
        if leg.corridor:
            aside = clamp(aside, stretch.lowest[index], stretch.highest[index])
        if step >= unconcerned:
            aside = aside * np.minimum((last - aims) * fading, 1.0)
        ways = stretch.line[index] + aside * stretch.lefts[index]
        ways.real -= now[0]
        ways.imag -= now[1]
        distances = np.abs(ways)
        moving = np.abs(now[3]) if vehicle.turns else np.hypot(now[2], now[3])
        lead = distances - config.step * moving
        wanted = np.minimum(speeds, np.interp(aims - lead, stations, stretch.speeds))
        if step >= unconcerned and not vehicle.turning_radius:
            is_there = (aims == last) & (distances < arrival)
            ways[is_there], wanted[is_there] = gear * stretch.facing, 0.0
        ways = np.where(is_first, first_ways, ways if gear > 0 else -ways)
        wanted = np.where(is_first, first_speeds, wanted if gear > 0 else -wanted)
        vehicle.pursue(now, Aim(ways, wanted, braking, is_first), states[step + 1])
        aims += np.maximum(looks * np.maximum(moving, creep) + astray[step + 1] - lead, 0.0)
        np.minimum(aims, last, out=aims)
    return states
