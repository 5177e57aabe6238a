"""Coming too fast to keep a limit on speed: of people, blind corners, the route or a zone.

cost = ∫ WEIGHT · e^(−t / FADING) · (speed − limit − tolerance)₊ / pace dt
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.sampling.proposals import Trajectories
from ccrh_planner.world.world import World

WEIGHT, FADING = 5.0, 1.0  # s
_TOLERANCE = 0.06  # m/s


def overspeed(trajectories: Trajectories, world: World) -> Array:
    config, limits = world.config, trajectories.limits
    if world.walls.has_speed_zones:  # a trajectory may cut through one that its way avoids
        shares = world.walls.speed_shares(trajectories.poses[:, 1:, :2]).T
        limits = np.minimum(limits, np.where(shares < 1, shares * config.max_speed, np.inf))
    excess = np.maximum(np.abs(trajectories.speeds.T[1:]) - limits - _TOLERANCE, 0.0)
    weights = WEIGHT * config.step * np.exp(-config.step / FADING * np.arange(len(excess)))
    return np.asarray(weights @ excess / trajectories.pace)
