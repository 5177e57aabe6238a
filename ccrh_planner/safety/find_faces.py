"""Which lines to try as faces, and how far each obstacle reaches along them."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.compiled import kernel, kernel_part
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform, as_complex
from ccrh_planner.safety.faces import Faces, bulge, dot
from ccrh_planner.tracking.forecast import Forecast
from ccrh_planner.vehicles.base import Vehicle

_AXES = np.array([1, 1j, -1, -1j])
_SAME_DIRECTION = math.cos(0.03)
_ROUNDING = 1e-9  # m, so that it does not pick the side at a box's very corner


@dataclass(frozen=True, eq=False)
class _Footprint:
    """The ego's centres (N + 1,), its direction (N,) in each step, and a box's corner, or 0."""

    centres: Array
    facing: Array
    half: complex

    def nearest(self, points: Array) -> Array:
        """Its points nearest to ``points`` (..., N), all taken from its centre."""
        if not self.half:
            return np.zeros(1)
        nearest: Array = _in_box(points * self.facing.conj(), self.half) * self.facing
        return nearest

    def passing(self, vertices: Array) -> tuple[Array, Array]:
        """``vertices`` (V, J, N + 1) from its centre when nearest in each step, and their drift."""
        seen = vertices - self.centres
        moves = seen[..., 1:] - seen[..., :-1]
        middle, drift = seen[..., :-1].sum(0), moves.sum(0)
        moment = _clip(-dot(middle, drift) / np.maximum(dot(drift, drift), 1e-12), 0, 1)
        return seen[..., :-1] + moment * moves, drift


def find_faces(forecast: Forecast, frame: Transform, vehicle: Vehicle, states: Array) -> Faces:
    """Four lines around each obstacle, and the best one between it and the ego at ``states``.

    They are for as many of the forecast's steps as ``states`` (n + 1, nx) has.
    """
    config, shapes, steps = vehicle.config, forecast.shapes, len(states) - 1
    centres = as_complex(frame.to_child(forecast.positions[:, : steps + 1]))
    turns = np.exp(1j * (forecast.yaws[:, : steps + 1] - frame.yaw))
    normals = np.empty((len(shapes), steps, len(_AXES) + 1), complex)
    fronts, poses = np.empty((*normals.shape, 2)), vehicle.poses(states)
    swerves = np.zeros((len(shapes), steps))
    if forecast.swerves is not None:
        swerves[:] = forecast.swerves[:, :steps]
    # Margins hold at instants; an obstacle may still swerve between two of them.
    room = np.array([shape.radius for shape in shapes], float) + config.padding
    room += bulge(config.reach_acceleration, config.step)
    halves = [_half_of(shape) for shape in shapes]
    ego = _Footprint(
        as_complex(poses[:, :2]), np.exp(0.5j * (poses[:-1, 2] + poses[1:, 2])), vehicle.half
    )
    if _faces_loop:
        assert centres.shape == turns.shape == (len(shapes), steps + 1)
        given = centres, np.ascontiguousarray(turns, complex), np.array(halves, complex)
        _faces_loop(*given, swerves, room, ego.centres, ego.facing, ego.half, normals, fronts)
    groups: dict[int, list[int]] = {}  # by the number of vertices, which is 0 for boxes
    for row, (shape, half) in enumerate(zip(shapes, halves, strict=True)):
        if not (_faces_loop and half.real >= 0):
            groups.setdefault(0 if half.real > 0 else len(shape.vertices), []).append(row)
    for count, members in groups.items():
        rows = members if len(members) < len(shapes) else slice(None)
        if count:
            outlines = as_complex(np.array([shapes[row].vertices for row in members]))
            vertices = centres[rows] + outlines.T[..., None] * turns[rows]  # (V, rows, N + 1)
            lines, reach, bulges = _of_polygons(vertices, ego)
        else:
            corners = np.array(halves)[rows, None]
            lines, reach, bulges = _of_boxes(centres[rows], turns[rows], corners, ego)
        reach += np.maximum(bulges, swerves[rows]) + room[rows, None]
        turned = lines[-1] * lines[0].conj()
        repeated = np.maximum(np.abs(turned.real), np.abs(turned.imag)) > _SAME_DIRECTION
        np.copyto(reach[:, -1], np.inf, where=repeated)
        normals[rows], fronts[rows] = lines.transpose(1, 2, 0), reach.transpose(2, 3, 1, 0)
    return Faces(normals, fronts)


def _bulges(vertices: Array) -> Array:
    """An obstacle's bulge (J, N), from the second differences of its forecast at both ends."""
    moves = vertices[..., 1:] - vertices[..., :-1]
    bends = np.abs(moves[..., 1:] - moves[..., :-1]).max(0) / 8
    bends = np.concatenate([bends[:, :1], bends, bends[:, -1:]], axis=1)
    worst: Array = np.maximum(bends[:, :-1], bends[:, 1:])
    return worst


@lru_cache(maxsize=1024)
def _half_of(shape: Shape) -> complex:
    """The corner of a box as ``Shape.box`` makes them, 0 for a centred disc, and else −1."""
    if len(shape.vertices) in (1, 4):
        (x, y), *others = shape.vertices.tolist()
        if others == [[-x, y], [-x, -y], [x, -y]] and x > 0 and y >= 0:
            return complex(x, y)
        if not (others or x or y):
            return 0j
    return -1 + 0j


def _of_boxes(
    centres: Array, turns: Array, half: Array, ego: _Footprint
) -> tuple[Array, Array, Array]:
    """As ``_of_polygons``, in closed form: most of a road's obstacles are boxes.

    Args:
        centres, turns, half: (J, N + 1) twice, and the corners (J, 1) in each box's own frame.
    """
    seen, turn = ego.passing(centres[None])[0][0], turns[:, :-1]
    back = turn.conj()
    near = ego.nearest(seen + _in_box(-seen * back, half) * turn)
    own = (near - seen) * back
    past_end, past_side = np.abs(own.real) - half.real, np.abs(own.imag) - half.imag
    at_end = past_end > past_side + _ROUNDING
    side = np.where(at_end, np.copysign(1, own.real), 1j * np.copysign(1, own.imag))
    point, side = seen + _in_box(own, half) * turn, side * turn
    at_corner = np.minimum(past_end, past_side) >= 0
    lines = np.empty((len(_AXES) + 1, *seen.shape), complex)
    lines[:-1] = _AXES[:, None, None] * (turn * np.where(half.real >= half.imag, -1, -1j))
    lines[-1] = np.where(at_corner, _direction(ego.nearest(point) - point, side), side)
    reach, against = np.empty((2, *lines.shape)), lines.conj()
    for end, instants in enumerate((slice(None, -1), slice(1, None))):
        along = against * turns[:, instants]
        reach[end] = (against * centres[:, instants]).real
        reach[end] += np.abs(along.real) * half.real + np.abs(along.imag) * half.imag
    return lines, reach, _bulges(centres[None]) + np.abs(half) * _bulges(turns[None])


def _of_polygons(vertices: Array, ego: _Footprint) -> tuple[Array, Array, Array]:
    """For obstacles that have the same number of ``vertices`` (V, J, N + 1).

    Returns:
        Normals (F, J, N), the reach (2, F, J, N) along them at both ends, and bulges (J, N).
    """
    seen, drift = ego.passing(vertices)
    if len(seen) == 1:
        axis = ego.facing[None] if ego.half else _direction(drift, 1.0)
        closest = _direction(ego.nearest(seen[0]) - seen[0], axis)
    else:
        edges = np.concatenate([seen[1:], seen[:1]]) - seen
        longest = (np.abs(edges[..., 0]) - 1e-9 * np.arange(len(seen))[:, None]).argmax(0)
        axis = _direction(edges[longest, np.arange(len(longest))], 1.0)
        near = ego.nearest(_nearest(seen, edges, np.zeros(1))[0]) if ego.half else np.zeros(1)
        point, normal, at_vertex = _nearest(seen, edges, near)
        closest = np.where(at_vertex, _direction(ego.nearest(point) - point, normal), normal)
    lines = np.empty((len(_AXES) + 1, *closest.shape), complex)
    lines[:-1], lines[-1] = _AXES[:, None, None] * axis, closest
    both = np.array([vertices[..., :-1], vertices[..., 1:]])[:, :, None]
    return lines, dot(both, lines).max(axis=1), _bulges(vertices)


def _in_box(points: Array, half: Array | complex) -> Array:
    """The points nearest to ``points`` in the box about the origin with the corner ``half``."""
    return _clip(points.real, -half.real, half.real) + 1j * _clip(
        points.imag, -half.imag, half.imag
    )


def _nearest(vertices: Array, edges: Array, points: Array) -> tuple[Array, Array, Array]:
    """Each polygon's point nearest to ``points``, its edge's normal, and if it is a vertex."""
    share = _clip(dot(points - vertices, edges) / np.maximum(dot(edges, edges), 1e-18), 0, 1)
    feet = vertices + share * edges
    normals = _direction(-1j * edges, 1.0)
    # Of two edges that are equally near, the one that faces the point wins.
    best = (np.abs(points - feet) - 1e-6 * dot(points - feet, normals)).argmin(0)
    pick = (best, *np.indices(best.shape, sparse=True))
    return feet[pick], normals[pick], share[pick] % 1 == 0


def _clip(values: Array, low: Array | float, high: Array | float) -> Array:
    return np.minimum(np.maximum(values, low), high)  # np.clip takes four times as long


def _direction(vectors: Array, otherwise: Array | float) -> Array:
    lengths = np.abs(vectors)
    return np.where(lengths > 1e-6, vectors / np.maximum(lengths, 1e-6), otherwise)


@kernel(
    "void(c16[:,::1], c16[:,::1], c16[::1], f8[:,::1], f8[::1], c16[::1], c16[::1], c16,"
    "c16[:,:,::1], f8[:,:,:,::1])"
)
def _faces_loop(
    centres: Array,
    turns: Array,
    halves: Array,
    swerves: Array,
    room: Array,
    ego_centres: Array,
    ego_facing: Array,
    ego_half: complex,
    normals: Array,
    fronts: Array,
) -> None:
    """Fills the rows of ``normals`` and ``fronts`` that are boxes or centred discs."""
    steps = len(ego_facing)
    for j in range(len(halves)):
        half = halves[j]
        for t in range(steps if half.real >= 0 else 0):
            seen, turn, facing = centres[j, t] - ego_centres[t], turns[j, t], ego_facing[t]
            drift = centres[j, t + 1] - ego_centres[t + 1] - seen
            moment = -(seen * drift.conjugate()).real / max(drift.real**2 + drift.imag**2, 1e-12)
            seen += min(max(moment, 0.0), 1.0) * drift
            if half.real > 0:
                near = _onto(seen + _onto(-seen, half, turn), ego_half, facing) - seen
                own, axis = near * turn.conjugate(), turn * (-1 if half.real >= half.imag else -1j)
                past_end, past_side = abs(own.real) - half.real, abs(own.imag) - half.imag
                best = turn * 1j * math.copysign(1.0, own.imag)
                if past_end > past_side + _ROUNDING:
                    best = turn * math.copysign(1.0, own.real)
                if min(past_end, past_side) >= 0:
                    point = seen + _onto(near, half, turn)
                    best = _unit(_onto(point, ego_half, facing) - point, best)
            else:
                axis = facing if ego_half != 0 else _unit(drift, 1 + 0j)
                best = _unit(_onto(seen, ego_half, facing) - seen, axis)
            bend = twist = 0.0
            for i in range(max(t, 1), min(t + 2, steps)):
                bend = max(bend, abs(centres[j, i - 1] - 2 * centres[j, i] + centres[j, i + 1]))
                twist = max(twist, abs(turns[j, i - 1] - 2 * turns[j, i] + turns[j, i + 1]))
            extra = max((bend + abs(half) * twist) / 8, swerves[j, t]) + room[j]
            for f in range(5):
                normals[j, t, f] = line = axis if f < 4 else best
                if f == 4:
                    own = best * axis.conjugate()
                    if max(abs(own.real), abs(own.imag)) > _SAME_DIRECTION:
                        extra = math.inf
                for end in range(2):
                    own = line.conjugate() * turns[j, t + end]
                    reach = abs(own.real) * half.real + abs(own.imag) * half.imag + extra
                    fronts[j, t, f, end] = (line.conjugate() * centres[j, t + end]).real + reach
                axis *= 1j


@kernel_part
def _onto(point: complex, half: complex, turn: complex) -> complex:
    """As ``_in_box``, for one ``point`` and a box that is turned."""
    own = point * turn.conjugate()
    x, y = min(max(own.real, -half.real), half.real), min(max(own.imag, -half.imag), half.imag)
    return complex(x, y) * turn


@kernel_part
def _unit(vector: complex, otherwise: complex) -> complex:
    length = math.sqrt(vector.real * vector.real + vector.imag * vector.imag)
    return vector * (1 / length) if length > 1e-6 else otherwise
