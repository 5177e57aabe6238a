"""The Propose stage: about 200 trajectories, for the costs to choose among.

The program of a wheeled vehicle holds only near the trajectory that it is linearised about. So
that trajectory is the best of these.
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.route.course import Course
from ccrh_planner.sampling.policies import DIRECTION, DURATION, draw_policies
from ccrh_planner.sampling.proposals import Trajectories
from ccrh_planner.sampling.rollouts import roll_out_policies
from ccrh_planner.sampling.speed_limiter import SpeedLimiter
from ccrh_planner.vehicles.base import clamp

_CLOSE = 1.5  # m from the robot that someone must come, for it to think of evading them


def propose(
    course: Course, policy: Array | None, last_plan: Array | None, rng: np.random.Generator
) -> Trajectories:
    """The first trajectory follows the way, the second stops, and the last is the ``last_plan``.

    Args:
        policy: the last tick's best, as ``Trajectories.policy`` gave it.
        last_plan: the inputs (N, nu) that are left of it.
    """
    vehicle, start, config = course.vehicle, course.start, course.vehicle.config
    if policy is not None:
        policy = policy.copy()
        policy[DIRECTION] -= start.frame.yaw
        policy[DURATION] -= 1 / config.rate
    world, heading = course.world, course.path.heading(course.way.leg.gear)
    gaps = np.abs(start.frame.local(world.paths)).min(1) - world.extents - vehicle.shape.extent
    may_evade = vehicle.has_guard and bool((gaps[~world.standing] < _CLOSE).any())
    policies = draw_policies(vehicle, policy, heading, may_evade, rng)
    given = None if last_plan is None else _replayed(course, last_plan)
    limiter = SpeedLimiter(course)
    states, limits = roll_out_policies(course, limiter, policies, given)
    return Trajectories(course, policies, states, limits, limiter, given is not None)


def _replayed(course: Course, inputs: Array) -> Array:
    """The states that ``inputs`` lead to from this tick's start, held within the limits."""
    vehicle, state, step = course.vehicle, course.start.state, course.vehicle.config.step
    now, limits = state[vehicle.controls], (vehicle.state_min, vehicle.state_max)
    controls = clamp(now + step * inputs.cumsum(0), *(each[vehicle.controls] for each in limits))
    speeds = np.linalg.norm(controls[:, : vehicle.linear], axis=1, keepdims=True)
    controls[:, : vehicle.linear] /= np.maximum(speeds / vehicle.config.max_speed, 1.0)
    rates = np.diff(controls, axis=0, prepend=now[None]) / step
    return vehicle.rollout(state, clamp(rates, vehicle.input_min, vehicle.input_max), step)
