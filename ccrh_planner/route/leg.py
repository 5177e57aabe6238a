"""A path as legs: stretches that are each driven in one direction, from cusp to cusp."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.polyline import Polyline, distances_along
from ccrh_planner.geometry.route import SPACING, Route
from ccrh_planner.geometry.transform import as_complex, as_vectors
from ccrh_planner.route.speeds import (
    approach_speeds,
    bend_speeds,
    comfortable_braking,
    cruise_speed,
    slowing_in_time,
    top_speed,
)
from ccrh_planner.vehicles.base import Vehicle
from ccrh_planner.world.corridor import Corridor

_CUSP = math.radians(130)  # a sharper corner is taken as a change of direction
_LEAST_LEG = 0.12  # m; a path that doubles back for less has a flaw of its grid, and no cusp


@dataclass(frozen=True, eq=False)
class Leg:
    """A stretch of path, and how ``vehicle`` should drive it.

    Attributes:
        stop: the station at which to come to rest, or infinity.
        yaw: which way to face there, if that matters.
        gear: 1 forwards, −1 backwards.
        speed_limits: at the line's stations, if the path has any.
        is_given: whether the line itself is wanted, rather than only its end.
    """

    vehicle: Vehicle
    line: Polyline
    stop: float
    yaw: float | None = None
    gear: int = 1
    corridor: Corridor | None = None
    speed_limits: Array | None = None
    is_given: bool = False

    @property
    def is_straight(self) -> bool:
        return len(self.line.vertices) == 2

    def speeds(self, stations: Array) -> Array:
        """The most that bends, speed limits and the stop allow at ``stations`` (...)."""
        speeds: Array = np.interp(stations, self.line.stations, self._profile)
        if self.stop < math.inf:
            speeds = np.minimum(speeds, approach_speeds(self.vehicle.config, self.stop - stations))
        return speeds

    def braking(self, station: float, speed: float) -> float:
        """The comfortable deceleration, or more if a bend or the stop is too near for that."""
        config, stations = self.vehicle.config, self.line.stations
        comfortable, leeway = comfortable_braking(config), config.goal_tolerance / 2
        needed = speed**2 / (2 * (max(self.stop - station, 0.0) + leeway))
        ahead = slice(*stations.searchsorted((station, station + speed**2 / (2 * comfortable))))
        if ahead.stop > ahead.start and not self.is_straight:
            room = 2 * (stations[ahead] - station + leeway)
            needed = max(needed, float(((speed**2 - self._bends[ahead] ** 2) / room).max()))
        return min(max(needed, comfortable), config.max_deceleration)

    @cached_property
    def _bends(self) -> Array:
        if self.is_straight:
            return np.full(len(self.line.stations), np.inf)
        return bend_speeds(self.line, self.vehicle)

    @cached_property
    def _profile(self) -> Array:
        config = self.vehicle.config
        limits = np.minimum(self._bends, top_speed(config))
        if self.gear < 0:
            limits = np.minimum(limits, config.max_reverse_speed)
        if self.speed_limits is not None:
            limits = np.minimum(limits, self.speed_limits)
        return slowing_in_time(config, self.line.stations, limits)


@dataclass(frozen=True, eq=False)
class Way:
    """A leg, and the station of the footprint's centre on it."""

    leg: Leg
    station: float


def spacing_for(vehicle: Vehicle) -> float:
    """How finely to sample paths: a small, slow robot follows corners that a car must round."""
    config = vehicle.config
    return min(max(config.width / 5, cruise_speed(config) / 20, 0.02), SPACING)


def legs_of(route: Route, vehicle: Vehicle) -> list[Leg]:
    """The legs of ``route``, all forwards, up to its first stop point."""
    config, points, spacing = vehicle.config, as_complex(route.vertices), spacing_for(vehicle)
    kept = np.flatnonzero(np.diff(route.knots, prepend=-1.0) > 1e-9)
    if len(_cusps(points[kept])):
        kept = _thinned(points, kept)
    ends = [0, *_cusps(points[kept]), len(kept) - 1]
    legs = []
    for first, last in itertools.pairwise(ends):
        part = kept[first : last + 1]
        is_whole = len(part) == len(points) and spacing == SPACING
        line = route if is_whole else Polyline(as_vectors(points[part]), spacing)
        on_route = np.interp(line.stations, line.knots, route.knots[part])
        left, right, limits = (
            np.full(len(on_route), usual)
            if own is None
            else np.interp(on_route, route.stations, own)
            for own, usual in (
                (route.left, config.corridor_left),
                (route.right, config.corridor_right),
                (route.speeds, np.inf),
            )
        )
        is_last = last == ends[-1]
        stop = math.inf if is_last and not route.stop_at_end else line.length
        yaw, is_halted = route.yaw if is_last else None, route.stop < route.knots[part[-1]]
        if is_halted:
            stop, yaw = float(np.interp(route.stop, route.knots[part], line.knots)), None
        elif is_last and route.stop < math.inf:
            stop = line.length
        legs.append(Leg(vehicle, line, stop, yaw, 1, Corridor(line, left, right), limits, True))
        if is_halted:
            break
    return legs


def _cusps(points: Array) -> Array:
    moves = np.diff(points)
    return np.flatnonzero(np.abs(np.angle(moves[1:] * moves[:-1].conj())) > _CUSP) + 1


def _thinned(points: Array, kept: Array) -> Array:
    """Those of the indices ``kept`` that leave no two neighbours within ``_LEAST_LEG``."""
    if distances_along(points)[-1] < 4 * _LEAST_LEG:
        return kept
    places, chosen = points.tolist(), [int(kept[0])]
    for index in kept[1:-1].tolist():
        if abs(places[index] - places[chosen[-1]]) >= _LEAST_LEG:
            chosen.append(index)
    while len(chosen) > 1 and abs(places[kept[-1]] - places[chosen[-1]]) < _LEAST_LEG:
        chosen.pop()
    return np.array([*chosen, kept[-1]]) if places[kept[-1]] != places[chosen[-1]] else kept
