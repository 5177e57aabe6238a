"""A point cloud, cut down to the obstacles in it and to how far it sees each way."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import MAX_CLOUD_POINTS, MAX_COORDINATE, PointCloud
from ccrh_planner.perception.sweep import Sweep

REACH = 8.0  # m along each axis from the sensor, beyond which obstacles are left out
_CELL, _LAYERS = 0.035, 12  # m across a voxel, and how many are stacked between the heights
_SIDE = math.ceil(2 * REACH / _CELL) + 2
_RAYS = 16_000  # of a cloud's points that are followed, to clear what they pass
_BIN = math.radians(1.0)  # of azimuth and of elevation
_COLUMNS, _ROWS = 360, 181
_BETWEEN = 3  # bins from one ray to the next, in a lidar with few rings
_STRIDES = (1, 3, 7, 11, 19, 23, 31, 43, 67)  # primes, so that no column of an image is left out


@dataclass(frozen=True, eq=False)
class Cloud:
    """In the walls' frame. Places on the floor plan are complex numbers.

    Attributes:
        origin, height: of the sensor.
        points, heights: (n,), one obstacle point for each voxel.
        rays, rises: (r,), from the sensor to a sample of all the points, level and upwards.
    """

    time: float
    origin: complex
    height: float
    points: Array
    heights: Array
    rays: Array
    rises: Array

    @staticmethod
    def of(cloud: PointCloud, frame: Transform, config: Config, table: Array) -> "Cloud":
        """Raises ``InputError`` for a cloud that cannot be used. ``table`` is ``voxel_table()``."""
        try:
            if len(cloud.points) > MAX_CLOUD_POINTS:  # type: ignore[arg-type]
                raise InputError(_too_many(len(cloud.points)))  # type: ignore[arg-type]
            given = np.asarray(cloud.points)
            time, x, y, z = map(float, (cloud.time, cloud.x, cloud.y, cloud.z))
            reach = float(cloud.range_max)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError("expected numbers, with the points in rows of x, y and z") from error
        if given.size > 3 * MAX_CLOUD_POINTS:
            raise InputError(_too_many(given.size // 3))
        if given.size and (given.ndim < 2 or given.shape[-1] != 3 or given.dtype.kind not in "iuf"):
            raise InputError("expected numbers, with the points in rows of x, y and z")
        if not (math.isfinite(time) and all(abs(each) < MAX_COORDINATE for each in (x, y, z))):
            raise InputError("its time or place is not finite")
        if not reach > 0:
            raise InputError(f"expected a positive range_max, got {reach:g}")
        given = given.reshape(-1, 3)
        with np.errstate(invalid="ignore", over="ignore"):
            kept = given[_one_per_voxel(given, x, y, config, table)].astype(float)
            if reach < math.inf:
                kept = kept[((kept - (x, y, z)) ** 2).sum(1) <= reach * reach]
            stride = next(each for each in _STRIDES if len(given) <= each * _RAYS)
            rays = given[::stride].astype(float) - (x, y, z)
            rays = rays[np.abs(rays[:, 0]) + np.abs(rays[:, 1]) + np.abs(rays[:, 2]) < 1e3]
        points = frame.local(kept[:, 0] + 1j * kept[:, 1])
        level = (rays[:, 0] + 1j * rays[:, 1]) * frame.turn.conjugate()
        return Cloud(time, frame.local(complex(x, y)), z, points, kept[:, 2], level, rays[:, 2])

    def with_only(self, rows: Array) -> "Cloud":
        """The same cloud, with only those of its obstacle points."""
        return dataclasses.replace(self, points=self.points[rows], heights=self.heights[rows])

    def bins(self, level: Array, rises: Array) -> tuple[Array, Array]:
        """The flat index into ``depths`` of each offset from the sensor, and its length."""
        x, y, z = (each.astype(np.float32) for each in (level.real, level.imag, rises))
        flat = np.sqrt(x * x + y * y)
        columns = ((np.arctan2(y, x) + math.pi) / _BIN).astype(np.intp)
        rows = ((np.arctan2(z, flat) + math.pi / 2) / _BIN).astype(np.intp)
        return rows * _COLUMNS + np.minimum(columns, _COLUMNS - 1), np.sqrt(flat * flat + z * z)

    @cached_property
    def depths(self) -> Array:
        """(rows, columns), the shortest ray in each bin of direction; ``inf`` where none went."""
        level = np.concatenate([self.rays, self.points - self.origin])
        bins, lengths = self.bins(level, np.concatenate([self.rises, self.heights - self.height]))
        depths = np.full(_ROWS * _COLUMNS, np.inf, dtype=np.float32)
        order = np.argsort(-(np.minimum(lengths, 100) * 100).astype(np.int16), kind="stable")
        depths[bins[order]] = lengths[order]  # the last one that is written stays
        return depths.reshape(_ROWS, _COLUMNS)

    def depths_at(self, bins: Array) -> Array:
        """``depths`` in ``bins``, or just to either side where a thinned cloud has no ray."""
        depths = self.depths.take(bins)
        empty = np.flatnonzero(depths == np.inf)
        beside = bins[empty] + np.array([[-2], [-1], [1], [2]])
        depths[empty] = self.depths.take(beside, mode="clip").min(0)
        return np.asarray(depths)

    def is_surrounded(self, bins: Array) -> Array:
        """Whether rays went above, below and to both sides of each of ``bins``."""
        steps = np.arange(1, _BETWEEN + 1)[:, None]
        rows, columns = np.divmod(bins, _COLUMNS)
        is_in = np.ones(len(bins), dtype=bool)
        for way in (-steps, steps):
            is_in &= (self.depths[np.clip(rows + way, 0, _ROWS - 1), columns] < np.inf).any(0)
            is_in &= (self.depths[rows, (columns + way) % _COLUMNS] < np.inf).any(0)
        return is_in

    def is_between_rings(self, bins: Array) -> Array:
        """Whether a ray went just above or just below each of ``bins``."""
        steps = np.arange(-_BETWEEN, _BETWEEN + 1)[:, None] * _COLUMNS
        return np.asarray((np.take(self.depths, bins + steps, mode="clip") < np.inf).any(0))

    @cached_property
    def farthest(self) -> float:
        """The longest level distance that it measured."""
        return float(np.abs(self.rays).max(initial=0.0))

    def faces(self, bins: Array) -> Array:
        """Whether each of ``bins`` is well within the azimuths that have a ray."""
        is_dark = (self.depths == np.inf).all(0)
        is_near_dark = maximum_filter1d(is_dark, 2 * _BETWEEN + 1, mode="wrap")
        return np.asarray(~is_near_dark[bins % _COLUMNS])

    def as_sweep(self) -> Sweep:
        """What a laser would show if it saw all heights at once."""
        ranges, step = np.full(_COLUMNS, math.nan), math.tau / _COLUMNS
        ranges[self.bins(self.rays, self.rises)[0] % _COLUMNS] = math.inf
        offsets = self.points - self.origin
        offsets = offsets[np.argsort(-np.abs(offsets))]
        ranges[self.bins(offsets, offsets.real)[0] % _COLUMNS] = np.maximum(np.abs(offsets), 1e-3)
        reach = float(np.clip(self.farthest + 0.1, 0.5, REACH))
        ranges[ranges >= reach] = math.inf
        return Sweep(self.time, self.origin, step / 2 - math.pi, step, ranges, reach)


def voxel_table() -> Array:
    """Room for ``Cloud.of`` to work in. It is kept, as new memory is slow to touch."""
    return np.empty(_SIDE * _SIDE * (_LAYERS + 1), dtype=np.int32)


def _one_per_voxel(given: Array, x: float, y: float, config: Config, table: Array) -> Array:
    """Rows of ``given`` (n, 3) between the heights and within reach, without a sort."""
    low, high = config.min_obstacle_height, config.max_obstacle_height
    across, along, heights = (
        np.subtract(given[:, axis], start).astype(np.float32, copy=False)
        for axis, start in enumerate((x - REACH, y - REACH, low))
    )
    is_in = (heights >= 0) & (heights <= high - low)
    is_in &= (across >= 0) & (across < 2 * REACH) & (along >= 0) & (along < 2 * REACH)
    voxels = (across * (1 / _CELL)).astype(np.int32) * _SIDE
    voxels += (along * (1 / _CELL)).astype(np.int32)
    voxels *= _LAYERS + 1
    voxels += (heights * (_LAYERS / (high - low))).astype(np.int32)
    voxels[~is_in] = -1
    is_in[1:] &= voxels[1:] != voxels[:-1]  # neighbouring pixels mostly share a voxel
    rows = np.flatnonzero(is_in)
    voxels = voxels[rows].astype(np.intp)
    table[voxels] = rows
    return np.asarray(rows[table[voxels] == rows])


def _too_many(count: int) -> str:
    return f"{count} points, but the limit is {MAX_CLOUD_POINTS}"
