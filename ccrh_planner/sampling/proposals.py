"""The proposals of one tick, and what several costs need to know of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.distance_field import DistanceField
from ccrh_planner.geometry.polyline import distances_along
from ccrh_planner.geometry.shapes import box_distances
from ccrh_planner.geometry.transform import as_complex, as_vectors, wrap
from ccrh_planner.route.course import Course
from ccrh_planner.route.leg import Way
from ccrh_planner.route.speeds import cruise_speed
from ccrh_planner.sampling.policies import DIRECTION
from ccrh_planner.sampling.speed_limiter import SpeedLimiter
from ccrh_planner.world.corridor import BUFFER

WALL_COMFORT = 0.25  # of the vehicle's width: nearer than that to a wall has a cost
_FIELD_BORDER = 0.35  # m past the footprints, for costs that look at the walls beside them


@dataclass(frozen=True, eq=False)
class Trajectories:
    """K ways to drive over the N + 1 instants of the horizon, of which the first is now.

    ``times``, ``poses``, ``speeds`` and ``offsets`` are public. The other arrays are (N + 1, K),
    with points x + iy of the planning frame.

    Attributes:
        policies, states: (7, K) and (N + 1, nx, K).
        limits: (N, K), on speed at the end of each step, from the way and the ``limiter``.
        has_last_plan: whether the last of them is what is left of the last plan.
    """

    course: Course
    policies: Array
    states: Array
    limits: Array
    limiter: SpeedLimiter
    has_last_plan: bool

    def __len__(self) -> int:
        return int(self.states.shape[2])

    @property
    def times(self) -> Array:
        """(N + 1,), s."""
        return _read_only(self.course.world.forecast.times)

    @cached_property
    def poses(self) -> Array:
        """(K, N + 1, 3): x, y and yaw of the footprint's centre, in the fixed frame."""
        frame = self.course.start.frame
        yaws = wrap(np.angle(self.facing.T) + frame.yaw)
        return _read_only(np.dstack([as_vectors(frame.place(self.centres.T)), yaws]))

    @cached_property
    def speeds(self) -> Array:
        """(K, N + 1), negative when reversing."""
        return _read_only(self.course.vehicle.speeds(self.states.transpose(2, 0, 1)))

    @property
    def offsets(self) -> Array:
        """(K, N + 1): how far to the left of the way that is being followed, m."""
        return _read_only(self.on_way[1].T)

    @property
    def pace(self) -> float:
        """The speed by which distances are turned into seconds."""
        return max(cruise_speed(self.course.vehicle.config), 0.05)

    @cached_property
    def axles(self) -> Array:
        return self.states[:, 0] + 1j * self.states[:, 1]

    @cached_property
    def facing(self) -> Array:
        return self.course.vehicle.facing(self.states.swapaxes(0, 1))

    @cached_property
    def centres(self) -> Array:
        offset = self.course.vehicle.offset
        return self.axles + offset * self.facing if offset else self.axles

    @cached_property
    def travelled(self) -> Array:
        """(N + 1,): the farthest that any has driven."""
        return np.asarray(distances_along(self.axles).max(1))

    @cached_property
    def on_way(self) -> tuple[Array, Array, Array]:
        """The stations, offsets and normals of the axles on the way."""
        return self._along(self.axles, self.course.way)

    @cached_property
    def field(self) -> DistanceField | None:
        """Of the walls and standing polygons around them, if there are any."""
        world, vehicle = self.course.world, self.course.vehicle
        if not world.walls and not world.polygons.any():
            return None
        border, cell = vehicle.shape.extent + _FIELD_BORDER, vehicle.config.width / 7
        frame = self.course.start.frame
        return world.field(frame, self.centres, border, world.polygons, cell) or None

    @cached_property
    def wall_room(self) -> Array | None:
        """Between the footprint and what the ``field`` holds."""
        if not (field := self.field):
            return None
        vehicle, centres = self.course.vehicle, self.centres
        if half := vehicle.half:  # discs along the long axis, and then what is nearest each corner
            short, facing = min(half.real, half.imag), self.facing
            end = half - short * (1 + 1j)
            spine = end * np.linspace(-1, 1, 2 + int(abs(end) / short * 1.5))
            room = field(centres + spine[:, None, None] * facing).min(0) - short
            rows = np.nonzero(room < abs(half) - short + WALL_COMFORT * vehicle.config.width)
            corners = np.array([[half], [-half], [half.conjugate()], [-half.conjugate()]])
            centres, facing = centres[rows], facing[rows]
            seen = (field.nearest(centres + corners * facing) - centres) * facing.conj()
            room[rows] = np.minimum(room[rows], box_distances(seen, half).min(0))
        else:
            room = field(centres) - vehicle.shape.radius
        return np.asarray(room - (self.course.world.walls.radius + BUFFER))

    @cached_property
    def ended(self) -> Array:
        """Whether each has hit a wall or the corridor's edge by then, and so goes no further."""
        hit = np.zeros(self.axles.shape, bool)
        for room in (self._corridor_room(), self.wall_room):
            if room is not None:
                hit |= _no_worse(room) < -1e-3
        return np.logical_or.accumulate(hit, axis=0)

    @cached_property
    def free_steps(self) -> Array:
        """(K,), until each has ``ended``."""
        return np.asarray(len(self.ended) - 1 - self.ended.sum(0))

    def distances(self, points: Array, steps: Array) -> Array:
        """(P, K), in single precision: from the footprints to ``points`` (P,) at ``steps``."""
        half, radius = self.course.vehicle.half, self.course.vehicle.shape.radius
        seen = points[:, None].astype(np.complex64) - self.centres.astype(np.complex64)[steps]
        if not half:
            return np.asarray(np.abs(seen) - radius)
        seen *= self.facing.conj().astype(np.complex64)[steps]
        x = np.maximum(np.abs(seen.real) - half.real, 0)
        y = np.maximum(np.abs(seen.imag) - half.imag, 0)
        return np.asarray(np.sqrt(x * x + y * y))

    def policy(self, index: int) -> Array:
        """One of the policies, with its direction in the fixed frame."""
        policy = self.policies[:, index].copy()
        policy[DIRECTION] += self.course.start.frame.yaw
        return policy

    def cause(self, index: int) -> str:
        """What sets the limit on speed in the first step of one of them."""
        course, facing = self.course, self.facing[1, [index]]
        move = self.centres[1, index] - self.centres[0, index] + 1e-6 * facing
        limits = self.limiter.limits(0, self.centres[1, [index]], facing, move / np.abs(move))
        hard = np.interp(np.abs(move), course.path.stations, course.path.limits)
        name = "zone" if course.world.walls.has_speed_zones else "speed limit"
        limits[name] = np.minimum(hard, course.speed_limit)
        return min(limits, key=lambda each: limits[each][0])

    def inputs(self, index: int) -> Array:
        """(N, nu) of one of them. If it hits something, they brake as late as stops short of it."""
        vehicle, states = self.course.vehicle, self.states[..., index]
        step, last_free = vehicle.config.step, int(self.free_steps[index])
        inputs = np.diff(states[:, vehicle.controls], axis=0) / step
        if last_free < len(inputs):
            travelled = distances_along(self.axles[: last_free + 1, index])
            braking = self.speeds[index, : last_free + 1] ** 2 / (2 * vehicle.sure_deceleration)
            is_in_time = np.logical_and.accumulate(travelled + braking <= travelled[-1] + 1e-9)
            first = max(int(is_in_time.sum()) - 1, 0)
            inputs[first:] = vehicle.brake(states[first], len(inputs) - first, step)
        return inputs

    def _along(self, points: Array, way: Way) -> tuple[Array, Array, Array]:
        vehicle, frame, line = self.course.vehicle, self.course.start.frame, way.leg.line
        if way.leg.is_straight:
            start, end = frame.local(as_complex(line.vertices))
            seen = (points - start) * ((end - start).conjugate() / line.length)
            return seen.real, seen.imag, np.full(1, 1j * (end - start) / line.length)
        reach = vehicle.shape.extent + abs(vehicle.offset)
        first = way.station - 2 * reach - float(self.travelled[-1]) / 2
        last = way.station + 1.5 * self.travelled + 3 * reach
        stations, offsets, lefts = line.locate(frame.place(points), first, last)
        return stations, offsets, lefts * frame.turn.conjugate()

    def _corridor_room(self) -> Array | None:
        """Between the footprint and the corridor's edge, less the program's buffer."""
        course, vehicle = self.course, self.course.vehicle
        if not course.corridor:
            return None
        stations, offsets, lefts = self.on_way
        if course.route.leg.line is not course.way.leg.line or vehicle.offset:
            stations, offsets, lefts = self._along(self.centres, course.route)
        lowest, highest = course.corridor.room(stations)
        reach = vehicle.extents_along(self.facing, lefts)[0] + vehicle.shape.radius + BUFFER
        return np.asarray(np.minimum(offsets - lowest, highest - offsets) - reach)


def _no_worse(room: Array) -> Array:
    """A vehicle that starts with too little ``room`` has enough as long as it loses no more.

    To turn away from a wall its tail must swing towards it, so the program's buffer may be used.
    """
    start = room[0, 0]
    return np.asarray(room - max(min(start - BUFFER / 2, 0.0), min(start - BUFFER / 4, -BUFFER)))


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
