"""Keeping the footprint inside a route's corridor.

The tail, middle and nose of the footprint's centre line each keep half a width from the edges.
The ends guard the outside of a bend, and the middle its inside.
"""

from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import Transform, unit
from ccrh_planner.vehicles.base import Limits, Vehicle

_BUFFER = 0.02  # m that programs keep from the edge, for linearisation
_BOX_PROBES, _DISC_PROBES = np.array([0.0, -0.5, 0.5]), np.zeros(1)


@dataclass(frozen=True, eq=False)
class Placement:
    """Where L points on the footprint's centre line, its centre first, are at each of n instants.

    Attributes:
        poses, arms: (n, 3) of the centre in the planning frame, and (L,) m ahead of it.
        stations, offsets: (n, L) on the route.
        least, most: (n, L) how far each point must and may move to the left, m.
    """

    poses: Array
    arms: Array
    stations: Array
    offsets: Array
    least: Array
    most: Array

    def outside(self, instants: slice) -> float:
        """How far the footprint sticks out of the corridor, m; negative inside."""
        return float(np.maximum(self.least[instants], -self.most[instants]).max())


@dataclass(frozen=True, eq=False)
class Corridor:
    """The room to each side of ``route``, m, at each of its stations."""

    route: Route
    left: Array
    right: Array

    def room(self, stations: Array) -> tuple[Array, Array]:
        """The least and the greatest offset at ``stations``."""
        known = self.route.stations
        return -np.interp(stations, known, self.right), np.interp(stations, known, self.left)

    def place(self, vehicle: Vehicle, frame: Transform, states: Array, station: float) -> Placement:
        """``states`` (n, nx) in ``frame``, whose origin is at ``station``."""
        config, poses = vehicle.config, vehicle.poses(states)
        probes, arms = poses[:, None, :2], _DISC_PROBES
        if config.footprint == "box":
            arms = _BOX_PROBES * config.length
            probes = probes + arms[:, None] * unit(poses[:, 2:])
        moves = poses[:, :2].copy()
        moves[1:] -= poses[:-1, :2]
        travelled = np.hypot(moves[:, :1], moves[:, 1:]).cumsum(0)
        stations, offsets = self.route.project_near(frame.apply(probes), station + travelled + arms)
        lowest, highest = self.room(stations)
        half = config.width / 2
        return Placement(
            poses, arms, stations, offsets, lowest + half - offsets, highest - half - offsets
        )

    def limits(
        self, vehicle: Vehicle, frame: Transform, states: Array, placed: Placement
    ) -> Limits:
        """The corridor at steps 1..N, near ``states`` (N + 1, nx).

        A vehicle that starts outside is only kept from going further: the way back must not
        outrank obstacles.
        """
        headings = self.route.heading(placed.stations[1:]) - frame.yaw
        normals = np.zeros((*headings.shape, states.shape[1]))
        normals[..., 0], normals[..., 1] = -np.sin(headings), np.cos(headings)
        if vehicle.turns:
            arms = placed.arms + vehicle.offset
            normals[..., 2] = arms * np.cos(headings - placed.poses[1:, 2:])
        least, most = placed.least[1:], placed.most[1:]
        middle = (normals @ states[1:, :, None])[..., 0] + (least + most) / 2
        half = np.maximum((most - least) / 2 - min(_BUFFER, -placed.outside(slice(1))), 0.0)
        return Limits(normals, middle - half, middle + half)
