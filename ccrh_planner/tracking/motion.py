"""Moves tracks forward in time, each by its own model and in its own frame."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.config.uncertainty import MOTIONS
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import as_complex, as_vectors, rotation
from ccrh_planner.inputs import KINDS
from ccrh_planner.tracking.kalman import applied, predict, transformed
from ccrh_planner.tracking.models import MODELS, Model
from ccrh_planner.tracking.noise import motion_of
from ccrh_planner.tracking.tracks import Tracks

_FREE = MOTIONS.index("constant_velocity")
_CREEP = 0.02  # m/s under which a velocity gives no heading
_WALK = 0.5  # m/s under which a measured yaw is the better heading
_ALIGNED = np.cos(np.radians(35))  # at a wider angle to the route, it is cross traffic
_SETTLED = 0.1  # m of change in a station, after which the next would be far less
_ARC = 0.1  # rad of turn, up to which a route between two scans is taken as an arc
_BESIDE = 25.0  # m from the route, past which it is on another road


@dataclass(frozen=True, eq=False)
class Local:
    """n tracks at their last measurements, each in its model's frame.

    Attributes:
        models: (n,) indices into ``MOTIONS``, after falling back to constant velocity.
        origins, headings, directed: (n, 2), (n,), (n,): the frames.
        states, covariances, levels: (n, 4), (n, 3, 4, 4), and (n, 2) of process noise.
        speeds: (n,), m/s.
        to_local: (n, 4, 4), from the fixed frame's axes to the frames'.
        route, routed: the route, and the rows (m,) that follow it.
        stations, offsets, lines: (m,), their origins on it, and the offsets that they make for.
    """

    models: Array
    origins: Array
    headings: Array
    directed: Array
    states: Array
    covariances: Array
    levels: Array
    speeds: Array
    to_local: Array
    route: Route | None
    routed: Array
    stations: Array
    offsets: Array
    lines: Array

    def place(self, points: Array) -> tuple[Array, Array]:
        """Local ``points`` (n, T, 2) in the fixed frame, and the frame's heading (n, T) there."""
        route, rows, local = self.route, self.routed, as_complex(points)
        moves = local * np.exp(1j * self.headings[:, None])
        headings = self.headings[:, None].repeat(points.shape[1], axis=1)
        if route is not None and len(rows):
            # Beside a bend, the distance driven is the station's change less offset × turn.
            offsets, first, local = self.offsets[:, None], self.headings[rows, None], local[rows]
            level = stations = self.stations[:, None] + local.real
            slack, turned = np.abs(local.real) / 2, route.heading(stations)
            for _ in range(3):
                bend = np.minimum(np.maximum(offsets * (turned - first), -slack), slack)
                if np.abs(level + bend - stations).max() < _SETTLED:
                    break
                stations = level + bend
                turned = route.heading(stations)
            across = self.lines[:, None] + local.imag
            stations = np.concatenate([self.stations[:, None], level + bend], axis=1)
            path = as_complex(route.position(stations, np.concatenate([offsets, across], axis=1)))
            moves[rows], headings[rows] = path[:, 1:] - path[:, :1], turned
        return self.origins[:, None] + as_vectors(moves), headings


class Motion:
    """The models of all classes. ``levels`` (len(KINDS), 2) is their process noise."""

    def __init__(self, config: Config, levels: Array) -> None:
        self._levels = levels
        self._by_kind = np.array([MOTIONS.index(motion_of(config, kind)) for kind in KINDS])
        self._models = {i: MODELS[MOTIONS[i]](config) for i in {_FREE, *self._by_kind.tolist()}}
        self._on_route = np.array([MODELS[name].follows_route for name in MOTIONS])
        self._step = config.step
        self._responses: dict[tuple[Model, int], tuple[Array, Array]] = {}

    def localise(self, tracks: Tracks, route: Route | None) -> Local:
        """Choose each track's model and frame."""
        origins, velocities = tracks.means[:, :2], tracks.means[:, 2:]
        speeds = np.hypot(velocities[:, 0], velocities[:, 1])
        by_yaw = (speeds < _WALK) & (tracks.yaws == tracks.yaws)
        headings = np.where(by_yaw, tracks.yaws, np.arctan2(velocities[:, 1], velocities[:, 0]))
        directed = by_yaw | (speeds > _CREEP)
        models = self._by_kind[tracks.kinds]
        routed = self._on_route[models].nonzero()[0]
        stations = offsets = np.zeros(0)
        if len(routed):
            follows = np.zeros(len(routed), dtype=bool)
            if route is not None:
                stations, offsets = route.project(origins[routed])
                along = route.heading(stations)
                aligned = np.abs(np.cos(headings[routed] - along)) > _ALIGNED
                follows = (aligned | ~directed[routed]) & (np.abs(offsets) < _BESIDE)
                stations, offsets = stations[follows], offsets[follows]
                headings[routed[follows]] = along[follows]
            models[routed[~follows]] = _FREE
            routed = routed[follows]
            directed[routed] = True

        to_local = turning(-headings)
        states = applied(to_local, tracks.means * (0, 0, 1, 1))
        lines = offsets
        if len(routed):
            lines = offsets.copy()
            for model, rows in self._groups(models[routed]):
                lines[rows] = model.line(offsets[rows], states[routed[rows], 3])
            states[routed, 1] = offsets - lines

        levels = self._levels[tracks.kinds]
        levels = np.where(directed[:, None], levels, np.maximum(levels, levels[:, ::-1]))
        covariances = transformed(tracks.covariances, to_local[:, None])
        moving = states, covariances, levels, speeds, to_local
        on_route = route, routed, stations, offsets, lines
        return Local(models, origins, headings, directed, *moving, *on_route)

    def predict(self, local: Local, elapsed: Array) -> tuple[Array, Array]:
        """Means (n, 4) and the filter's covariances (n, 2, 4, 4), in the fixed frame.

        Args:
            elapsed: (n,), s. Where it is negative, only the mean goes back.
        """
        states, covariances = self.advance(local, elapsed)
        to_fixed = local.to_local.swapaxes(1, 2)
        means = applied(to_fixed, states)
        means[:, :2] += local.origins
        if local.route is not None and len(rows := local.routed):
            headings = local.headings.copy()
            headings[rows] = local.route.heading(local.stations + states[rows, 0])
            turns = headings[rows] - local.headings[rows]
            if np.abs(turns).max() < _ARC:
                moves = as_complex(states[rows, :2] - local.states[rows, :2])
                chords = moves * np.exp(1j * (headings[rows] - turns / 2))
                positions = means[:, :2]
                positions[rows] = local.origins[rows] + as_vectors(chords)
            else:
                positions, headings = (each[:, 0] for each in local.place(states[:, None, :2]))
            to_fixed = turning(headings)
            means = applied(to_fixed, states)
            means[:, :2] = positions
        return means, transformed(covariances[:, :2], to_fixed[:, None])

    def advance(self, local: Local, elapsed: Array) -> tuple[Array, Array]:
        """The Kalman prediction: states and covariances as in ``local``, ``elapsed`` (n,) later."""
        if not elapsed.any():
            return local.states, local.covariances
        E, Q = np.empty((len(elapsed), 1, 4, 4)), np.zeros((len(elapsed), 3, 4, 4))
        for model, rows in self._groups(local.models):
            E[rows, 0] = model.transition(elapsed[rows])
            Q[rows, :2] = model.noise(np.maximum(elapsed[rows], 0.0), local.levels[rows])[:, None]
        states, covariances = predict(local.states[:, None], local.covariances, E, 0.0, Q)
        return states[:, 0], covariances

    def unroll(self, local: Local, elapsed: Array, count: int) -> tuple[Array, Array]:
        """Local positions (n, count, 2) a step apart, from ``elapsed`` (n,) on.

        Their covariances (n, 3, count, 2, 2) include no disturbance after the first.
        """
        states, first = self.advance(local, elapsed)
        points = np.empty((len(states), count * 2))
        covariances = np.empty((len(states), 3, count * 4))
        for model, rows in self._groups(local.models):
            linear, quadratic = self._response(model, count)
            points[rows] = states[rows] @ linear
            covariances[rows] = (first[rows].reshape(-1, 16) @ quadratic).reshape(-1, 3, count * 4)
        return points.reshape(-1, count, 2), covariances.reshape(-1, 3, count, 2, 2)

    def _response(self, model: Model, count: int) -> tuple[Array, Array]:
        """The maps from a state, and from a flat covariance, to those of ``count`` positions."""
        if (model, count) not in self._responses:
            rows = model.transition(self._step * np.arange(count))[:, :2]
            quadratic = np.einsum("tai,tbj->ijtab", rows, rows).reshape(16, -1)
            self._responses[model, count] = rows.reshape(-1, 4).T.copy(), quadratic
        return self._responses[model, count]

    def _groups(self, models: Array) -> Iterator[tuple[Model, Array | slice]]:
        present = set(models.tolist())
        for index in present:
            yield self._models[index], models == index if len(present) > 1 else slice(None)


def turning(angles: Array) -> Array:
    """Matrices (n, 4, 4) that turn a position and a velocity by ``angles`` (n,)."""
    matrices = np.zeros((len(angles), 4, 4))
    matrices[:, :2, :2] = matrices[:, 2:, 2:] = rotation(angles)
    return matrices
