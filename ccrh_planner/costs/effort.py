"""Accelerating, and changing the turn.

cost = WEIGHT · input_weight / speed_weight · ∫ |input / its limit|² dt
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.sampling.proposals import Trajectories
from ccrh_planner.world.world import World

WEIGHT = 0.1


def effort(trajectories: Trajectories, world: World) -> Array:
    config, vehicle = world.config, trajectories.course.vehicle
    changes = np.diff(trajectories.states[:, vehicle.controls], axis=0)
    squares = (changes * changes).sum(0).T @ (config.step * vehicle.input_max) ** -2
    return np.asarray(WEIGHT * config.input_weight / config.speed_weight * config.step * squares)
