"""Hitting a wall or the edge of the corridor, with no time left to stop.

cost = WEIGHT · the steps, of those that a stop takes, by which it has hit one
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.sampling.proposals import Trajectories
from ccrh_planner.world.world import World

WEIGHT = 1e3


def collision(trajectories: Trajectories, world: World) -> Array:
    steps = trajectories.course.vehicle.stopping_steps(abs(trajectories.speeds[0, 0]))
    return np.asarray(WEIGHT * trajectories.ended[: steps + 1].sum(0))
