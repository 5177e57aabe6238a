"""Whom the robot meets, and which of them get in the way of a stop that the guard admitted.

Those are the guard's misses. Anyone who is driven into is one, and so is anyone who would have
been, had the robot made that stop. Points are x + iy of the fixed frame.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform, as_complex
from ccrh_planner.inputs import KINDS
from ccrh_planner.tracking.tracker import Tracker
from ccrh_planner.vehicles.base import Vehicle
from ccrh_planner.vehicles.braking import Stop
from ccrh_planner.vehicles.fault import distances_to_fault

MET = 2.0  # m between someone's outline and the disc around the robot, within which they are met
_DOUBT = 0.03  # m added to an outline, beside the deviation of its measurement
_KEPT = 4.0  # s for which a stop waits for the measurements of its time
_MOST_POINTS = 50  # on an edge
_STATIC = KINDS.index("static")

_Measured = tuple[float, complex]  # a time and a place


class _Admitted(NamedTuple):
    time: float
    frame: Transform
    stop: Stop


class MissCounter:
    """Sets each ``admit``ted stop against where people are then measured."""

    def __init__(self) -> None:
        self._stops: deque[_Admitted] = deque()
        self._last: dict[int, _Measured] = {}  # by serial, of those who are near

    def admit(self, time: float, frame: Transform, stop: Stop) -> None:
        """``stop`` would begin at ``time``, and is given in ``frame``."""
        while self._stops and not time - _KEPT < self._stops[0].time <= time:
            self._stops.popleft()
        self._stops.append(_Admitted(time, frame, stop))

    def shift(self, transform: Transform) -> None:
        """The fixed frame has jumped: what was at p is now at ``transform.apply(p)``."""
        self._stops = deque(each._replace(frame=transform @ each.frame) for each in self._stops)
        self._last = {key: (time, transform.place(at)) for key, (time, at) in self._last.items()}

    def observe(
        self, tracker: Tracker, vehicle: Vehicle, robot: complex
    ) -> tuple[set[int], dict[int, bool]]:
        """Call after each scan.

        Returns:
            The serials of those who are near. And, of those whom a stop has just been set against,
            whether each was in its way.
        """
        tracks, before, tested = tracker.tracks, self._last, {}
        places, shapes = as_complex(tracks.measured), [each.shape for each in tracks.obstacles]
        gaps = np.abs(places - robot) - [shape.extent for shape in shapes] - vehicle.shape.extent
        self._last = {}
        for row in np.flatnonzero((gaps < MET) & (tracks.kinds != _STATIC)).tolist():
            serial, shape = int(tracks.serials[row]), shapes[row]
            self._last[serial] = now = float(tracks.seen[row]), complex(places[row])
            first = before.get(serial, now)
            stops = [
                each for each in self._stops if first[0] - each.stop.times[-1] < each.time < now[0]
            ]
            if stops and first[0] < now[0]:
                parts = _outline(shape) * np.exp(1j * np.nan_to_num(tracks.yaws[row]))
                radius = shape.radius + _DOUBT + math.sqrt(tracks.variances[row, 0])
                tested[serial] = any(
                    _is_in_the_way(vehicle, each, first, now, parts, radius) for each in stops
                )
        return set(self._last), tested


def _outline(shape: Shape) -> Array:
    """Points along the edges, or a disc's centre."""
    corners = as_complex(shape.vertices)
    if len(corners) == 1:
        return corners
    shares = np.linspace(0, 1, min(math.ceil(shape.extent / _DOUBT), _MOST_POINTS) + 1)[:, None]
    return np.asarray(corners + shares * (np.roll(corners, 1) - corners)).ravel()


def _is_in_the_way(
    vehicle: Vehicle,
    admitted: _Admitted,
    first: _Measured,
    last: _Measured,
    parts: Array,
    radius: float,
) -> bool:
    """Whether discs at ``parts`` from someone are, on a line from ``first`` to ``last``."""
    (time, frame, stop), span, move = admitted, last[0] - first[0], last[1] - first[1]
    reach = vehicle.shape.extent + radius
    farthest = (
        reach + float(np.abs(parts).max()) + abs(move) + abs(stop.centres[-1] - stop.centres[0])
    )
    if abs(frame.local(last[1]) - stop.centres[0]) > farthest:
        return False
    shares = (time - first[0] + stop.times) / span
    seen = frame.local(first[1] + move * shares + parts[:, None]) - stop.centres
    is_near = (shares > 0) & (shares <= 1 + 1e-6) & (np.abs(seen) < reach)
    if not len(at := np.nonzero(is_near)[1]):
        return False
    back, radii = stop.facing[at].conj(), np.full(len(at), radius)
    motion = stop.velocities[at] * back, stop.yaw_rates[at]
    return bool(distances_to_fault(vehicle, seen[is_near] * back, radii, *motion).min() < 1e-6)
