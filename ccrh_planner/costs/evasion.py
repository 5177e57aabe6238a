"""Swerving with no limit on jerk, which only an emergency is worth.

cost = WEIGHT · [it is one of the evasive policies]
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.sampling.policies import EVADES
from ccrh_planner.sampling.proposals import Trajectories
from ccrh_planner.world.world import World

WEIGHT = 0.3


def evasion(trajectories: Trajectories, world: World) -> Array:
    return np.asarray(WEIGHT * trajectories.policies[EVADES])
