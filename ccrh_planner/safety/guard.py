"""The guard: the last word on a command. docs/reference/guarantee.md proves what follows from it.

A command is admitted if the stop that follows it keeps three rules:

1. Nobody within their margin can be touched by a part that is moving towards them. On open
   floor, the margin is thinner while the robot is not closing on their forecast.
2. Nobody who is hidden can walk up to the robot's front before it has slowed to a creep.
3. Floor that no laser sees is entered only at a creep.

Points are x + iy.
"""

import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import Ego
from ccrh_planner.safety.unseen import entry_speeds
from ccrh_planner.vehicles.base import Vehicle
from ccrh_planner.vehicles.braking import Stop
from ccrh_planner.vehicles.fault import TOWARDS, distances_to_fault, is_closing
from ccrh_planner.world.hidden import CREEP, NOTICING, WALKING_SPEED
from ccrh_planner.world.world import World

UNSEEN, BLIND_CORNER = "unseen floor", "blind corner"


def refusal(vehicle: Vehicle, world: World, frame: Transform, stop: Stop) -> str:
    """For whom or what the command that leads to ``stop`` must not be sent; empty if it may."""
    return next(filter(None, (rule(vehicle, world, frame, stop) for rule in RULES)), "")


def time_in_motion(vehicle: Vehicle, stop: Stop) -> float:
    """Until when a contact during ``stop`` could be at fault, s."""
    return float(stop.times[_top_speeds(vehicle, stop) > TOWARDS].max(initial=0.0))


def is_at_rest(vehicle: Vehicle, ego: Ego) -> bool:
    """Whether it is too slow to be at fault."""
    return math.hypot(ego.vx, ego.vy) + vehicle.shape.extent * abs(ego.yaw_rate) <= TOWARDS


def _top_speeds(vehicle: Vehicle, stop: Stop) -> Array:
    own = stop.velocities * stop.facing.conj() - 1j * vehicle.offset * stop.yaw_rates
    return vehicle.fastest_point(own, stop.yaw_rates)


def _hidden(vehicle: Vehicle, world: World, frame: Transform, stop: Stop) -> str:
    if not (vehicle.has_guard and world.floor):
        return ""
    fast = _top_speeds(vehicle, stop) > CREEP
    facing, moves = stop.facing[fast], stop.velocities[fast]
    travel = np.where(np.abs(moves) > 1e-6, moves / (np.abs(moves) + 1e-12), facing)
    gaps = world.floor.gaps(vehicle, frame, stop.centres[fast], facing, travel)
    return BLIND_CORNER * bool((gaps < WALKING_SPEED * (stop.times[fast] + NOTICING)).any())


def _unseen(vehicle: Vehicle, world: World, frame: Transform, stop: Stop) -> str:
    """This rule holds for any vehicle with a laser, whether or not it ``has_guard``."""
    return UNSEEN * bool(
        world.floor and entry_speeds(vehicle, world.floor, frame, stop).max() > CREEP
    )


def _endangered(vehicle: Vehicle, world: World, frame: Transform, stop: Stop) -> str:
    """The name of whoever could be driven into, if anyone."""
    people, step = world.people, world.config.step
    if not len(people):
        return ""
    # Past the forecast's end, people go on as they went.
    before = np.minimum(stop.times / step, people.paths.shape[1] - 2).astype(int)
    share = stop.times / step - before
    first, margins = people.paths[:, before], people.margins[:, before]
    moves, growth = people.paths[:, before + 1] - first, people.margins[:, before + 1] - margins
    places = frame.local(first + share * moves) - stop.centres
    # Between two instants, a margin and the robot can close in by this much.
    closing = (np.abs(moves) + np.abs(growth)) / step + np.abs(stop.velocities)
    closing += vehicle.shape.extent * np.abs(stop.yaw_rates)
    margins, between = margins + share * growth, closing * np.diff(stop.times, prepend=0.0) / 2
    sizes = people.radii[:, None] + vehicle.shape.extent + world.padding
    rows, times = np.nonzero(np.abs(places) < margins + between + sizes)
    if not len(rows):
        return ""
    back = stop.facing[times].conj()
    seen, radii = places[rows, times] * back, people.radii[rows]
    motion = stop.velocities[times] * back, stop.yaw_rates[times]
    is_leaving = (np.abs(motion[0]) > TOWARDS) & ~is_closing(vehicle, seen, *motion)
    shares = np.where(is_leaving, world.shares_behind[rows], 1.0)
    spare = distances_to_fault(vehicle, seen, radii, *motion) - shares * margins[rows, times]
    spare -= world.padding + between[rows, times]
    return people.names[rows[spare.argmin()]] if spare.min() < 0 else ""


# A new rule goes here. The speed limiter or a cost should foresee it, or it will veto often.
RULES = (_endangered, _hidden, _unseen)
