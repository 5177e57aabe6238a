"""Passing someone who comes head-on on the other side than ``passing_side``.

cost = Σ_people WEIGHT · clip(1 + offset from them to the wrong side / room needed, 0, 2)
"""

from ccrh_planner.arrays import Array
from ccrh_planner.sampling.proposals import Trajectories
from ccrh_planner.vehicles.base import clamp
from ccrh_planner.world.world import World

# In the open, and in a narrow corridor, where two who each react to the other would swap sides.
WEIGHTS = 0.15, 1.5
_LEANING = 1e-3  # s/m, so that rounding does not pick the side of an obstacle dead ahead


def passing_side(trajectories: Trajectories, world: World) -> Array:
    course, side, offsets = trajectories.course, world.config.side, trajectories.on_way[1]
    costs: Array = _LEANING * side * offsets.mean(0)
    if not course.oncoming:
        return costs
    is_narrow = course.corridor and course.corridor.is_narrow(course.vehicle, course.route.station)
    for offset, step, room, weight in course.oncoming:
        across, leaning = (side * (offsets[k] - offset) / room for k in (step, (0, 0)))
        # Whoever is well to the other side already stays there.
        weight *= WEIGHTS[bool(is_narrow)] * min(max(1 - 2 * leaning, 0), 1)
        costs += weight * clamp(1 + across, 0.0, 2.0)
    return costs
