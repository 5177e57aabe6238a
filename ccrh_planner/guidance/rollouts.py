"""What sampled rollouts cost, in seconds lost. Points are x + iy of the planning frame."""

from functools import cached_property

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.polyline import distances_along
from ccrh_planner.geometry.shapes import box_distances
from ccrh_planner.geometry.transform import Transform, as_complex, as_vectors
from ccrh_planner.guidance.corridor import BUFFER, Corridor
from ccrh_planner.guidance.leg import Way
from ccrh_planner.guidance.speeds import cruise_speed
from ccrh_planner.guidance.surroundings import Surroundings
from ccrh_planner.perception.walls import Walls
from ccrh_planner.vehicles.base import Vehicle

WALL_COMFORT = 0.25  # of the vehicle's width: nearer than that to a wall has a cost


class Rollouts:
    """K trajectories of ``vehicle``, from ``states`` (N + 1, nx, K) in ``frame``.

    Attributes:
        axles, centres, facing: (N + 1, K) places, and unit directions.
    """

    def __init__(self, vehicle: Vehicle, frame: Transform, states: Array) -> None:
        self.vehicle, self.config, self.frame, self.states = vehicle, vehicle.config, frame, states
        self.axles = states[:, 0] + 1j * states[:, 1]
        self.facing = np.exp(1j * states[:, 2]) if vehicle.turns else np.ones_like(self.axles)
        self.centres = self.axles + vehicle.offset * self.facing if vehicle.offset else self.axles
        self.pace = max(cruise_speed(self.config), 0.05)

    @cached_property
    def travelled(self) -> Array:
        """(N + 1,): the farthest that any has driven."""
        travelled: Array = distances_along(self.axles).max(1)
        return travelled

    @cached_property
    def speeds(self) -> Array:
        states = self.states
        return np.abs(states[:, 3]) if self.vehicle.turns else np.hypot(states[:, 2], states[:, 3])

    def along(self, points: Array, way: Way) -> tuple[Array, Array, Array]:
        """The stations, offsets and normals (N + 1, K) of the rollouts' ``points`` on ``way``."""
        line, reach = way.leg.line, self.vehicle.shape.extent + abs(self.vehicle.offset)
        if way.leg.is_straight:
            start, end = self.frame.local(as_complex(line.vertices))
            seen = (points - start) * ((end - start).conjugate() / line.length)
            return seen.real, seen.imag, np.full(1, 1j * (end - start) / line.length)
        first = way.station - 2 * reach - float(self.travelled[-1]) / 2
        last = way.station + 1.5 * self.travelled + 3 * reach
        stations, offsets, lefts = line.locate(self.frame.place(points), first, last)
        return stations, offsets, lefts * self.frame.turn.conjugate()

    def corridor_room(
        self, corridor: Corridor, stations: Array, offsets: Array, lefts: Array
    ) -> Array:
        """(N + 1, K) between the footprint and the corridor's edge, less the program's buffer."""
        across, half = lefts * self.facing.conj(), self.vehicle.half
        reach = half.real * np.abs(across.real) + half.imag * np.abs(across.imag)
        lowest, highest = corridor.room(stations)
        room: Array = np.minimum(offsets - lowest, highest - offsets) - reach
        return room - (self.vehicle.shape.radius + BUFFER)

    def wall_room(self, around: Surroundings) -> Array | None:
        """(N + 1, K) between the footprint and walls or standing polygons, if any are near."""
        if not around.walls and not around.polygons.any():
            return None
        vehicle, half, width = self.vehicle, self.vehicle.half, self.config.width
        centres, border = self.centres, vehicle.shape.extent + WALL_COMFORT * width + 0.1
        field = around.field(self.frame, centres, border, around.polygons, width / 7)
        if not field:
            return None
        if half:  # discs along the long axis, and then what is nearest to each corner
            short, facing = min(half.real, half.imag), self.facing
            end = half - short * (1 + 1j)
            spine = end * np.linspace(-1, 1, 2 + int(abs(end) / short * 1.5))
            room = field(centres + spine[:, None, None] * facing).min(0) - short
            rows = np.nonzero(room < abs(half) - short + WALL_COMFORT * width)
            corners = np.array([[half], [-half], [half.conjugate()], [-half.conjugate()]])
            centres, facing = centres[rows], facing[rows]
            seen = (field.nearest(centres + corners * facing) - centres) * facing.conj()
            room[rows] = np.minimum(room[rows], box_distances(seen, half).min(0))
        else:
            room = field(centres) - vehicle.shape.radius
        return np.asarray(room - (around.walls.radius + BUFFER))

    def outdrive(self, walls: Walls) -> Array:
        """(K,): which could not stop within what the laser has seen."""
        config, steps = self.config, self.vehicle.stopping_steps(float(self.speeds[1].max()))
        moves = np.diff(self.centres[: steps + 1], axis=0)
        fronts = leading_points(self.vehicle, self.centres[1 : steps + 1], moves)
        speeds = self.speeds[1]
        braking = speeds * (config.step + speeds / (2 * self.vehicle.sure_deceleration))
        is_needed = (np.abs(moves).cumsum(0) - np.abs(moves) < braking) & (np.abs(moves) > 1e-3)
        unseen: Array = ~walls.is_seen(as_vectors(self.frame.place(fronts))) & is_needed
        return np.asarray(unseen.any(0))

    def distances(self, points: Array, steps: Array) -> Array:
        """(P, K), in single precision: from the footprints to ``points`` (P,) at ``steps``."""
        half, radius = self.vehicle.half, self.vehicle.shape.radius
        seen = points[:, None].astype(np.complex64) - self.centres.astype(np.complex64)[steps]
        if not half:
            return np.asarray(np.abs(seen) - radius)
        seen *= self.facing.conj().astype(np.complex64)[steps]
        x = np.maximum(np.abs(seen.real) - half.real, 0)
        y = np.maximum(np.abs(seen.imag) - half.imag, 0)
        return np.asarray(np.sqrt(x * x + y * y))


def leading_points(vehicle: Vehicle, centres: Array, moves: Array) -> Array:
    """About where the footprint's front is, in the direction of its ``moves``."""
    reach = max(vehicle.half.real + vehicle.shape.radius - 0.1, 0.0)
    fronts: Array = centres + reach * moves / (np.abs(moves) + 1e-9)
    return fronts
