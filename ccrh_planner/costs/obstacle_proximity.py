"""Entering the margin of an obstacle, or touching it. Standing polygons count as walls instead.

    cost = Σ_obstacles probability · ∫ (MARGIN_WEIGHT · depth² + CONTACT_WEIGHT · overlap) dt

After the certified steps both weights fade, since there is still time to avoid what moves.
Between walls, the part for what moves levels off: the guard keeps a robot from driving into anyone,
and being bumped into is not worth getting wedged for.
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.sampling.proposals import Trajectories
from ccrh_planner.world.people import covering_discs
from ccrh_planner.world.world import World

MARGIN_WEIGHTS = 80.0, 20.0  # in the certified steps, and later
CONTACT_WEIGHT = 150.0
_MARGIN_FADING, _CONTACT_FADING = 2.5, 1.2  # s in which each falls by e
_STATIC = 12.0  # times the weight: contact with what stands is certain, and always avoidable
_BUMPED = 2.0  # s, from which the cost of what moves levels off
_COMFORT = 0.1  # m added to each margin
_GRAZES = 0.12, 0.03  # m added to outlines that move, and that stand
# A whole margin must be kept only by the end of the certified steps, and a robot can swerve or
# brake by then. So the way is chosen with a part of it, and the program keeps that escape open.
_MARGIN_SHARE = 0.45

_WIDEST = 0.25  # m of that part. Past it, slowing down serves better than keeping away.
_SPREAD = 0.1  # of the way that an obstacle goes after the certified steps, added to its margin


def obstacle_proximity(trajectories: Trajectories, world: World) -> Array:
    config, frame = world.config, trajectories.course.start.frame
    if not len(world.paths):
        return np.zeros(len(trajectories))
    late = config.step * np.maximum(np.arange(config.horizon + 1) - config.certified_horizon, 0)
    shares = np.minimum(_MARGIN_SHARE * (world.margins - world.padding), _WIDEST) + world.padding
    margins = np.where(world.static[:, None], world.margins, shares) + _COMFORT
    margins += _SPREAD * np.abs(world.velocities)[:, None] * late
    reach = trajectories.travelled + abs(trajectories.centres[0, 0])
    reach = reach + trajectories.course.vehicle.shape.extent
    gaps = np.abs(frame.local(world.paths)) - margins - world.extents[:, None] - reach
    rows = np.flatnonzero((gaps < 0).any(1) & ~world.polygons)
    if not len(rows):
        return np.zeros(len(trajectories))
    rows, paths, radii = covering_discs(world.forecast, rows)
    paths = frame.local(paths)
    discs, steps = np.nonzero(np.abs(paths[:, 1:]) - margins[rows, 1:] - radii[:, None] < reach[1:])
    steps += 1
    gaps = trajectories.distances(paths[discs, steps], steps) - radii[discs, None].astype(
        np.float32
    )
    moves, late = ~world.static[rows[discs]], late[steps]
    depths = np.maximum(margins[rows[discs], steps, None].astype(np.float32) - gaps, 0)
    overlaps = np.maximum(np.where(moves, *_GRAZES).astype(np.float32)[:, None] - gaps, 0)
    entering = np.where(late > 0, *MARGIN_WEIGHTS[::-1]) * np.exp(-late * moves / _MARGIN_FADING)
    touching = CONTACT_WEIGHT * np.where(moves, np.exp(-late / _CONTACT_FADING), _STATIC)
    weights = (np.array([entering, touching]) * world.weights[rows[discs]]).astype(np.float32)
    parts = np.array([moves, ~moves]) * weights[:, None]
    moving, standing = config.step * (parts[0] @ (depths * depths) + parts[1] @ overlaps)
    if (
        trajectories.course.vehicle.has_guard
        and world.walls
        and trajectories.course.path.is_confined
    ):
        moving = _BUMPED * np.log1p(moving / _BUMPED)
    return np.asarray(moving + standing, float)
