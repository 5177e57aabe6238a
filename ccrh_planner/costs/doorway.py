"""Waiting in a doorway, or another place so narrow that nobody can get past, with people about.

cost = WEIGHT · ∫ (1 − speed / WAITING)₊ · [the way has no room for a person beside the robot] dt
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.sampling.proposals import Trajectories
from ccrh_planner.world.hidden import BODY_RADIUS
from ccrh_planner.world.world import World

WEIGHT = 1.0
WAITING = 0.2  # m/s


def doorway(trajectories: Trajectories, world: World) -> Array:
    course, field = trajectories.course, trajectories.field
    if not field or world.standing.all():
        return np.zeros(len(trajectories))
    path, config = course.path, world.config
    # The walls to both sides are near.
    sides = path.line + path.lefts * np.array([[1], [-1]]) * (config.width / 2 + BODY_RADIUS)
    is_narrow = field(sides).sum(0) < BODY_RADIUS
    if not is_narrow.any():
        return np.zeros(len(trajectories))
    doors, stations = path.stations[is_narrow], trajectories.on_way[0]
    is_within = np.abs(path.stations[:, None] - doors).min(1) < course.vehicle.shape.extent
    inside = np.interp(stations[1:] - stations[0], path.stations, is_within)
    waits = np.maximum(1 - np.abs(trajectories.speeds.T[1:]) / WAITING, 0.0)
    return np.asarray(WEIGHT * config.step * (waits * inside).sum(0))
