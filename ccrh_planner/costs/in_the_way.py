"""Staying in the path of someone who comes head-on, though they meet only after the horizon.

    cost = Σ_people WEIGHT · (1 − offset from them / room needed)₊

It counts between walls or a corridor's edges, and anywhere for a vehicle that cannot move sideways.
Without it, slowing down would look as good as pulling over, since it puts the meeting off.
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.sampling.proposals import Trajectories
from ccrh_planner.world.world import World

WEIGHT = 2.0


def in_the_way(trajectories: Trajectories, world: World) -> Array:
    costs, offsets = np.zeros(len(trajectories)), trajectories.on_way[1]
    course = trajectories.course
    for each in course.oncoming if course.is_confined or course.vehicle.linear == 1 else ():
        steps = np.minimum(each.step, trajectories.free_steps)
        apart = np.abs(offsets[steps, np.arange(len(costs))] - each.offset)
        costs += WEIGHT * each.weight * np.maximum(1 - apart / each.room, 0.0)
    return costs
