"""Lines that can separate the ego's footprint from each obstacle during each step.

A line held at both ends of a step separates throughout it, given an allowance for how far
either body bulges from a straight course. Any line is valid, because the bodies' reach along it
is computed exactly; the choice of lines only decides how little room is wasted.

Points and directions are complex numbers x + iy of the planning frame: a product turns them.
"""

from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform, as_complex
from ccrh_planner.tracking.forecast import Forecast
from ccrh_planner.vehicles.base import Vehicle

_AXES = np.array([1, 1j, -1, -1j])
_SAME_DIRECTION = np.cos(0.03)


@dataclass(frozen=True, eq=False)
class Faces:
    """F candidate lines for each of J obstacles and N steps.

    Attributes:
        normals: (J, N, F) unit directions, from the obstacle towards the ego.
        fronts: (J, N, F, 2) how far the forecast shape reaches along each, at the step's start and
            end, with the padding. Infinite for a line that repeats another.
    """

    normals: Array
    fronts: Array

    def gaps(self, vehicle: Vehicle, states: Array, inputs: Array) -> Array:
        """Free distance (J, n, F, 2) along each line, over the first n = len(inputs) steps."""
        steps = len(inputs)
        corners = ends(footprints(vehicle, states)[0].T)  # (V, n, 2)
        normals = self.normals[:, :steps, :, None]
        backs = dot(normals, corners[:, None, :, None]).min(0) - vehicle.shape.radius
        allowance = bulge(vehicle.accelerations(states, inputs), vehicle.config.step)
        gaps: Array = backs - self.fronts[:, :steps] - allowance[:, None, None]
        return gaps


def find_faces(forecast: Forecast, frame: Transform, vehicle: Vehicle, states: Array) -> Faces:
    """Four lines around each obstacle, and the best one between it and the ego at ``states``."""
    centres = as_complex(frame.to_child(forecast.positions))
    turns = np.exp(1j * (forecast.yaws - frame.yaw))
    normals = np.empty((len(centres), len(states) - 1, len(_AXES) + 1), complex)
    fronts = np.empty((*normals.shape, 2))
    sizes = np.array([len(shape.vertices) for shape in forecast.shapes])
    for size in set(sizes.tolist()):
        rows = np.flatnonzero(sizes == size)
        outlines = as_complex(np.array([forecast.shapes[row].vertices for row in rows]))
        vertices = centres[rows] + outlines.T[..., None] * turns[rows]  # (V, rows, N + 1)
        normals[rows] = _normals(vertices, vehicle, states)
        reach = dot(normals[rows, ..., None], ends(vertices)[..., None, :]).max(0)
        bulges = _bulges(vertices)
        if forecast.swerves is not None:
            bulges = np.maximum(bulges, forecast.swerves[rows])
        fronts[rows] = reach + bulges[..., None, None]
    fronts += np.array([shape.radius for shape in forecast.shapes]).reshape(-1, 1, 1, 1)
    # Margins hold at instants; an obstacle may still swerve between two of them.
    config = vehicle.config
    fronts += bulge(config.reach_acceleration, config.step) + config.padding
    repeated = dot(normals[..., -1:], normals[..., :-1]).max(-1) > _SAME_DIRECTION
    fronts[repeated, -1] = np.inf
    return Faces(normals, fronts)


def footprints(vehicle: Vehicle, states: Array) -> tuple[Array, Array]:
    """The footprint's vertices (n, V) at ``states``, and their arms from the state's x, y."""
    arms = (as_complex(vehicle.shape.vertices) + vehicle.offset)[None]
    if vehicle.turns:
        arms = arms * np.exp(1j * states[:, 2:3])
    return as_complex(states[:, None, :2]) + arms, arms


def bulge(acceleration: Array | float, duration: float) -> Array:
    """The most that a point strays from steady travel between its ends of a step."""
    return np.asarray(acceleration * duration**2 / 8)


def dot(a: Array, b: Array) -> Array:
    return (a * b.conj()).real


def ends(values: Array) -> Array:
    """(..., n + 1) at instants to (..., n, 2) at each step's start and end."""
    return np.concatenate([values[..., :-1, None], values[..., 1:, None]], axis=-1)


def _bulges(vertices: Array) -> Array:
    """An obstacle's bulge (J, N), from the second differences of its forecast at both ends."""
    moves = vertices[..., 1:] - vertices[..., :-1]
    bends = np.abs(moves[..., 1:] - moves[..., :-1]).max(0) / 8
    bends = np.concatenate([bends[:, :1], bends, bends[:, -1:]], axis=1)
    worst: Array = np.maximum(bends[:, :-1], bends[:, 1:])
    return worst


def _normals(vertices: Array, vehicle: Vehicle, states: Array) -> Array:
    """Normals (J, N, F) for obstacles that have the same number of ``vertices`` (V, J, N + 1)."""
    poses = vehicle.poses(states)
    facing = np.exp(0.5j * (poses[:-1, 2] + poses[1:, 2]))
    half = complex(*vehicle.shape.vertices[0])
    # Each obstacle as seen from the ego's centre, at the moment of each step when it is nearest.
    seen = vertices - as_complex(poses[:, :2])
    moves = seen[..., 1:] - seen[..., :-1]
    middle, drift = seen[..., :-1].sum(0), moves.sum(0)
    moment = _clip(-dot(middle, drift) / np.maximum(dot(drift, drift), 1e-12), 0, 1)
    seen = seen[..., :-1] + moment * moves

    def on_ego(points: Array) -> Array:
        """The footprint's points nearest to ``points``."""
        if not half:
            return np.zeros(1)
        own = points / facing
        inside = _clip(own.real, -half.real, half.real) + 1j * _clip(
            own.imag, -half.imag, half.imag
        )
        nearest: Array = inside * facing
        return nearest

    if len(seen) == 1:
        axis = facing if half else _direction(drift, 1.0)
        closest = _direction(on_ego(seen[0]) - seen[0], axis)
    else:
        edges = np.concatenate([seen[1:], seen[:1]]) - seen
        longest = (np.abs(edges[..., 0]) - 1e-9 * np.arange(len(seen))[:, None]).argmax(0)
        axis = _direction(edges[longest, np.arange(len(longest))], 1.0)
        near = on_ego(_nearest(seen, edges, np.zeros(1))[0]) if half else np.zeros(1)
        point, normal, at_vertex = _nearest(seen, edges, near)
        closest = np.where(at_vertex, _direction(on_ego(point) - point, normal), normal)
    around = np.broadcast_to(axis, closest.shape)[..., None] * _AXES
    return np.concatenate([around, closest[..., None]], axis=-1)


def _nearest(vertices: Array, edges: Array, points: Array) -> tuple[Array, Array, Array]:
    """Each polygon's point nearest to ``points``, its edge's normal, and if it is a vertex."""
    share = _clip(dot(points - vertices, edges) / np.maximum(dot(edges, edges), 1e-18), 0, 1)
    feet = vertices + share * edges
    normals = _direction(-1j * edges, 1.0)
    # Of two edges that are equally near, the one that faces the point wins.
    best = (np.abs(points - feet) - 1e-6 * dot(points - feet, normals)).argmin(0)
    pick = (best, *np.indices(best.shape, sparse=True))
    return feet[pick], normals[pick], share[pick] % 1 == 0


def _clip(values: Array, low: float, high: float) -> Array:
    return np.minimum(np.maximum(values, low), high)  # np.clip takes four times as long


def _direction(vectors: Array, otherwise: Array | float) -> Array:
    lengths = np.abs(vectors)
    return np.where(lengths > 1e-6, vectors / np.maximum(lengths, 1e-6), otherwise)
