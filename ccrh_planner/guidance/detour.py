"""A way round standing obstacles that takes longer than a plan can see.

Within one horizon, waiting in front of a wide obstacle costs less than going round it, so a
receding plan would wait for ever. When a plan ends stalled, a grid search gives it a line to
follow instead. That line only guides: the program and the check still decide what is safe.
"""

import dataclasses
import math

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import Transform, unit
from ccrh_planner.guidance.corridor import Corridor
from ccrh_planner.guidance.generators import Guidance, ReferenceGenerator, RouteReference
from ccrh_planner.guidance.speeds import cruise_speed
from ccrh_planner.inputs import Goal
from ccrh_planner.tracking.forecast import Forecast
from ccrh_planner.vehicles.base import Vehicle

_PERIOD = 1.0  # s between searches
_STANDING = 0.15  # m/s
_STALLED = 0.5  # of the reference's speed, at the end of a plan
_SIGHT = 2.0  # horizons of travel that the grid covers
_CELLS = 48  # along the way ahead; half as many to each side
_COMFORT = 0.4  # m of room to spare that a detour prefers
_DIRECTIONS = unit(np.arange(8) * math.tau / 8)
_MOVES = ((0, 1), (1, -1), (1, 0), (1, 1))


class DetourPlanner:
    """A target's guide, and the detour from it if one is being taken."""

    def __init__(self, guide: ReferenceGenerator) -> None:
        self.guide = guide
        self._detour: RouteReference | None = None
        self._searched = -math.inf

    def serves(self, target: Route | Goal) -> bool:
        return self.guide.serves(target)

    def has_arrived(self, pose: Transform) -> bool:
        if self._detour and self._detour.has_arrived(pose):
            self._detour = None
        return self.guide.has_arrived(pose)

    def advise(self, frame: Transform, states: Array) -> Guidance:
        guidance = self.guide.advise(frame, states)
        if self._detour is None:
            return guidance
        return dataclasses.replace(guidance, reference=self._detour.advise(frame, states).reference)

    def reconsider(self, forecast: Forecast, pose: Transform, states: Array) -> None:
        """Take, renew or drop a detour, given the ``states`` that the last plan leads to."""
        vehicle, time = self.guide.vehicle, float(forecast.times[0])
        # A grid's corners are no guide for a car, and a car in a queue should stay in it.
        if vehicle.turning_radius or abs(time - self._searched) < _PERIOD - 1e-3:
            return
        if self._detour is None and not self._is_stalled(pose, states):
            return
        self._searched = time
        ahead = self.guide.way_ahead(pose)
        points = ahead and find_detour(vehicle, forecast, pose, *ahead)
        self._detour = None if points is None else RouteReference(vehicle, Route(points))
        if self._detour:
            self._detour.has_arrived(pose)

    def _is_stalled(self, pose: Transform, states: Array) -> bool:
        vehicle = self.guide.vehicle
        speed = vehicle.speeds(states[-1:])[0]
        if speed > _STALLED * cruise_speed(vehicle.config):
            return False
        return bool(speed < _STALLED * self.guide.advise(pose, states).reference.speeds[0])


def find_detour(
    vehicle: Vehicle, forecast: Forecast, pose: Transform, corridor: Corridor, station: float
) -> Array | None:
    """Points (n, 2) round what stands on the route past ``station``, if it needs and has a way."""
    config, route = vehicle.config, corridor.route
    sight = _SIGHT * max(cruise_speed(config), 0.5) * config.step * config.horizon
    cell = sight / _CELLS
    last = min(station + sight, route.length)
    stations = np.arange(last, station - 6 * cell, -cell)[::-1]
    offsets = cell * np.arange(-_CELLS // 2, _CELLS // 2 + 1)
    half = max(config.width / 2, cell)
    ahead = route.position(stations[stations >= station])
    if not len(ahead) or _clearances(forecast, ahead, half).min() > half:
        return None

    grid = route.position(*np.meshgrid(stations, offsets, indexing="ij"))
    comfort = _COMFORT + vehicle.shape.extent - config.width / 2
    room = _clearances(forecast, grid.reshape(-1, 2), half + comfort).reshape(grid.shape[:2]) - half
    lowest, highest = corridor.room(stations[:, None])
    room = np.minimum(room, np.minimum(offsets - lowest, highest - offsets) - config.width / 2)
    # Cheapest where there is room, and near the route; between equals, on its right.
    tolls = 1 + 8 * np.maximum(1 - room / comfort, 0) ** 2 + np.abs(offsets + 1e-3) / sight
    tolls[room <= 0] = np.inf
    start = (np.linalg.norm(grid - (pose.x, pose.y), axis=-1) + 1e9 * (room <= 0)).argmin()
    costs, previous = dijkstra(_graph(grid, tolls), False, start, return_predecessors=True)
    finishes = costs[-len(offsets) :] + 3 * np.abs(offsets)
    finish = int(finishes.argmin())
    if route.length - station < abs(offsets[finish]) + comfort:
        return None  # the end itself is taken, and waiting here is as near as it gets
    path = [len(costs) - len(offsets) + finish]
    while previous[path[-1]] >= 0:
        path.append(previous[path[-1]])
    return grid.reshape(-1, 2)[path[::-1]] if len(path) > 2 else None


def _clearances(forecast: Forecast, points: Array, enough: float) -> Array:
    """About how far ``points`` (n, 2) are from standing obstacles, or ``enough`` and more."""
    clearances = np.full(len(points), np.inf)
    moves = forecast.positions[:, -1] - forecast.positions[:, 0]
    standing = np.hypot(*moves.T) < _STANDING * (forecast.times[-1] - forecast.times[0])
    for row in np.flatnonzero(standing):
        shape, relative = forecast.shapes[row], points - forecast.positions[row, 0]
        near = np.flatnonzero(np.abs(relative).max(1) < shape.extent + 2 * enough)
        if len(near):
            edges = np.roll(shape.vertices, -1, axis=0) - shape.vertices
            sides = np.arctan2(-edges[:, 0], edges[:, 1])[np.hypot(*edges.T).argsort()[-8:]]
            normals = np.concatenate([_DIRECTIONS, unit(sides)])
            own = Transform(yaw=forecast.yaws[row, 0]).to_child(relative[near])
            gaps = (own @ normals.T - (shape.vertices @ normals.T).max(0)).max(1) - shape.radius
            clearances[near] = np.minimum(clearances[near], gaps)
    return clearances


def _graph(grid: Array, tolls: Array) -> csr_matrix:
    """Each free cell joined to its free neighbours, at the distance times their mean toll."""
    index = np.arange(tolls.size).reshape(tolls.shape)
    padded = np.pad(index, 1, constant_values=-1)
    rows, columns = tolls.shape
    sources = np.tile(index.ravel(), len(_MOVES))
    targets = np.concatenate(
        [padded[1 + i : 1 + i + rows, 1 + j : 1 + j + columns].ravel() for i, j in _MOVES]
    )
    toll = (tolls.flat[sources] + tolls.flat[targets]) / 2
    free = (targets >= 0) & np.isfinite(toll)
    sources, targets, points = sources[free], targets[free], grid.reshape(-1, 2)
    lengths = np.hypot(*(points[sources] - points[targets]).T) + 1e-9
    return csr_matrix((lengths * toll[free], (sources, targets)), (tolls.size, tolls.size))
