"""The guard: the last word on a command. docs/reference/guarantee.md proves what follows from it.

A command is admitted if the stop that follows it keeps three rules:

1. Nobody within their margin can be touched by a part that is moving towards them.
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
from ccrh_planner.vehicles.base import Vehicle, clamp
from ccrh_planner.vehicles.braking import Stop
from ccrh_planner.world.hidden import CREEP, NOTICING, WALKING_SPEED
from ccrh_planner.world.world import World

# A contact is at fault from 0.1 m/s. The rest is for the base's errors, and for between instants.
TOWARDS = 0.07  # m/s
UNSEEN, BLIND_CORNER = "unseen floor", "blind corner"
_QUARTERS = np.array([1, -1j, -1, 1j])[:, None]
_DIAGONAL = np.exp(0.25j * math.pi)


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
    margins = margins + share * growth + closing * np.diff(stop.times, prepend=0.0) / 2
    margins += world.padding
    rows, times = np.nonzero(
        np.abs(places) < margins + people.radii[:, None] + vehicle.shape.extent
    )
    if not len(rows):
        return ""
    back = stop.facing[times].conj()
    distances = distances_to_fault(
        vehicle,
        places[rows, times] * back,
        people.radii[rows],
        stop.velocities[times] * back,
        stop.yaw_rates[times],
    )
    spare = distances - margins[rows, times]
    return people.names[rows[spare.argmin()]] if spare.min() < 0 else ""


def distances_to_fault(
    vehicle: Vehicle, places: Array, radii: Array, velocities: Array, yaw_rates: Array
) -> Array:
    """How far (n,) discs at ``places`` would have to be moved to be touched at fault; or infinity.

    A disc that touches the outline at p has its centre at p + r · n, with n the normal there, and
    the contact is at fault if p moves along n at over ``TOWARDS``. All is in the footprint's frame.
    Each quarter of the outline, an edge and the corner after it, is turned to face along x.
    """
    places, velocities = places * _QUARTERS, velocities * _QUARTERS
    half, inner = vehicle.half, vehicle.shape.radius
    x, y = np.array([[half.real, half.imag] * 2, [half.imag, half.real] * 2])[..., None]
    outer = inner + radii

    # Along the edge, the outward speed falls as yaw rate · y.
    excess, rates = velocities.real - TOWARDS, np.where(yaw_rates == 0, 1e-12, yaw_rates)
    low = np.where(rates < 0, np.maximum(excess / rates, -y), -y)
    high = np.where(rates > 0, np.minimum(excess / rates, y), y)
    nearest = clamp(places.real, x + inner, x + outer) + 1j * clamp(places.imag, low, high)
    edges = np.where(low <= high, np.abs(places - nearest), np.inf)

    # Around the corner, it is over the limit within a cone about the corner's velocity.
    corners = x + 1j * y
    moves = (velocities + 1j * yaw_rates * corners) / _DIAGONAL
    spread = np.arccos(np.minimum(TOWARDS / (np.abs(moves) + 1e-12), 1.0))
    low = np.maximum(np.angle(moves) - spread, -math.pi / 4)
    high = np.minimum(np.angle(moves) + spread, math.pi / 4)
    seen = (places - corners) * np.exp(-0.5j * (low + high)) / _DIAGONAL
    seen *= np.exp(-1j * clamp(np.angle(seen), (low - high) / 2, (high - low) / 2))
    arcs = np.where(low < high, np.abs(seen - clamp(seen.real, inner, outer)), np.inf)
    return np.asarray(np.minimum(edges, arcs).min(0))


# A new rule goes here. ``sampling/speed_limiter.py`` should foresee it, or it will veto often.
RULES = (_endangered, _hidden, _unseen)
