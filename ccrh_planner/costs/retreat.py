"""Fleeing. A step back is fine, but a robot does not run away down the corridor.

cost = WEIGHT · (the most that it falls behind its best progress − STEP_BACK)₊ / pace

In the open it does not count, since backing out may be the way round.
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.sampling.proposals import Trajectories
from ccrh_planner.world.world import World

WEIGHT = 30.0
STEP_BACK = 1.0  # m


def retreat(trajectories: Trajectories, world: World) -> Array:
    course, stations = trajectories.course, trajectories.on_way[0]
    if world.standing.all() or not course.is_confined:
        return np.zeros(len(trajectories))
    back = (stations[0] - stations).max(0) + min(course.retreat, STEP_BACK)
    return np.asarray(WEIGHT * np.maximum(back - STEP_BACK, 0.0) / trajectories.pace)
