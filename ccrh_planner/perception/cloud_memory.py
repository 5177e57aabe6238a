"""What one depth camera or 3D lidar has shown, kept until it sees through it."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.perception.cloud import Cloud
from ccrh_planner.perception.memory import cells_of
from ccrh_planner.perception.sweep import MEMORY
from ccrh_planner.tracking.rows import Rows

MAX_POINTS = 30_000
_LAYER = 0.16  # m; with a cell of the floor plan, it holds one point
_SAME = 0.08  # m along a ray within which an older point is taken for the same surface
_PATIENCE = 3.0  # misses that clear a point
_NO_RETURN = 0.15  # of a miss, where the sensor looks and nothing at all returns
_TOO_NEAR = 1.0  # m within which no return may mean that something is too near to measure
_CORNER = 0.7  # of the steepest slope of a camera's view, that it also has at its sides


@dataclass(frozen=True, eq=False)
class CloudPoints(Rows):
    """n points, the newest first.

    Attributes:
        points, heights: (n,), on the floor plan as complex numbers, and above the floor.
        voxels: (n,), a number for the voxel of each.
        first, last: (n,), when something was first seen in that voxel, and last.
        misses: (n,), how many clouds have seen through it since, each by its weight.
    """

    points: Array
    heights: Array
    voxels: Array
    first: Array
    last: Array
    misses: Array

    @staticmethod
    def of(points: Array, heights: Array, time: float) -> "CloudPoints":
        """One for each voxel, sorted by ``voxels``."""
        voxels = cells_of(points) * 64 + np.floor(heights / _LAYER).astype(np.int64) % 64
        voxels, rows = np.unique(voxels, return_index=True)
        first, last = np.full((2, len(rows)), time)
        return CloudPoints(points[rows], heights[rows], voxels, first, last, np.zeros(len(rows)))


class CloudMemory:
    """What leaves the view stays: a ray must pass through a point to clear it.

    Attributes:
        held: the points.
        time: of the newest cloud.
    """

    def __init__(self) -> None:
        self.held = CloudPoints.of(np.zeros(0, dtype=complex), np.zeros(0), 0.0)
        self.time = -math.inf
        self._steepest = 0.0  # the slope of the highest ray so far

    @property
    def walls(self) -> Array:
        """One point for each cell of the floor plan."""
        rows = np.unique(self.held.voxels >> 6, return_index=True)[1]
        return np.asarray(self.held.points[rows])

    def add(self, cloud: Cloud, is_wall: Array) -> None:
        """Take in ``cloud``, and those of its points (n,) that are walls."""
        new, old = (
            CloudPoints.of(cloud.points[is_wall], cloud.heights[is_wall], cloud.time),
            self.held,
        )
        self.time = cloud.time
        kept = old.last > cloud.time - MEMORY
        if len(new):
            heirs = np.minimum(new.voxels.searchsorted(old.voxels), len(new) - 1)
            is_same = new.voxels[heirs] == old.voxels
            new.first[heirs[is_same]] = old.first[is_same]
            kept &= ~is_same
        if len(cloud.rays):
            slopes = cloud.rises / np.maximum(np.abs(cloud.rays), 0.1)
            self._steepest = max(self._steepest, float(slopes.max()))
        old = old[kept]
        if len(old):
            old = dataclasses.replace(old, misses=old.misses + self._misses(cloud, old))
            old = old[old.misses < _PATIENCE]
        if len(new) + len(old) > MAX_POINTS:  # the nearest matter most
            both = CloudPoints.join([new, old])
            self.held = both[
                np.argpartition(np.abs(both.points - cloud.origin), MAX_POINTS)[:MAX_POINTS]
            ]
        else:
            self.held = CloudPoints.join([new, old])

    def _misses(self, cloud: Cloud, old: CloudPoints) -> Array:
        level, rises = old.points - cloud.origin, old.heights - cloud.height
        bins, lengths = cloud.bins(level, rises)
        depths, misses = cloud.depths_at(bins), np.zeros(len(old))
        # At the rim of the view, a bin's rays may all pass to one side of a point.
        through = np.flatnonzero((depths > lengths + _SAME) & (depths < np.inf))
        misses[through] = cloud.is_surrounded(bins[through])
        # In a large hall nothing lies behind someone's head, and their trail must still go.
        flat = np.abs(level)
        is_open = (depths == np.inf) & (flat > _TOO_NEAR) & (rises > -_CORNER * cloud.height)
        rows = np.flatnonzero(is_open & (rises < _CORNER * self._steepest * flat))
        if len(rows):
            is_seen = cloud.faces(bins[rows]) & ~cloud.is_between_rings(bins[rows])
            misses[rows] = _NO_RETURN * (is_seen & (lengths[rows] < cloud.farthest))
        return misses
