"""Progress: the time that is still needed to reach the end of the way.

cost = mean over the steps of t + END_WEIGHT · t at the last,
t = distance to go / pace + TURN_WEIGHT · turn still needed / max_yaw_rate

For a robot that creeps among suspects alone, such as posts, SOON_WEIGHT times the mean over the
first SOON is added. They slow only a rollout's start, so it would put off passing them for ever.
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.route.course import STAYING
from ccrh_planner.sampling.proposals import Trajectories
from ccrh_planner.world.hidden import CREEP
from ccrh_planner.world.world import World

END_WEIGHT = 0.7
SOON_WEIGHT, SOON = 5.6, 1.6  # s
TURN_WEIGHT = 0.5
_ENDED = 2.0  # s added to each step after a trajectory has hit something
_BENDING, _MISALIGNED = 0.8, 6.0  # of a car's tightest turn; weight of the way that it lacks
_CUT_OFF = 3.0  # s added, with no progress, where a wall stands between a trajectory and the way
_PROBES = np.array([[0.25], [0.5], [0.75]])  # along the line from the one to the other
_OFF_PATH = 1.5  # m to go for each metre beside a searched path, where walls may be between


def time_to_go(trajectories: Trajectories, world: World) -> Array:
    times, ended = _times(trajectories), trajectories.ended
    reached = times[trajectories.free_steps, np.arange(len(trajectories))]
    times = np.where(ended, reached + _ENDED, times)[1:]
    costs = times.mean(0) + END_WEIGHT * reached
    if len(world.people) and not world.people.tracked and trajectories.speeds[0, 0] < CREEP:
        costs += SOON_WEIGHT * times[: max(round(SOON / world.config.step), 1)].mean(0)
    return np.asarray(costs)


def _times(trajectories: Trajectories) -> Array:
    """t (N + 1, K)."""
    course, (stations, offsets, lefts) = trajectories.course, trajectories.on_way
    leg, vehicle, config = course.way.leg, course.vehicle, course.vehicle.config
    is_open = leg.is_given or leg.is_straight
    sight = (1e3 if is_open else _OFF_PATH) * trajectories.travelled[-1] + 1.0
    ahead = min(leg.stop, course.way.station + sight) - leg.gear * vehicle.offset - stations
    times: Array = np.hypot(ahead, offsets if is_open else _OFF_PATH * offsets) / trajectories.pace
    if field := trajectories.field:
        # Nor is the other side of a wall any progress.
        rows = np.nonzero(np.abs(offsets) > config.width)
        aside = (offsets * lefts)[rows]
        between = field(trajectories.axles[rows] - _PROBES * aside).min(0)
        is_cut_off = between < np.abs(aside) * _PROBES[0] / 2
        times[rows] = np.where(
            is_cut_off, np.maximum(times[rows], times[0, 0]) + _CUT_OFF, times[rows]
        )
    if vehicle.turning_radius and course.path.facing and leg.yaw is not None:
        # What is left of the way must be long enough for the turn that is left.
        turns = np.abs(np.angle(course.path.facing * trajectories.facing.conj()))
        lacking = np.maximum(vehicle.turning_radius * turns - _BENDING * np.maximum(ahead, 0), 0)
        times += _MISALIGNED * lacking / trajectories.pace
    if not vehicle.rotates:
        return times
    back = offsets if is_open else offsets * (1 + np.abs(ahead))
    wanted, per_radian = leg.gear * lefts * (-1j * ahead - back), TURN_WEIGHT / config.max_yaw_rate
    path, near = course.path, 4 * abs(vehicle.offset) + config.goal_tolerance
    if path.facing and ahead.min() < near:
        is_there = np.abs(trajectories.axles - path.line[-1]) < config.goal_tolerance * STAYING
        is_there &= ahead < near
        must_face = leg.yaw is not None or bool(vehicle.offset)
        wanted = np.where(is_there, path.facing * must_face, wanted)
        times = np.where(is_there, times / 4, times + must_face * np.pi * per_radian)
    times += per_radian * np.abs(np.angle(wanted * trajectories.facing.conj() + 1e-12))
    return times
