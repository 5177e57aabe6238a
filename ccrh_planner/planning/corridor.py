"""Keeping the footprint inside a route's corridor."""

from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import Transform, unit
from ccrh_planner.vehicles.base import Limits, Vehicle

_BUFFER = 0.02  # m that programs keep from the edge, for linearisation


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

    def limits(
        self, vehicle: Vehicle, frame: Transform, states: Array, stations: Array
    ) -> tuple[Limits, Array]:
        """Limits near ``states`` (N + 1, nx), and how far steps 1..N stick out of the corridor.

        The tail, middle and nose of the footprint's centre line each keep half a width from the
        edges. The ends guard the outside of a bend, and the middle its inside. A vehicle that
        starts outside is only kept from going further: the way back must not outrank obstacles.
        """
        config, poses = vehicle.config, vehicle.poses(states)
        is_box = config.footprint == "box"
        arms = np.array([-0.5, 0.0, 0.5]) * config.length if is_box else np.zeros(1)
        probes = poses[:, None, :2] + arms[:, None] * unit(poses[:, 2])[:, None]
        found = self.route.project_near(
            frame.apply(probes.reshape(-1, 2)), stations.repeat(len(arms))
        )
        along, offsets = (values.reshape(len(states), -1) for values in found)
        lowest, highest = self.room(along)
        # How far each probe may move to the left, at least and at most.
        least, most = lowest + config.width / 2 - offsets, highest - config.width / 2 - offsets
        headings = self.route.heading(along) - frame.yaw
        normals = np.zeros((*along.shape, states.shape[1]))
        normals[..., :2] = unit(headings + np.pi / 2)
        if vehicle.turns:
            normals[..., 2] = (arms + vehicle.offset) * np.cos(headings - poses[:, 2:])
        outside = np.maximum(least, -most).max(1)
        buffer = min(_BUFFER, -outside[0])
        middle = (normals * states[:, None]).sum(-1) + (least + most) / 2
        half = np.maximum((most - least) / 2 - buffer, 0.0)
        return Limits(normals[1:], (middle - half)[1:], (middle + half)[1:]), outside[1:]
