"""The highest speeds that the guard would admit, so that rollouts slow down before it has to veto.

These are estimates in closed form, with a little to spare: the guard alone is trusted. The limits
of routes and zones are the ``Course``'s.

A stop from the speed v takes T = delay + v / b and covers s = v · delay + v² / 2b. Someone whose
margin is a distance C from the robot's front, and closes on it at w from the direction n, allows
any v with

    w · T + n_x · s ≤ C.

Points are x + iy of the planning frame.
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.route.course import Course
from ccrh_planner.safety.guard import BLIND_CORNER, TOWARDS, UNSEEN
from ccrh_planner.vehicles.braking import RESERVE, SUBSTEP
from ccrh_planner.world.hidden import CREEP, NOTICING, WALKING_SPEED

_BRAKING_SHARE = 0.95  # of the limit; the rest lets a robot keep to limits that fall as it drives
_SPARE = 0.9  # of a speed that the guard admits outright
_SPAN = 3.0  # s, after which nobody knows where people are well enough to slow for them
_LIKELY = 0.2  # the probability of a mode that is slowed for even after the guard's own horizon
_AHEAD = 0.3  # the cosine of a bearing within which a robot does not even edge on


class SpeedLimiter:
    """For one ``course``.

    Attributes:
        causes: what limits the first step, each with its speeds (K,).
    """

    def __init__(self, course: Course) -> None:
        vehicle, config, world = course.vehicle, course.vehicle.config, course.world
        self._course, self._vehicle, self._config = course, vehicle, config
        self._braking = _BRAKING_SHARE * vehicle.sure_deceleration
        self._delay = 1 / config.rate + RESERVE
        hides = vehicle.has_guard and world.floor and world.floor.distances.min() < np.inf
        self._floor = world.floor if hides else None
        self._steps = round(_SPAN / config.step)
        self._near: list[Array] = []
        self.causes: list[tuple[str, Array]] = []
        if vehicle.has_guard and len(world.people):
            self._note_people()

    def _note_people(self) -> None:
        course, vehicle, config = self._course, self._vehicle, self._config
        people, step = course.world.people, config.step
        stop = min(self._delay + config.max_speed / self._braking, step * config.horizon)
        last = max(round(stop / step), 1)
        paths = course.start.frame.local(people.paths[:, : self._steps + 1])
        velocities = np.diff(paths) / step
        growth = (people.margins[:, last] - people.margins[:, 0]) / (last * step)
        closing = growth + np.abs(velocities[:, 0])
        base = (
            people.margins[:, 0]
            + course.world.padding
            + SUBSTEP / 2 * (closing + config.max_speed / 2)
        )
        sizes = people.radii + vehicle.shape.radius
        times = step * np.arange(1, paths.shape[1])
        reach = np.maximum(closing * stop + base, config.passing_distance) + people.radii
        driven = config.max_speed * (times + stop / 2) + vehicle.shape.extent
        is_near = np.abs(paths[:, 1:]) < reach[:, None] + driven
        is_near &= (people.weights[:, None] >= _LIKELY) | (times < stop)
        self._near = [np.flatnonzero(column) for column in is_near.T]
        self._motion = np.array([paths[:, 1:].T, velocities.T], np.complex64)[..., None]
        self._sizes = np.array([sizes, base, growth, reach], np.float32)[..., None]

    def is_active(self, step: int) -> bool:
        """Whether anything may limit the speed at the end of ``step``."""
        has_people = step < len(self._near) and len(self._near[step])
        return bool(has_people or self._course.creeps or (self._floor and step < self._steps))

    def limits(
        self, step: int, centres: Array, facing: Array, travel: Array
    ) -> tuple[Array | None, Array | None]:
        """Top speeds and yaw rates (K,) at the end of ``step``, where anything sets them.

        Args:
            centres, facing, travel: (K,), the footprints' places by then, and unit directions.
        """
        parts: list[tuple[str, Array]] = []
        yaw_rates, braking = None, _BRAKING_SHARE * self._vehicle.deceleration(facing, travel)
        if step < len(self._near) and len(rows := self._near[step]):
            offsets = self._motion[0, step, rows] - centres.astype(np.complex64)
            is_near = np.abs(offsets).min(1) < self._sizes[3, rows, 0] + self._reach
            if is_near.any():
                rows, names = rows[is_near], self._course.world.people.names
                speeds, yaw_rates = self._for_people(
                    step, rows, offsets[is_near], (facing, travel), braking
                )
                if step:
                    parts.append(("", speeds.min(0)))
                else:
                    parts += zip([names[row] for row in rows.tolist()], speeds, strict=True)
        if self._floor and step < self._steps:
            frame = self._course.start.frame
            gaps = self._floor.gaps(self._vehicle, frame, centres, facing, travel)
            if gaps.min() < np.inf:
                times = np.maximum(gaps / WALKING_SPEED - self._delay - NOTICING, 0.0)
                parts.append((BLIND_CORNER, _SPARE * CREEP + braking * times))
        if self._course.creeps and step < self._config.certified_horizon:
            parts.append((UNSEEN, np.full(len(centres), _SPARE * CREEP)))
        if not step:
            self.causes = parts
        if not parts:
            return None, None
        return parts[0][1] if len(parts) == 1 else np.min([each for _, each in parts], 0), yaw_rates

    @property
    def _reach(self) -> float:
        speed = self._config.max_speed
        return self._vehicle.shape.extent + speed * (self._delay + speed / (2 * self._braking))

    def _for_people(
        self,
        step: int,
        rows: Array,
        offsets: Array,
        directions: tuple[Array, Array],
        braking: Array | float,
    ) -> tuple[Array, Array | None]:
        """Top speeds (J, K) for the people ``rows`` at ``offsets`` (J, K), and yaw rates (K,)."""
        vehicle, config, delay = self._vehicle, self._config, self._delay
        (facing, travel), braking = directions, np.asarray(braking, np.float32)
        sizes, base, growth, _ = self._sizes[:, rows]
        back = travel.conj().astype(np.complex64)
        seen, velocities = offsets * back, self._motion[1, step, rows] * back
        front, beam = vehicle.extents_along(facing, travel)
        x, y = seen.real - np.float32(front), np.maximum(np.abs(seen.imag) - np.float32(beam), 0)
        # Whoever is level with the front or behind it could only be touched once they are ahead.
        behind = (x < 0) * sizes
        y = np.maximum(y - behind, 0)
        distances = np.hypot(x, y) + 1e-6
        gaps, ahead = distances - sizes + behind, x / distances
        coming = velocities.real * ahead + velocities.imag * np.copysign(y, seen.imag) / distances
        closing = np.maximum(growth - coming, 0.1)
        room = np.maximum(gaps - base - closing * (delay - TOWARDS / braking), 0)
        slope = np.maximum(closing * (1 / braking) + delay * ahead, 0.05)
        roots = np.sqrt(np.maximum(slope * slope + (2 / braking) * ahead * room, 0))
        # A suspect may be a post, which must not block the way for ever.
        may_edge = (ahead < _AHEAD) | (rows >= self._course.world.people.tracked)[:, None]
        speeds = np.maximum(2 * room / (slope + roots), may_edge * np.float32(_SPARE * TOWARDS))
        if config.passing_distance and config.passing_speed < config.max_speed:
            rise = (config.max_speed - config.passing_speed) / config.passing_distance
            speeds = np.minimum(speeds, config.passing_speed + rise * np.maximum(gaps, 0))
        if not vehicle.arm or not vehicle.rotates:
            return speeds, None
        # Turning swings the sides outwards, so there the distance in any direction counts.
        sides = np.hypot(np.maximum(np.abs(seen.real) - np.float32(front), 0), y + behind) - sizes
        times = np.maximum(((sides - base) / closing).min(0) - delay, 0)
        return speeds, _SPARE * TOWARDS / vehicle.arm + config.max_yaw_acceleration / 2 * times
