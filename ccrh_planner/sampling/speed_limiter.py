"""The limits on speed beside people, at blind corners and over unseen floor.

The last two are estimates of what the guard admits, with a little to spare, so that rollouts slow
down before it has to veto. The limits of routes and zones are the ``Course``'s. Points are x + iy
of the planning frame.
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.route.course import Course
from ccrh_planner.safety.guard import BLIND_CORNER, UNSEEN
from ccrh_planner.vehicles.braking import RESERVE
from ccrh_planner.world.hidden import CREEP, NOTICING, WALKING_SPEED

BRAKING_SHARE = 0.8  # of the limit; the rest lets a robot keep to limits that fall as it drives
CREEPING = 0.85 * CREEP  # m/s; a limit on jerk makes a robot overshoot it a little
_SPAN = 3.0  # s, after which nobody knows where people are well enough to slow for them
_LIKELY = 0.2  # the probability of a mode that is slowed for


class SpeedLimiter:
    """For one ``course``.

    Attributes:
        steps: for how many it slows for people, seen or hidden.
        floor: if someone may be hidden on it.
        reaction: from when a hidden person steps out until the robot brakes, s.
        rows, paths, radii: (J,), (steps, J) and (J,), of the people who may be passed closely.
        rise: of the limit with the gap to them, 1/s.
    """

    def __init__(self, course: Course) -> None:
        vehicle, config, world = course.vehicle, course.vehicle.config, course.world
        self._course, people = course, world.people
        self.steps = min(round(_SPAN / config.step), config.horizon)
        hides = vehicle.has_guard and world.floor and world.floor.distances.min() < np.inf
        self.floor = world.floor if hides else None
        self.reaction = 1 / config.rate + RESERVE + NOTICING
        self.rise = (config.max_speed - config.passing_speed) / (config.passing_distance or np.inf)
        paths = people.paths[:, 1 : self.steps + 1] if people else np.zeros((0, self.steps))
        paths = course.start.frame.local(paths)
        reach = config.max_speed * config.step * (2 + np.arange(paths.shape[1]))
        reach += vehicle.shape.extent + config.passing_distance
        is_near = np.abs(paths) - people.radii[:, None] < reach
        is_near &= (people.weights >= _LIKELY)[:, None] & (self.rise > 0)
        self.rows = np.flatnonzero(is_near.any(1))
        self.paths, self.radii = paths[self.rows].T.copy(), people.radii[self.rows]

    def is_active(self, step: int) -> bool:
        """Whether anything may limit the speed at the end of ``step``."""
        return self._course.creeps or (step < self.steps and bool(self.floor or len(self.rows)))

    def limits(self, step: int, centres: Array, facing: Array, travel: Array) -> dict[str, Array]:
        """Top speeds (K,) at the end of ``step``, by what sets them.

        Args:
            centres, facing, travel: (K,), the footprints' places by then, and unit directions.
        """
        course, vehicle, limits = self._course, self._course.vehicle, {}
        if step < self.steps and len(self.rows):
            seen = (self.paths[step, :, None] - centres) * travel.conj()
            front, beam = vehicle.extents_along(facing, travel)
            x, y = np.maximum(seen.real - front, 0), np.maximum(np.abs(seen.imag) - beam, 0)
            gaps = np.sqrt(x * x + y * y) - (self.radii + vehicle.shape.radius)[:, None]
            # Whoever is behind has been passed, or must be got away from.
            gaps = np.where(seen.real < -front, np.inf, np.maximum(gaps, 0))
            nearest = self.rows[gaps.min(1).argmin()]
            speeds = vehicle.config.passing_speed + self.rise * gaps.min(0)
            limits[course.world.people.names[nearest]] = speeds
        if step < self.steps and self.floor:
            gaps = self.floor.gaps(vehicle, course.start.frame, centres, facing, travel)
            times = np.maximum(gaps / WALKING_SPEED - self.reaction, 0.0)
            braking = BRAKING_SHARE * vehicle.deceleration(facing, travel)
            limits[BLIND_CORNER] = CREEPING + braking * times
        if course.creeps and step < vehicle.config.certified_horizon:
            limits[UNSEEN] = np.full(len(centres), CREEPING)
        return limits
