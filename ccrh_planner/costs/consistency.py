"""Parting from the last plan, above all to the other side of the way.

cost = side_preference · (mean distance over the first half + SWAP_WEIGHT · crossing) / pace
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.sampling.proposals import Trajectories
from ccrh_planner.world.world import World

SWAP_WEIGHT = 2.0


def consistency(trajectories: Trajectories, world: World) -> Array:
    if not trajectories.has_last_plan:
        return np.zeros(len(trajectories))
    axles, offsets = trajectories.axles[: len(trajectories.axles) // 2], trajectories.on_way[1]
    apart = np.abs(axles - axles[:, -1:]).mean(0)
    crossing = np.sqrt(np.maximum(-offsets * offsets[:, -1:], 0.0).max(0))
    distances = apart + SWAP_WEIGHT * crossing
    return np.asarray(world.config.side_preference * distances / trajectories.pace)
