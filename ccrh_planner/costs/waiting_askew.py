"""Waiting across a corridor. A robot that pulls over stays in line with the wall.

cost = WEIGHT · ∫ (1 − speed / SLOW)₊ · (1 − cos of the angle to the way) · [beside a wall] dt
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.sampling.proposals import Trajectories
from ccrh_planner.world.world import World

WEIGHT = 6.0
SLOW = 0.4  # m/s


def waiting_askew(trajectories: Trajectories, world: World) -> Array:
    course = trajectories.course
    if world.standing.all() or not (course.is_between_walls and course.vehicle.rotates):
        return np.zeros(len(trajectories))
    along = course.way.leg.gear * (-1j * trajectories.on_way[2] * trajectories.facing.conj()).real
    waits = np.maximum(1 - np.abs(trajectories.speeds.T) / SLOW, 0.0)
    return np.asarray(WEIGHT * world.config.step * (waits * (1 - along))[1:].sum(0))
