"""Facing a wall or the wrong way, and being too near that wall to turn.

    cost = WEIGHT · mean of lack · [facing the wrong way] + WEDGED · most of lack · [facing it]
    lack = (the radius that a turn sweeps − the distance to the wall)₊

A robot that faces a wall with no room to turn, and may not reverse, never gets out.
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.sampling.proposals import Trajectories
from ccrh_planner.vehicles.base import clamp
from ccrh_planner.world.world import World

WEIGHT = 40.0  # s/m: the room is gained only on a shallow arc
WEDGED = 1500.0  # s/m
_SPARE = 0.09  # m
_STRIDE = 2  # steps between those that are looked at
_NOSE_IN = 0.65, 0.85  # cosines of the wall's bearing, between which the need rises to 1
_WRONG_WAY = 0.5, 0.0  # the same for the angle to the way


def turning_room(trajectories: Trajectories, world: World) -> Array:
    course, field = trajectories.course, trajectories.field
    vehicle, count = course.vehicle, len(trajectories)
    if not (field and vehicle.rotates and vehicle.arm and vehicle.linear == 1) or course.is_there:
        return np.zeros(count)
    steps = np.arange(world.config.horizon, 0, -_STRIDE)[:, None]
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
    nose_in = (lacking * _rise(sights.real / distances, *_NOSE_IN)).max(0)
    return np.asarray(WEIGHT * (lacking * _rise(along, *_WRONG_WAY)).mean(0) + wedged * nose_in)


def _rise(values: Array, first: float, last: float) -> Array:
    return clamp((values - first) / (last - first), 0.0, 1.0)
