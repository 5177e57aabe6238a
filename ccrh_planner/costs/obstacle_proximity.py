"""Entering the margins of obstacles, other than standing polygons, which count as walls.

    cost = Σ_obstacles probability · ∫ (MARGIN_WEIGHT · depth² + contact weight · overlap
                                        + BERTH_WEIGHT · (1 − gap / berth)₊² / berth) dt

After the certified steps the weights fade, since there is still time to avoid what moves. The last
term is for robots with a guard, which cannot dodge at the last moment. Its berth grows with time,
as forecasts get less sure. Between walls, the part for what moves levels off: the guard keeps a
robot from driving into anyone, and being bumped into is not worth getting wedged for.
"""

import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.compiled import kernel
from ccrh_planner.sampling.proposals import Trajectories
from ccrh_planner.world.people import covering_discs
from ccrh_planner.world.world import World

MARGIN_WEIGHTS = 50.0, 15.0  # in the certified steps, and later
BERTH_WEIGHT = 1.1
_MARGIN_FADING, _BERTH_FADING = 2.5, 4.0  # s in which each falls by e
_TURNING = 2.0  # times as fast between walls, where people turn corners
_BUMPED = 2.0  # s, from which the cost of what moves levels off
_COMFORT = 0.1  # m added to each margin
# For the overlap: what is added to an outline (m), its weight, and its fading (s)
_CONTACTS = np.array(
    [
        (0.03, 1800.0, np.inf),  # contact with what stands is certain, and always avoidable
        (0.12, 150.0, 1.2),  # what moves may be elsewhere by then
        (0.26, 400.0, 4.0),  # in the open, a guarded robot must get out before a gap closes
    ]
)
# A whole margin must be kept only by the end of the certified steps, and a robot can swerve or
# brake by then. So the way is chosen with a part of it, and the program keeps that escape open.
_MARGIN_SHARE = 0.45
_WIDEST = 0.25  # m of that part. Past it, slowing down serves better than keeping away.
_SPREAD = 0.05  # of the way that an obstacle goes after the certified steps, added to its margin
_BERTH, _BERTH_RATES = 0.2, (0.2, 0.45)  # m; and m/s, for someone who stands or walks


def obstacle_proximity(trajectories: Trajectories, world: World) -> Array:
    config, frame = world.config, trajectories.course.start.frame
    if not len(world.paths):
        return np.zeros(len(trajectories))
    vehicle, times = trajectories.course.vehicle, config.step * np.arange(config.horizon + 1)
    late, speeds = np.maximum(times - times[config.certified_horizon], 0), np.abs(world.velocities)
    shares = np.minimum(_MARGIN_SHARE * (world.margins - world.padding), _WIDEST) + world.padding
    margins = np.where(world.static[:, None], world.margins, shares) + _COMFORT
    margins += _SPREAD * speeds[:, None] * late
    has_berth = ~world.static & (vehicle.has_guard and not trajectories.course.is_between_walls)
    berths = _BERTH + (has_berth * np.interp(speeds, (0, 0.6), _BERTH_RATES))[:, None] * times
    reach = trajectories.travelled + abs(trajectories.centres[0, 0]) + vehicle.shape.extent
    reach = reach + np.maximum(margins, berths)
    is_near = np.abs(frame.local(world.paths)) - world.extents[:, None] < reach
    rows = np.flatnonzero(is_near.any(1) & ~world.polygons)
    if not len(rows):
        return np.zeros(len(trajectories))
    rows, paths, radii = covering_discs(world.forecast, rows)
    paths = frame.local(paths)
    discs, steps = np.nonzero((np.abs(paths) - radii[:, None] < reach[rows]) & (times > 0))
    rows, late = rows[discs], late[steps]
    fading = late * (
        _TURNING if trajectories.course.is_between_walls and vehicle.has_guard else 1.0
    )
    moves, berths = ~world.static[rows], berths[rows, steps]
    is_open = vehicle.has_guard and not trajectories.course.is_confined
    grazes, contact_weights, fadings = _CONTACTS[moves * (1 + is_open)].T
    sizes = np.array([margins[rows, steps], grazes, berths])
    weights = world.weights[rows] * np.array(
        [
            np.where(late > 0, *MARGIN_WEIGHTS[::-1]) * np.exp(-fading * moves / _MARGIN_FADING),
            contact_weights * np.exp(-fading / fadings),
            BERTH_WEIGHT * has_berth[rows] * np.exp(-times[steps] / _BERTH_FADING) / berths**3,
        ]
    )
    sizes += radii[discs]
    moving, standing = config.step * _sums(
        trajectories, paths[discs, steps], steps, moves, sizes, weights
    )
    if vehicle.has_guard and trajectories.course.is_between_walls:
        moving = _BUMPED * np.log1p(moving / _BUMPED)
    return np.asarray(moving + standing)


def _sums(
    trajectories: Trajectories,
    points: Array,
    steps: Array,
    moves: Array,
    sizes: Array,
    weights: Array,
) -> Array:
    """(2, K), for what moves and what stands: the three terms, over ``points`` (P,) at ``steps``.

    Args:
        sizes, weights: (3, P). A term counts within its size of a point.
    """
    vehicle = trajectories.course.vehicle
    if _sums_loop:
        poses = np.array([trajectories.centres, trajectories.facing])
        body = vehicle.half, vehicle.shape.radius
        return np.asarray(_sums_loop(poses, *body, points, steps.copy(), moves, sizes, weights))
    depths = sizes[..., None].astype(np.float32) - trajectories.distances(points, steps)
    np.maximum(depths, 0, out=depths)
    depths[::2] **= 2
    parts = (np.array([moves, ~moves]) * weights[:, None]).astype(np.float32)
    return np.asarray((parts @ depths).sum(0), float)


@kernel("f8[:, ::1](c16[:, :, ::1], c16, f8, c16[::1], i8[::1], b1[::1], f8[:, ::1], f8[:, ::1])")
def _sums_loop(
    poses: Array,
    half: complex,
    radius: float,
    points: Array,
    steps: Array,
    moves: Array,
    sizes: Array,
    weights: Array,
) -> Array:
    sums = np.zeros((2, poses.shape[2]))
    for p in range(len(points)):
        for k in range(poses.shape[2]):
            seen = (points[p] - poses[0, steps[p], k]) * poses[1, steps[p], k].conjugate()
            x, y = max(abs(seen.real) - half.real, 0.0), max(abs(seen.imag) - half.imag, 0.0)
            gap = math.sqrt(x * x + y * y) - radius
            cost = weights[0, p] * max(sizes[0, p] - gap, 0.0) ** 2
            cost += weights[1, p] * max(sizes[1, p] - gap, 0.0)
            sums[0 if moves[p] else 1, k] += cost + weights[2, p] * max(sizes[2, p] - gap, 0.0) ** 2
    return sums
