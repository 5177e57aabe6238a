"""The rows that keep the footprint beyond a face, in units of that face's margin."""

import math
from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array, floats
from ccrh_planner.compiled import kernel
from ccrh_planner.risk.margins import Region
from ccrh_planner.safety.faces import arms_of, dot
from ccrh_planner.safety.verify import Constraints

_LEANING = 1e-3  # m: so that rounding does not pick the side of an obstacle dead ahead
_LEAST_UNIT = 0.1  # m


class Room(NamedTuple):
    """What to keep beyond the faces, in each of n steps.

    Attributes:
        allowance: (n,), m, on top of the margins of the ``region``.
        reluctance: (n,), the share by which a margin grows opposite the nearest face.
        gaps: (n,), x + iy along the way, as long as the extra room behind an obstacle.
    """

    region: Region
    allowance: Array
    reluctance: Array
    gaps: Array


def face_rows(
    constraints: Constraints, states: Array, room: Room, rows: Array, steps: Array
) -> tuple[Array, Array]:
    """For P pairs of obstacles' ``rows`` and ``steps``, near ``states`` (n + 1, nx).

    Returns:
        Coefficients (P, F, 2, V, K) on x, y and perhaps yaw, and offsets (P, F, 2, V): for both
        ends of the step, and the footprint's V nearest vertices.
    """
    vehicle, faces, config = constraints.vehicle, constraints.faces, constraints.config
    arms, leaning = arms_of(vehicle, states), config.side * _LEANING
    swings = vehicle.turns and bool(vehicle.arm)
    normals, fronts = faces.normals[rows, steps], faces.fronts[rows, steps]
    if _rows_loop:
        offsets = np.empty((*fronts.shape, min(arms.shape[1], 1 + swings)))
        coefficients = np.empty((*offsets.shape, 2 + swings))
        given = floats(room.region.shapes[rows], states, room.allowance, room.reluctance)
        turned = np.array(arms, complex, order="C"), room.gaps, constraints.start.frame.turn
        lengths = room.region.pad, config.padding, leaning
        steps = np.array(steps, np.int64)
        _rows_loop(steps, normals, fronts, *given, *turned, *lengths, coefficients, offsets)
        return coefficients, offsets
    instants = steps[:, None] + (0, 1)
    margins = _margins(constraints, room.region, normals, rows, instants)
    other_side = np.minimum(dot(normals, normals[:, -1:]), 0.0)
    margins *= (1 - room.reluctance[steps, None] * other_side)[..., None]
    if config.time_gap:
        gaps = room.gaps[steps, None]
        margins += (np.minimum(dot(normals, gaps), 0) ** 4 / (np.abs(gaps) ** 3 + 1e-30))[..., None]
    required = fronts + margins + (room.allowance[steps, None] + leaning * normals.imag)[..., None]
    coefficients, offsets = _rows(arms, swings, states, normals, required, instants)
    units = np.maximum(margins + config.padding, _LEAST_UNIT)[..., None]  # of slack
    _take_start_as_given(states[0], (steps == 0).nonzero()[0], coefficients, offsets, units)
    return coefficients / units[..., None], offsets / units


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


def _rows(
    arms: Array, swings: bool, states: Array, normals: Array, required: Array, instants: Array
) -> tuple[Array, Array]:
    """Rows that put the footprint's nearest vertices ``required`` (P, F, 2) along ``normals``."""
    # Each vertex in the face's own frame (P, F, 2, V). Its real part is its reach along the normal.
    levers = (arms[instants][:, None] if len(arms) > 1 else arms) * normals.conj()[..., None, None]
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


@kernel(
    "void(i8[::1], c16[:,::1], f8[:,:,::1], f8[:,:,:,::1], f8[:,::1], f8[::1], f8[::1], c16[:,::1],"
    "c16[::1], c16, f8, f8, f8, f8[:,:,:,:,::1], f8[:,:,:,::1])"
)
def _rows_loop(
    steps: Array,
    normals: Array,
    fronts: Array,
    shapes: Array,
    states: Array,
    allowance: Array,
    reluctance: Array,
    arms: Array,
    gaps: Array,
    turn: complex,
    pad: float,
    padding: float,
    leaning: float,
    coefficients: Array,
    offsets: Array,
) -> None:
    """Fills the last two."""
    P, F, _, V, K = coefficients.shape
    for p in range(P):
        step, best = steps[p], -math.inf
        gap = abs(gaps[step])
        for f in range(F):
            normal, nearest = normals[p, f], normals[p, F - 1]
            x, y, fixed = normal.real, normal.imag, normal * turn
            factor = 1 - reluctance[step] * min(x * nearest.real + y * nearest.imag, 0.0)
            behind = min(x * gaps[step].real + y * gaps[step].imag, 0.0) / (gap + 1e-30)
            for end in range(2):
                at, row = min(step + end, shapes.shape[1] - 1), min(step + end, len(arms) - 1)
                square = (
                    fixed.real * shapes[p, at, 0, 0] + 2 * fixed.imag * shapes[p, at, 0, 1]
                ) * fixed.real
                square += fixed.imag * fixed.imag * shapes[p, at, 1, 1]
                margin = (math.sqrt(abs(square)) + pad) * factor + gap * behind**4
                required = fronts[p, f, end] + margin + allowance[step] + leaning * y
                # The start's rows only rule faces out, so they stay in metres.
                unit = max(margin + padding, _LEAST_UNIT) if step + end else 1.0
                lever = second = arms[row, 0] * normal.conjugate()
                if arms.shape[1] == 4:
                    second = arms[row, 1] * normal.conjugate()
                    opposite = arms[row, 2] * normal.conjugate()
                    lever = lever if lever.real <= opposite.real else opposite
                    opposite = arms[row, 3] * normal.conjugate()
                    second = second if second.real <= opposite.real else opposite
                    if second.real < lever.real:
                        lever, second = second, lever
                at_start = math.inf
                for v in range(V):
                    coefficients[p, f, end, v, 0] = x / unit
                    coefficients[p, f, end, v, 1] = y / unit
                    offset = lever.real - required
                    at_start = min(at_start, x * states[0, 0] + y * states[0, 1] + offset)
                    if K > 2:
                        coefficients[p, f, end, v, 2] = -lever.imag / unit
                        offset += lever.imag * states[step + end, 2]
                    offsets[p, f, end, v], lever = offset / unit, second
                if step + end == 0:
                    offsets[p, f, 0, 0], best = at_start, max(best, at_start)
        for f in range(F if step == 0 else 0):
            is_broken = offsets[p, f, 0, 0] < min(best, 0.0) - 1e-9
            for v in range(V):
                offsets[p, f, 0, v] = -math.inf if is_broken else offsets[p, f, 1, v]
                offsets[p, f, 1, v] = offsets[p, f, 0, v]
                for k in range(K):
                    coefficients[p, f, 0, v, k] = coefficients[p, f, 1, v, k]
