"""What Nav2's local costmap knows and our own sensors do not: sonars, bumpers, users' layers."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import Transform, unit
from ccrh_planner.inputs import LaserScan, OccupancyGrid, PointCloud

_LETHAL = 100
_MEMORY = 2.0  # s from a return to the message that shows its cell, for a costmap sent at 1 Hz
_NEAR = 0.15  # m; a cell, and a person's way between two scans that we take in
_CLOUD_POINTS = 20_000  # kept of each cloud


class LethalCells:
    """Sorts lethal cells, each once, as they appear.

    One that appears beside a recent return is explained for as long as it lasts: the planner has
    its own view of that, and the trail that a person leaves in a costmap is no obstacle.
    """

    def __init__(self) -> None:
        self._returns: deque[tuple[float, Array]] = deque()
        self._known = self._unexplained = np.zeros(0, complex)  # cells, as column + i · row

    def see(self, now: float, readings: Iterable[LaserScan | PointCloud], config: Config) -> None:
        """Take the sweeps and clouds of a tick."""
        self._returns.extend((now, _returns(reading, config)) for reading in readings)
        while self._returns and not 0 <= now - self._returns[0][0] <= _MEMORY:
            self._returns.popleft()

    def unexplained(self, grid: OccupancyGrid, frame: Transform) -> OccupancyGrid:
        """The layer for the planner, of a costmap whose own frame has the pose ``frame``."""
        cells, side = np.asarray(grid.cells), grid.resolution
        corner = frame @ Transform(grid.x, grid.y, grid.yaw)
        rows, columns = np.nonzero(cells == _LETHAL)
        # A rolling window moves by whole cells. The quarter keeps rounding away from its corner.
        first = complex(*(math.floor(place / side + 0.25) for place in (grid.x, grid.y)))
        names = first + columns + 1j * rows
        is_ours = np.isin(names, self._unexplained)
        if (is_new := ~np.isin(names, self._known)).any():
            is_ours |= is_new & ~self._near_returns(corner, side, cells.shape)[rows, columns]
        self._known, self._unexplained = names, names[is_ours]
        layer = np.zeros(cells.shape, np.int8)
        layer[rows[is_ours], columns[is_ours]] = _LETHAL
        return replace(grid, cells=layer, x=corner.x, y=corner.y, yaw=corner.yaw, layer="lethal")

    def _near_returns(self, corner: Transform, side: float, shape: tuple[int, ...]) -> Array:
        reach = math.ceil(_NEAR / side - 1e-6)
        hit = np.zeros((shape[0] + 2 * reach, shape[1] + 2 * reach), bool)
        points = np.concatenate([np.zeros((0, 2)), *(points for _, points in self._returns)])
        places = corner.inverse().apply(points) / side + reach
        columns, rows = places[((places >= 0) & (places < hit.shape[::-1])).all(1)].astype(int).T
        hit[rows, columns] = True
        near: Array = maximum_filter(hit, 2 * reach + 1)[reach:-reach, reach:-reach]
        return near


def _returns(reading: LaserScan | PointCloud, config: Config) -> Array:
    """(n, 2), the points at which a sensor met an obstacle."""
    if isinstance(reading, PointCloud):
        points = np.asarray(reading.points)
        low, high = config.min_obstacle_height, config.max_obstacle_height
        points = points[(points[:, 2] >= low) & (points[:, 2] <= high), :2]
        return points[:: len(points) // _CLOUD_POINTS + 1]
    ranges = np.asarray(reading.ranges, float)
    beams = np.flatnonzero(np.isfinite(ranges))
    angles = reading.yaw + reading.angle_min + reading.angle_increment * beams
    ends: Array = (reading.x, reading.y) + ranges[beams, None] * unit(angles)
    return ends
