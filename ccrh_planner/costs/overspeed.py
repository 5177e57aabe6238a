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
    # A trajectory may cut through a zone that its way avoids.
    places = trajectories.course.start.frame.place(trajectories.centres[1:])
    limits = np.minimum(limits, world.zone_limits(places))
    excess = np.maximum(np.abs(trajectories.speeds.T[1:]) - limits - _TOLERANCE, 0.0)
    weights = WEIGHT * config.step * np.exp(-config.step / FADING * np.arange(len(excess)))
    return np.asarray(weights @ excess / trajectories.pace)
