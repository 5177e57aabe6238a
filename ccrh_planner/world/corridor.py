"""Keeping the footprint inside a route's corridor.

The tail, middle and nose of the footprint's centre line each keep the footprint's sides inside.
The ends guard the outside of a bend, and the middle its inside.
"""

from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.polyline import Polyline, distances_along
from ccrh_planner.geometry.transform import Transform, as_complex, as_vectors
from ccrh_planner.vehicles.base import Limits, Vehicle

BUFFER = 0.02  # m that programs keep from the edge, for linearisation
_WALKER = 1.9  # m across someone who walks, with a margin to each side
_BOX_PROBES, _DISC_PROBES = np.array([0.0, -0.5, 0.5]), np.zeros(1)


@dataclass(frozen=True, eq=False)
class Placement:
    """Where L points on the footprint's centre line, its centre first, are at each of n instants.

    Attributes:
        poses, arms: (n, 3) of the centre in the planning frame, and (L,) m ahead of it.
        stations, offsets: (n, L) on the line.
        lefts: (n, L), the directions x + iy of the planning frame in which the offsets grow.
        least, most: (n, L) how far each point must and may move to the left, m.
    """

    poses: Array
    arms: Array
    stations: Array
    offsets: Array
    lefts: Array
    least: Array
    most: Array

    def outside(self, instants: slice) -> float:
        """How far the footprint sticks out of the corridor, m; negative inside."""
        return float(np.maximum(self.least[instants], -self.most[instants]).max())

    def limits(self, vehicle: Vehicle, states: Array) -> Limits:
        """The corridor at steps 1..N, near the placed ``states`` (N + 1, nx).

        A vehicle that starts outside is only kept from going further: the way back must not
        outrank obstacles.
        """
        lefts = self.lefts[1:]
        normals = np.zeros((*lefts.shape, states.shape[1]))
        normals[..., 0], normals[..., 1] = lefts.real, lefts.imag
        if vehicle.turns:
            swing = (lefts * np.exp(-1j * self.poses[1:, 2:])).imag
            normals[..., 2] = (self.arms + vehicle.offset) * swing
        least, most = self.least[1:], self.most[1:]
        middle = (normals @ states[1:, :, None])[..., 0] + (least + most) / 2
        half = np.maximum((most - least) / 2 - min(BUFFER, -self.outside(slice(1))), 0.0)
        return Limits(normals, middle - half, middle + half)


@dataclass(frozen=True, eq=False)
class Corridor:
    """The room to each side of ``line``, m, at each of its stations."""

    line: Polyline
    left: Array
    right: Array

    def room(self, stations: Array) -> tuple[Array, Array]:
        """The least and the greatest offset at ``stations``."""
        known = self.line.stations
        return -np.interp(stations, known, self.right), np.interp(stations, known, self.left)

    def is_narrow(self, vehicle: Vehicle, station: float) -> bool:
        """Whether, within a horizon of ``station``, someone may leave only one side to pass on."""
        config = vehicle.config
        reach = config.max_speed * config.step * config.horizon
        first, last = self.line.stations.searchsorted((station, station + reach)).tolist()
        ahead = slice(max(first - 1, 0), last + 1)
        return bool((self.left[ahead] + self.right[ahead]).min() < 4 * config.width + _WALKER)

    def place(self, vehicle: Vehicle, frame: Transform, states: Array, station: float) -> Placement:
        """``states`` (n, nx) in ``frame``, whose origin is at ``station``."""
        config, poses = vehicle.config, vehicle.poses(states)
        arms = _BOX_PROBES * config.length if config.footprint == "box" else _DISC_PROBES
        centres, facing = as_complex(poses[:, :2]), np.exp(1j * poses[:, 2:])
        probes = frame.place(centres[:, None] + arms * facing)
        travelled = abs(centres[0]) + distances_along(centres)
        if vehicle.turning_radius:
            ahead = np.cos(self.line.heading(np.array(station)) - frame.yaw) > 0
            near = station + travelled[:, None] + (arms if ahead else -arms)
            stations, offsets = self.line.project_near(as_vectors(probes), near)
            lefts = 1j * np.exp(1j * self.line.heading(stations))
        else:
            stations, offsets, lefts = self.locate(probes, station, travelled, vehicle.shape.extent)
        lefts = lefts * frame.turn.conjugate()
        half: Array | float = vehicle.shape.radius
        if vehicle.half:
            half = half + vehicle.half.imag * np.abs((lefts / facing).imag)
        lowest, highest = self.room(stations)
        least, most = lowest + half - offsets, highest - half - offsets
        return Placement(poses, arms, stations, offsets, lefts, least, most)

    def locate(
        self, points: Array, station: float, travelled: Array, reach: float
    ) -> tuple[Array, Array, Array]:
        """``Polyline.locate`` for points (n, k) within ``reach`` of a robot that left ``station``.

        After it has ``travelled`` (n,), it may have cut a corner but cannot have skipped a loop.
        """
        first = station - 2 * reach - float(travelled[-1]) / 2
        return self.line.locate(points, first, station + 1.5 * travelled + 3 * reach)
