"""What sampled rollouts cost, in seconds lost. Points are x + iy of the planning frame."""

import os
from functools import cached_property

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.polyline import distances_along
from ccrh_planner.geometry.transform import Transform, as_complex, as_vectors
from ccrh_planner.guidance.corridor import BUFFER
from ccrh_planner.guidance.leg import Leg, Way
from ccrh_planner.guidance.rollouts import Stretch
from ccrh_planner.guidance.speeds import cruise_speed
from ccrh_planner.guidance.surroundings import Surroundings
from ccrh_planner.vehicles.base import Vehicle, clamp

T = dict(
    near=20.0,
    far=6.0,
    decay=2.5,
    contact=30.0, pad=0.0, own=1,
    grow=0.0,
    side=0.15,
    keep=0.05,
    effort=0.1,
    head=0.3,
    extra=0.05,
    wall=1.0,
)
T.update(eval("dict(%s)" % os.environ.get("T", "")))
_WALL_COMFORT = 0.25  # of the vehicle's width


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
        self.times = self.config.step * np.arange(len(states))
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
        if len(line.vertices) == 2:
            start, end = self.frame.local(as_complex(line.vertices))
            seen = (points - start) * ((end - start).conjugate() / line.length)
            return seen.real, seen.imag, np.full(1, 1j * (end - start) / line.length)
        first = way.station - 2 * reach - float(self.travelled[-1]) / 2
        last = way.station + 1.5 * self.travelled + 3 * reach
        stations, offsets, lefts = line.locate(self.frame.place(points), first, last)
        return stations, offsets, lefts * self.frame.turn.conjugate()

    def corridor_room(self, leg: Leg, stations: Array, offsets: Array, lefts: Array) -> Array:
        """(N + 1, K) between the footprint and the corridor's edge, less the program's buffer."""
        assert leg.corridor
        across, half = lefts * self.facing.conj(), self.vehicle.half
        reach = half.real * np.abs(across.real) + half.imag * np.abs(across.imag)
        lowest, highest = leg.corridor.room(stations)
        room: Array = np.minimum(offsets - lowest, highest - offsets) - reach
        return room - (self.vehicle.shape.radius + BUFFER)

    def wall_room(self, around: Surroundings) -> Array | None:
        """(N + 1, K) between the footprint and walls or standing polygons, if any are near."""
        if not around.walls and not around.polygons.any():
            return None
        vehicle, half, width = self.vehicle, self.vehicle.half, self.config.width
        centres, border = self.centres, vehicle.shape.extent + _WALL_COMFORT * width + 0.1
        field = around.field(self.frame, centres, border, around.polygons, width / 7)
        if not field:
            return None
        if half:  # discs along the long axis, and the corners
            short, facing = min(half.real, half.imag), self.facing
            end = half - short * (1 + 1j)
            spine = end * np.linspace(-1, 1, 2 + int(abs(end) / short * 1.5))
            arms = np.append(spine, [half, -half, half.conjugate(), -half.conjugate()])
            distances = field(centres + arms[:, None, None] * facing)
            room = np.minimum(distances[:-4].min(0) - short, distances[-4:].min(0))
        else:
            room = field(centres) - vehicle.shape.radius
        return room - (around.walls.radius + BUFFER)

    def unseen(self, around: Surroundings) -> Array:
        """(K,): which could not stop within what the laser has seen."""
        config, steps = self.config, self.vehicle.stopping_steps(float(self.speeds[1].max()))
        moves = np.diff(self.centres[: steps + 1], axis=0)
        fronts = leading_points(self.vehicle, self.centres[1 : steps + 1], moves)
        braking = self.speeds[1] * (config.step + self.speeds[1] / (2 * config.max_deceleration))
        is_needed = (np.abs(moves).cumsum(0) - np.abs(moves) < braking) & (np.abs(moves) > 1e-3)
        unseen: Array = ~around.walls.is_seen(as_vectors(self.frame.place(fronts))) & is_needed
        return np.asarray(unseen.any(0))

    def margin_costs(self, around: Surroundings) -> Array:
        """(K,): for entering the margins of all but standing polygons."""
        vehicle, config = self.vehicle, self.config
        paths = self.frame.local(around.paths)
        reach = self.travelled + abs(self.centres[0, 0]) + vehicle.shape.extent + 0.3
        gaps = np.abs(paths) - around.margins - around.extents[:, None] - reach
        rows = np.flatnonzero((gaps < 0).any(1) & ~around.polygons)
        if not len(rows):
            return np.zeros(self.axles.shape[1])
        rows, paths, radii = around.discs(rows)
        paths = self.frame.local(paths)
        late = np.maximum(self.times - config.certified_horizon * config.step, 0.0)
        margins = (
            around.margins[rows] + T["extra"] + T["grow"] * late * ~around.standing[rows, None]
        )
        discs, steps = np.nonzero(np.abs(paths) - margins - radii[:, None] < reach)
        discs, steps = discs[steps > 0], steps[steps > 0]
        seen = (
            paths[discs, steps, None].astype(np.complex64)
            - self.centres.astype(np.complex64)[steps]
        )
        if vehicle.half:
            seen *= self.facing.conj().astype(np.complex64)[steps]
            x = np.maximum(np.abs(seen.real) - vehicle.half.real, 0)
            y = np.maximum(np.abs(seen.imag) - vehicle.half.imag, 0)
            distances = np.sqrt(x * x + y * y)
        else:
            distances = np.abs(seen)
        margin = margins[discs, steps].astype(np.float32)
        contact = (radii[discs] + vehicle.shape.radius).astype(np.float32)
        depths = np.maximum((contact + margin)[:, None] - distances, 0)
        # What is far ahead is less sure to happen, and there is still time to avoid it.
        fading = np.where(around.static[rows[discs]], 3.0, np.exp(-late / T["decay"])[steps])
        weights = (fading * np.where(late > 0, T["far"], T["near"])[steps]).astype(np.float32)
        overlaps = np.maximum(depths - (margin[:, None] - T["pad"]), 0)
        costs = weights @ (depths * depths) + T["contact"] * fading.astype(np.float32) @ overlaps
        return np.asarray(config.step * costs, float)

    def wrong_side_costs(self, around: Surroundings, stretch: Stretch, offsets: Array) -> Array:
        """(K,): for passing anyone who comes head-on other than on the ``passing_side``."""
        costs = np.zeros(offsets.shape[1])
        for offset, step, room in oncoming(self.vehicle, around, self.frame, stretch):
            across = self.config.side * (offsets[step] - offset) / room
            leaning = self.config.side * (offsets[0, 0] - offset) / room
            # Whoever is well to the other side already stays there.
            costs += T["side"] * min(max(1 - 2 * leaning, 0), 1) * clamp(1 + across, 0.0, 2.0)
        return costs

    def effort_costs(self) -> Array:
        """(K,): for accelerating, and for changing the turn."""
        vehicle, config = self.vehicle, self.config
        shares = np.diff(self.states[:, -2:], axis=0) / (config.step * vehicle.input_max[:, None])
        costs: Array = (shares**2).sum((0, 1))
        return T["effort"] * config.input_weight / config.speed_weight * config.step * costs


def leading_points(vehicle: Vehicle, centres: Array, moves: Array) -> Array:
    """About where the footprint's front is, in the direction of its ``moves``."""
    reach = max(vehicle.half.real + vehicle.shape.radius - 0.1, 0.0)
    fronts: Array = centres + reach * moves / (np.abs(moves) + 1e-9)
    return fronts


def oncoming(
    vehicle: Vehicle, around: Surroundings, frame: Transform, stretch: Stretch
) -> list[tuple[float, int, float]]:
    """Of each who comes head-on: their offset, the step of meeting, and the room to pass them."""
    config = vehicle.config
    velocities = around.velocities * frame.turn.conjugate()
    places = frame.local(around.paths[:, 0])
    nearest = np.abs(places[:, None] - stretch.line[::8]).argmin(1) * 8
    axes = (-1j * stretch.lefts[nearest]).conj()
    places, velocities = (places - stretch.line[nearest]) * axes, velocities * axes
    closing = cruise_speed(config) - velocities.real
    meeting = (stretch.stations[nearest] + places.real) / np.maximum(closing, 1e-3)
    room = around.extents + config.width / 2 + around.margins[:, -1] / 2
    is_head_on = (velocities.real < -0.2) & (np.abs(velocities.imag) < -0.6 * velocities.real)
    is_head_on &= (meeting > 0) & (meeting < 1.5 * config.step * config.horizon)
    rows = np.flatnonzero(is_head_on & (np.abs(places.imag) < 2 * room))
    steps = np.minimum(np.ceil(meeting[rows] / config.step), config.horizon).astype(int)
    return list(zip(places.imag[rows].tolist(), steps.tolist(), room[rows].tolist(), strict=True))
