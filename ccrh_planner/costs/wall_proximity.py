"""Driving near walls, and more so at speed.

cost = ∫ (WEIGHT + SPEED_WEIGHT · speed) · (1 − room / comfortable room)₊² dt
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.sampling.proposals import WALL_COMFORT, Trajectories
from ccrh_planner.vehicles.base import clamp
from ccrh_planner.world.world import World

WEIGHT, SPEED_WEIGHT = 0.1, 0.2
_DEEPEST = 1.4  # past this, ``collision`` has the say


def wall_proximity(trajectories: Trajectories, world: World) -> Array:
    if (room := trajectories.wall_room) is None:
        return np.zeros(len(trajectories))
    cramped = clamp(1 - room[1:] / (WALL_COMFORT * world.config.width + 1e-9), 0.0, _DEEPEST) ** 2
    weights = WEIGHT + SPEED_WEIGHT * np.abs(trajectories.speeds.T[1:])
    return np.asarray(world.config.step * (cramped * weights).sum(0))
