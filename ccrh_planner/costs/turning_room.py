"""Facing a wall or the wrong way, and being too near that wall to turn.

    cost = WEIGHT · mean of lack · [facing the wrong way] + WEDGED · most of lack · [either]
    lack = (the radius that a turn sweeps − the distance to the wall)₊

Such a robot may never get out, unless it can reverse. Nor may one that lacks room on one side and
has a wall ahead. What it lacks already, or must lack to follow the way, is not counted in the
second term.
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.sampling.policies import NOMINAL
from ccrh_planner.sampling.proposals import Trajectories
from ccrh_planner.vehicles.base import clamp
from ccrh_planner.world.world import World

WEIGHT = 40.0  # s/m: the room is gained only on a shallow arc
WEDGED = 1500.0  # s/m
_SPARE = 0.09  # m
_STRIDE = 2  # steps between those that are looked at
_NOSE_IN = 0.65, 0.85  # cosines of the wall's bearing, between which the need rises to 1
_AHEAD = np.array([0.1, 0.4])[:, None, None]  # m past its front, where it looks for a way on
_BLOCKED = -0.05, -0.15  # m of room to its sides there, between which the need rises to 1
_WRONG_WAY, _TURNED_AWAY = (0.5, 0.0), (0.6, 0.2)  # cosines of the angle to the way, likewise


def turning_room(trajectories: Trajectories, world: World) -> Array:
    course, field = trajectories.course, trajectories.field
    vehicle, count = course.vehicle, len(trajectories)
    if not (field and vehicle.rotates and vehicle.arm and vehicle.linear == 1) or course.is_there:
        return np.zeros(count)
    steps = np.arange(0, world.config.horizon + _STRIDE, _STRIDE)[:, None]
    at = np.minimum(steps, trajectories.free_steps), np.arange(count)
    axles, facing = trajectories.axles[at], trajectories.facing[at]
    sights = (field.nearest(axles) - axles) * facing.conj()
    distances = np.abs(sights) + 1e-9
    lacking = np.maximum(vehicle.arm + vehicle.shape.radius + _SPARE - distances, 0.0)
    lefts = np.broadcast_to(trajectories.on_way[2], trajectories.axles.shape)[at]
    along = course.way.leg.gear * (-1j * lefts * facing.conj()).real
    if course.path.facing:  # at the end of the way, it has to be where it is told
        lacking *= np.abs(axles - course.path.line[-1]) > 2 * world.config.goal_tolerance
    wedged = WEIGHT if world.config.max_reverse_speed else WEDGED
    askew = np.maximum(_rise(sights.real / distances, *_NOSE_IN), _rise(along, *_TURNED_AWAY))
    ahead = field(axles + facing * (vehicle.arm + _AHEAD)).min(0) - world.config.width / 2
    traps = lacking * np.maximum(askew, _rise(ahead, *_BLOCKED))
    needed = max(traps[0, NOMINAL], traps[:, NOMINAL].max() * ~trajectories.ended[-1, NOMINAL])
    waiting = WEIGHT * (lacking * _rise(along, *_WRONG_WAY)).mean(0)
    return np.asarray(waiting + wedged * np.maximum(traps.max(0) - needed, 0.0))


def _rise(values: Array, first: float, last: float) -> Array:
    return clamp((values - first) / (last - first), 0.0, 1.0)
