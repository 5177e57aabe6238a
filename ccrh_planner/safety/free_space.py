"""Walls: the free space around a trajectory, as limits for the program and for the check.

Walls need no integer choice. Each step keeps away from the nearest point in each of a few sectors
around the footprint, to first order. Points are x + iy of the planning frame.
"""

import math
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.shapes import box_distances
from ccrh_planner.geometry.transform import Transform, as_complex
from ccrh_planner.vehicles.base import Limits, Vehicle, clamp
from ccrh_planner.world.world import World

_SUBSTEPS = 4
_BUFFER = 0.015  # m that programs keep beyond the walls' radius, for linearisation
_TOLERANCE, _ROUNDING = 0.008, 0.002  # m
_GUIDING_STEPS = 3  # past the checked ones, in which the program still keeps clear
_SECTORS = np.arange(6)[:, None, None]
_WITHIN = 0.5  # m: farther points cannot matter to a program


@dataclass(frozen=True, eq=False)
class FreeSpace:
    """The walls that ``vehicle`` could reach.

    Attributes:
        steps: how many are checked: the certified ones, and at least enough to stop in.
        radius: that the footprint must keep from the ``points``, m.
        start: the clearance beyond that radius that the vehicle has now, m.
    """

    vehicle: Vehicle
    radius: float
    points: Array
    steps: int
    start: float

    @staticmethod
    def around(vehicle: Vehicle, frame: Transform, state: Array, world: World) -> "FreeSpace":
        config, walls = vehicle.config, world.walls
        speed = abs(float(vehicle.speeds(state)))
        steps = vehicle.stopping_steps(speed)
        time = config.step * (steps + _GUIDING_STEPS)
        top = max(config.max_speed, config.max_reverse_speed, speed)
        reach = time * min(top, speed + vehicle.top_acceleration * time / 2)
        reach += math.hypot(*state[:2]) + abs(vehicle.offset) + vehicle.shape.extent + walls.radius
        box = walls.points(frame.x - reach, frame.y - reach, frame.x + reach, frame.y + reach)
        points = frame.local(as_complex(box))
        x, y, yaw = vehicle.poses(state[None])[0]
        seen = (points - complex(x, y)) * np.exp(-1j * yaw)
        start = float(box_distances(seen, vehicle.half).min(initial=np.inf)) - vehicle.shape.radius
        return FreeSpace(vehicle, walls.radius, points, steps, start - walls.radius)

    def violation(self, state: Array, inputs: Array) -> str:
        """Why ``inputs`` must not be driven from ``state``, or an empty string."""
        distances = self._sweep(state, inputs[: self.steps], 0.0)[-1]
        # A vehicle that starts too near may get a little nearer on its way out, but not for good.
        least, last = (float(part.min(initial=np.inf)) for part in (distances, distances[-1]))
        floor = min(self.start - _ROUNDING / 4, -0.8 * self.radius)
        if least < min(0.0, max(self.start - _TOLERANCE, floor)) or last < min(
            0.0, self.start - _ROUNDING
        ):
            return "the plan comes too near a wall"
        return ""

    def limits(self, states: Array, inputs: Array) -> Limits:
        """Limits near the trajectory of ``inputs``, which is ``states`` (N + 1, nx)."""
        vehicle, horizon = self.vehicle, len(inputs)
        steps = min(self.steps + _GUIDING_STEPS, horizon)
        normals = np.zeros((horizon, len(_SECTORS), states.shape[1]))
        lower = np.full(normals.shape[:2], -np.inf)
        fine, seen, distances = self._sweep(states[0], inputs[:steps], _WITHIN)
        if seen.size:
            half, third = vehicle.half, vehicle.shape.extent / 2
            seen, distances = seen.reshape(steps, -1), distances.reshape(steps, -1)
            sectors = (seen.real > third).view(np.int8) + (seen.real > -third) + 3 * (seen.imag > 0)
            each = np.where(sectors == _SECTORS, distances, np.inf)
            index, rows = each.argmin(-1).T, np.arange(steps)[:, None]
            nearest, gaps = seen[rows, index], each.min(-1).T
            # Inside the footprint's core, a point is pushed out sideways.
            away = nearest - 0.999 * clamp(nearest.real, -half.real, half.real)
            away -= 0.999j * clamp(nearest.imag, -half.imag, half.imag)
            away /= np.abs(away) + 1e-12
            pushes = -away
            if vehicle.turns:
                substeps = 1 + _SUBSTEPS * rows + index // (seen.shape[1] // _SUBSTEPS)
                pushes = pushes * np.exp(1j * fine[substeps, 2])
                normals[:steps, :, 2] = ((nearest + vehicle.offset) * away.conj()).imag
            normals[:steps, :, 0], normals[:steps, :, 1] = pushes.real, pushes.imag
            now = (normals[:steps] @ states[1 : steps + 1, :, None])[..., 0]
            # A vehicle that starts nearer than the buffer keeps its distance, less a tail's swing.
            lower[:steps] = (
                now + min(self.start - _TOLERANCE / 2 * (self.start < 0), _BUFFER) - gaps
            )
        return Limits(normals, lower, np.full(lower.shape, np.inf))

    def _sweep(self, state: Array, inputs: Array, within: float) -> tuple[Array, Array, Array]:
        """The footprint over n substeps, and the M points that come ``within`` (m) of it.

        Returns:
            States (n + 1, nx); the points (n, M) as seen from the middle of each substep;
            and a bound (n, M) on their least distance during it, beyond the walls' radius.
        """
        vehicle, duration = self.vehicle, self.vehicle.config.step / _SUBSTEPS
        inputs = inputs.repeat(_SUBSTEPS, axis=0)
        states = vehicle.rollout(state, inputs, duration)
        poses = vehicle.poses(states)
        centres, yaws = as_complex(poses[:, :2]), poses[:, 2]
        middles, unturn = (centres[1:] + centres[:-1]) / 2, np.exp(-0.5j * (yaws[1:] + yaws[:-1]))
        moves = np.diff(centres) * unturn / 2
        # The footprint at the middle, stretched by the move and grown by the turn, covers it all.
        halves = vehicle.half + np.abs(moves.real) + 1j * np.abs(moves.imag)
        grown = abs(vehicle.half) * np.abs(np.diff(yaws)) / 2 + vehicle.shape.radius
        grown += vehicle.accelerations(states, inputs) * duration**2 / 8 + self.radius
        reach = float((np.abs(halves) + grown).max()) + within + np.abs(moves).max() * _SUBSTEPS
        apart = np.abs(self.points - middles[_SUBSTEPS // 2 :: _SUBSTEPS, None]).min(0)
        seen = (self.points[apart < reach] - middles[:, None]) * unturn[:, None]
        return states, seen, box_distances(seen, halves[:, None]) - grown[:, None]
