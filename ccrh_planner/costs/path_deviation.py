"""Leaving a route that was given, or its lanes.

cost = lateral_weight / speed_weight · mean of d (1 + d),   d = distance / min(2 width, SCALE)
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.sampling.proposals import Trajectories
from ccrh_planner.world.world import World

SCALE = 1.0  # m


def path_deviation(trajectories: Trajectories, world: World) -> Array:
    config, offsets = world.config, trajectories.on_way[1][1:]
    if not trajectories.course.way.leg.is_given:
        return np.zeros(len(trajectories))
    lanes = config.lane_width and config.lane_width * np.rint(offsets / config.lane_width)
    astray = np.abs(offsets - lanes) / min(2 * config.width, SCALE)
    return np.asarray(config.lateral_weight / config.speed_weight * (astray * (1 + astray)).mean(0))
