"""Speed at a contact that is soon to come, whoever's fault it is. It is better met at rest.

    cost = WEIGHT · the most, over tracked people and the first SPAN, of nearness · speed

Nearness rises from 0 to 1 as the gap falls from ROOM to nothing. Whoever is behind the footprint
does not count, since driving on softens that contact. It applies only once the last plan has turned
out to come near, or every close pass would be slow. Near walls a robot brakes in any case, since it
has nowhere to swerve to.
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.sampling.proposals import Trajectories
from ccrh_planner.vehicles.base import clamp
from ccrh_planner.world.world import World

WEIGHT = 400.0  # s for each m/s
_ALARMING = 0.2  # the last plan's nearness
SPAN, ROOM = 0.8, 0.3  # s, m


def impact(trajectories: Trajectories, world: World) -> Array:
    people, course, centres = world.people, trajectories.course, trajectories.centres
    if not people.tracked or world.is_walled:
        return np.zeros(len(trajectories))
    steps = slice(1, round(SPAN / world.config.step) + 1)
    paths = course.start.frame.local(people.paths[: people.tracked])
    radii, extent = people.radii[: people.tracked, None], course.vehicle.shape.extent
    reach = trajectories.travelled[: paths.shape[1]] + abs(centres[0, 0]) + extent + ROOM
    rows, at = np.nonzero((np.abs(paths) - radii < reach)[:, steps])
    if not len(rows):
        return np.zeros(len(trajectories))
    at += 1
    nearness = clamp(1 - (trajectories.distances(paths[rows, at], at) - radii[rows]) / ROOM, 0, 1)
    if trajectories.has_last_plan and nearness[:, -1].max() < _ALARMING:
        return np.zeros(len(trajectories))
    moves = centres[at] - centres[at - 1]
    is_ahead = ((paths[rows, :1] - centres[0]) * moves.conj()).real > -extent * np.abs(moves)
    speeds = np.abs(trajectories.speeds.T[at]) * is_ahead
    return np.asarray(WEIGHT * (people.weights[rows, None] * nearness * speeds).max(0))
