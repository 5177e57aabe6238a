"""Whom the robot meets, and which of them get in the way of a stop that the guard admitted.

Those are the guard's misses. Anyone who is driven into is one, and so is anyone who would have
been, had the robot made that stop. Points are x + iy of the fixed frame.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform, as_complex
from ccrh_planner.inputs import KINDS
from ccrh_planner.tracking.tracker import Tracker
from ccrh_planner.vehicles.base import Vehicle
from ccrh_planner.vehicles.braking import Stop
from ccrh_planner.vehicles.fault import distances_to_fault

MET = 2.0  # m between someone's outline and the disc around the robot, within which they are met
_DOUBT = 0.03  # m added to an outline, beside the deviation of its measurement
_KEPT = 4.0  # s for which a stop waits for the measurements of its time
_STATIC = KINDS.index("static")


class _Admitted(NamedTuple):
    time: float
    frame: Transform
    stop: Stop


class MissCounter:
    """Sets each ``admit``ted stop against where people are then measured."""

    def __init__(self) -> None:
        self._stops: deque[_Admitted] = deque()
        self._last: dict[int, tuple[float, complex]] = {}  # by serial, of those who are near

    def admit(self, time: float, frame: Transform, stop: Stop) -> None:
        """``stop`` would begin at ``time``, and is given in ``frame``."""
        while self._stops and not time - _KEPT < self._stops[0].time <= time:
            self._stops.popleft()
        self._stops.append(_Admitted(time, frame, stop))

    def observe(
        self, tracker: Tracker, vehicle: Vehicle, robot: complex
    ) -> tuple[set[int], set[int]]:
        """Call after each scan. Returns the serials of those who are near, and of the misses."""
        tracks, before, missed = tracker.tracks, self._last, set()
        places, shapes = as_complex(tracks.measured), [each.shape for each in tracks.obstacles]
        gaps = np.abs(places - robot) - [shape.extent for shape in shapes] - vehicle.shape.extent
        self._last = {}
        for row in np.flatnonzero((gaps < MET) & (tracks.kinds != _STATIC)).tolist():
            serial, shape = int(tracks.serials[row]), shapes[row]
            self._last[serial] = now = float(tracks.seen[row]), complex(places[row])
            if serial in before and before[serial][0] < now[0]:
                parts = as_complex(shape.vertices) * np.exp(1j * np.nan_to_num(tracks.yaws[row]))
                if self._is_in_the_way(
                    vehicle,
                    (before[serial], now),
                    parts,
                    shape.radius + _DOUBT + math.sqrt(tracks.variances[row, 0]),
                ):
                    missed.add(serial)
        return set(self._last), missed

    def _is_in_the_way(
        self, vehicle: Vehicle, ends: tuple[tuple[float, complex], ...], parts: Array, radius: float
    ) -> bool:
        """Whether discs at ``parts`` from someone are, as they go straight between two ``ends``."""
        (first, origin), (last, place) = ends
        velocity = (place - origin) / (last - first)
        reach = vehicle.shape.extent + radius + float(np.abs(parts).max())
        for time, frame, stop in self._stops:
            if time >= last or time + stop.times[-1] <= first:
                continue
            if abs(frame.local(place) - stop.centres[0]) > reach + abs(place - origin) + abs(
                stop.centres[-1] - stop.centres[0]
            ):
                continue
            elapsed = time - first + stop.times
            seen = frame.local(origin + velocity * elapsed + parts[:, None]) - stop.centres
            is_near = (elapsed > 0) & (elapsed <= last - first) & (np.abs(seen) < reach)
            if is_near.any():
                at = np.nonzero(is_near)[1]
                back, radii = stop.facing[at].conj(), np.full(len(at), radius)
                motion = stop.velocities[at] * back, stop.yaw_rates[at]
                if distances_to_fault(vehicle, seen[is_near] * back, radii, *motion).min() < 1e-6:
                    return True
        return False
