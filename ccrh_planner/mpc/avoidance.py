"""Faces and margins as the program's either-or constraints."""

import cmath
import math
from functools import cache, reduce

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.mpc.face_rows import Room, face_rows
from ccrh_planner.mpc.slacks import slacks_for
from ccrh_planner.risk.margins import Region
from ccrh_planner.safety.faces import bulge, ends
from ccrh_planner.safety.trajectory import Trajectory
from ccrh_planner.safety.verify import Constraints
from ccrh_planner.solver.program import Choices

_BUFFER = 0.01  # m beyond the margin, so that the check passes in spite of linearisation
_RELUCTANCE = 5.0  # times side_preference: the share by which a margin grows on the other side
_QUEUE_SPEED = 2.0  # m/s whose time gap is still kept at rest
_ENDS = np.arange(2)


def avoidance(
    constraints: Constraints,
    around: Trajectory,
    headings: Array,
    region: Region,
    is_pressing: Array,
) -> Choices:
    """For each obstacle and step within reach: stay beyond one face, at both ends of the step.

    Args:
        headings: (N,) of the way ahead.
        is_pressing: (J,), whether ``around`` is already too near each obstacle.
    """
    vehicle, faces, config = constraints.vehicle, constraints.faces, constraints.config
    count = faces.normals.shape[1]
    accelerations = np.maximum(around.accelerations[:count], vehicle.top_acceleration)
    allowance = bulge(accelerations, config.step)
    allowance += vehicle.shape.radius + _BUFFER

    gap = _full_gap(constraints) if config.time_gap else 0.0
    widest = np.sqrt((region.shapes[..., 0, 0] + region.shapes[..., 1, 1]).max(1))
    widest += region.pad + allowance.max() + gap
    rows, steps = np.nonzero(_within_reach(constraints, widest))

    guiding = _guiding(config.certified_horizon, config.horizon)
    # The room that grows over the guiding steps to the time gap, as a vector to what is ahead.
    gaps = gap * guiding[:count] * np.exp(1j * headings[:count])
    # In guiding steps, the side not taken asks for more room, so that noise does not swap sides.
    reluctance = _RELUCTANCE * config.side_preference * np.sign(guiding)
    room = Room(region, allowance, reluctance, gaps)
    normals, offsets = face_rows(constraints, around.states[: count + 1], room, rows, steps)

    slacks, (pairs, count, _, vertices, size) = slacks_for(config), normals.shape
    return Choices(
        steps=np.maximum(steps[:, None] + _ENDS, 1).repeat(vertices, axis=1),
        normals=normals.reshape(pairs, count, 2 * vertices, size),
        offsets=offsets.reshape(pairs, count, 2 * vertices),
        slacks=np.where(is_pressing[rows], slacks.pressing[steps], slacks.margins[steps]),
    )


@cache
def _guiding(near: int, horizon: int) -> Array:
    """How far each step (N,) is into the guiding ones: 0 before them, and 1 at the last."""
    return np.maximum(np.arange(1 - near, horizon + 1 - near), 0) / max(horizon - near, 1)


def _within_reach(constraints: Constraints, margins: Array) -> Array:
    """Which pairs (J, N) have no face that holds wherever the vehicle can be."""
    vehicle, faces, state = constraints.vehicle, constraints.faces, constraints.start.state
    config = vehicle.config
    times = config.step * np.arange(faces.normals.shape[1] + 1)
    motion = vehicle.command(state, constraints.start.last_input)
    velocity = complex(motion.vx, motion.vy) * (cmath.exp(1j * state[2]) if vehicle.turns else 1)
    # It stays in two discs: near where it would coast to, and near where it is. Take the smaller.
    pushed = vehicle.top_acceleration * times**2 / 2
    driven = max(config.max_speed, config.max_reverse_speed, abs(velocity)) * times
    centres = complex(state[0], state[1]) + velocity * times * (pushed < driven)
    radii = np.minimum(pushed, driven) + abs(vehicle.offset) + vehicle.shape.extent
    gaps = faces.gaps_to(centres[:, None], ends(radii))
    gaps = np.minimum(gaps[..., 0], gaps[..., 1])
    is_near: Array = reduce(np.maximum, gaps.transpose(2, 0, 1)) < margins[:, None]
    return is_near


def _full_gap(constraints: Constraints) -> float:
    speed = constraints.vehicle.speeds(constraints.start.state[None])[0]
    gap = constraints.config.time_gap * max(float(speed), _QUEUE_SPEED)
    if constraints.config.lane_width:  # leave room to pull out into another lane
        gap = max(gap, math.sqrt(2 * constraints.vehicle.turning_radius * constraints.config.width))
    return gap
