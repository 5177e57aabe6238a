"""Faces and margins as the program's either-or constraints."""

import cmath
import math
from functools import reduce

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.mpc.slacks import slacks_for
from ccrh_planner.risk.margins import Region
from ccrh_planner.safety.faces import arms_of, bulge, dot, ends
from ccrh_planner.safety.verify import Constraints, Trajectory
from ccrh_planner.solver.program import Choices

_BUFFER = 0.01  # m beyond the margin, so that the check passes in spite of linearisation
_LEANING = 1e-3  # m: so that rounding does not pick the side of an obstacle dead ahead
_RELUCTANCE = 5.0  # times side_preference: the share by which a margin grows on the other side
_LEAST_UNIT = 0.1  # m
_QUEUE_SPEED = 2.0  # m/s whose time gap is still kept at rest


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
    accelerations = vehicle.accelerations(around.states[: count + 1], around.inputs[:count])
    allowance = bulge(np.maximum(accelerations, vehicle.top_acceleration), config.step)
    allowance += vehicle.shape.radius + _BUFFER

    widest = np.sqrt((region.shapes[..., 0, 0] + region.shapes[..., 1, 1]).max(1))
    widest += region.pad + allowance.max() + _full_gap(constraints)
    rows, steps = np.nonzero(_within_reach(constraints, widest))

    normals, instants = faces.normals[rows, steps], ends(np.arange(count + 1))[steps]
    margins = _margins(constraints, region, normals, rows, instants)
    # In guiding steps, the side not taken asks for more room, so that noise does not swap sides.
    reluctance = _RELUCTANCE * config.side_preference * (steps >= config.certified_horizon)
    other_side = np.minimum(dot(normals, normals[:, -1:]), 0.0)
    margins *= (1 - reluctance[:, None] * other_side)[..., None]
    if config.time_gap:
        margins += _following_gaps(constraints, headings, normals, steps)[..., None]
    required = faces.fronts[rows, steps] + margins
    required += (allowance[steps, None] + config.side * _LEANING * normals.imag)[..., None]
    coefficients, offsets = _rows(constraints, around.states, normals, required, instants)
    units = np.maximum(margins + config.padding, _LEAST_UNIT)[..., None]  # of slack
    _take_start_as_given(around.states[0], (steps == 0).nonzero()[0], coefficients, offsets, units)

    slacks = slacks_for(config)
    pairs, count, _, vertices, size = coefficients.shape
    return Choices(
        steps=np.maximum(instants, 1).repeat(vertices, axis=1),
        normals=(coefficients / units[..., None]).reshape(pairs, count, 2 * vertices, size),
        offsets=(offsets / units).reshape(pairs, count, 2 * vertices),
        slacks=np.where(is_pressing[rows], slacks.pressing[steps], slacks.margins[steps]),
    )


def _within_reach(constraints: Constraints, margins: Array) -> Array:
    """Which pairs (J, N) have no face that holds wherever the vehicle can be."""
    vehicle, faces, state = constraints.vehicle, constraints.faces, constraints.start.state
    config = vehicle.config
    times = config.step * np.arange(faces.normals.shape[1] + 1)
    motion = vehicle.command(state, constraints.start.last_input)
    velocity = complex(motion.vx, motion.vy) * cmath.exp(1j * vehicle.poses(state[None])[0, 2])
    # It stays in two discs: near where it would coast to, and near where it is. Take the smaller.
    pushed = vehicle.top_acceleration * times**2 / 2
    driven = max(config.max_speed, config.max_reverse_speed, abs(velocity)) * times
    centres = complex(state[0], state[1]) + velocity * times * (pushed < driven)
    radii = np.minimum(pushed, driven) + abs(vehicle.offset) + vehicle.shape.extent
    gaps = dot(ends(centres)[:, None], faces.normals[..., None]) - faces.fronts
    gaps = np.minimum(gaps[..., 0] - radii[:-1, None], gaps[..., 1] - radii[1:, None])
    is_near: Array = reduce(np.maximum, gaps.transpose(2, 0, 1)) < margins[:, None]
    return is_near


def _margins(
    constraints: Constraints, region: Region, normals: Array, rows: Array, instants: Array
) -> Array:
    """Margins (P, F, 2). Steps past the region's last instant keep that instant's."""
    # nᵀ S n = (xx + yy) / 2 + Re(n² · ((xx − yy) / 2 − i xy)), here for n in the planning frame
    xx, xy, _, yy = region.shapes.reshape(*region.shapes.shape[:2], 4).transpose(2, 0, 1)
    skews = ((xx - yy) / 2 - 1j * xy) * constraints.start.frame.turn**2
    at = rows[:, None, None], np.minimum(instants, xx.shape[1] - 1)[:, None]
    squares = ((normals * normals)[..., None] * skews[at]).real + ((xx + yy) / 2)[at]
    margins: Array = np.sqrt(np.abs(squares)) + region.pad
    return margins


def _full_gap(constraints: Constraints) -> float:
    speed = constraints.vehicle.speeds(constraints.start.state[None])[0]
    gap = constraints.config.time_gap * max(float(speed), _QUEUE_SPEED)
    if gap and constraints.config.lane_width:  # leave room to pull out into another lane
        gap = max(gap, math.sqrt(2 * constraints.vehicle.turning_radius * constraints.config.width))
    return gap


def _following_gaps(
    constraints: Constraints, headings: Array, normals: Array, steps: Array
) -> Array:
    """Extra room (P, F) behind obstacles, which grows over the guiding steps to the time gap."""
    near, horizon = constraints.config.certified_horizon, constraints.config.horizon
    grown = np.maximum(steps + 1 - near, 0) / max(horizon - near, 1)
    ahead = np.exp(1j * headings[steps])
    behind = np.maximum(-dot(normals, ahead[:, None]), 0.0)
    gaps: Array = _full_gap(constraints) * grown[:, None] * behind**4
    return gaps


def _rows(
    constraints: Constraints, states: Array, normals: Array, required: Array, instants: Array
) -> tuple[Array, Array]:
    """Rows that put the footprint's nearest vertices ``required`` (P, F, 2) along ``normals``.

    Returns their coefficients (P, F, 2, V, K) on x, y and perhaps yaw, and offsets (P, F, 2, V).
    """
    vehicle = constraints.vehicle
    arms = arms_of(vehicle, states)
    swings = vehicle.turns and bool(arms.any())
    # Each vertex in the face's own frame (P, F, 2, V). Its real part is its reach along the normal.
    levers = (arms[instants][:, None] if vehicle.turns else arms) * normals.conj()[..., None, None]
    if levers.shape[-1] > 1:
        levers = _rearmost(levers, 1 + swings)
    offsets = levers.real - required[..., None]
    coefficients = np.empty((*offsets.shape, 3 if swings else 2))
    coefficients[..., 0] = normals.real[..., None, None]
    coefficients[..., 1] = normals.imag[..., None, None]
    if swings:  # d(reach)/d(yaw)
        coefficients[..., 2] = -levers.imag
        offsets += levers.imag * states[instants, 2][:, None, :, None]
    return coefficients, offsets


def _rearmost(levers: Array, count: int) -> Array:
    """The one or two of a box's corners (..., 4) with the least real parts, the least first."""
    pairs = levers[..., :2], levers[..., 2:]  # of opposite corners, of which one is further back
    behind = np.where(pairs[0].real <= pairs[1].real, *pairs)
    ordered = np.where(behind[..., :1].real <= behind[..., 1:].real, behind, behind[..., ::-1])
    return ordered[..., :count]


def _take_start_as_given(
    state: Array, first: Array, coefficients: Array, offsets: Array, units: Array
) -> None:
    """Make the choices ``first``, which begin at ``state``, repeat the rows of their other end.

    The start can only rule faces out. If it breaks them all, the least broken stays.
    """
    if not len(first):
        return
    own, shifts = coefficients[first], offsets[first]
    at_start = (own[:, :, 0] @ state[: own.shape[-1]] + shifts[:, :, 0]).min(-1)
    broken = at_start < np.minimum(at_start.max(-1, keepdims=True), 0.0) - 1e-9
    offsets[first] = np.where(broken[..., None, None], -np.inf, shifts[:, :, 1:])
    coefficients[first], units[first] = own[:, :, 1:], units[first, :, 1:]
