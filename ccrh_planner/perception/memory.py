"""One laser's returns from what stands still, kept while they are out of view."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.perception.clusters import Clusters
from ccrh_planner.perception.sweep import MEMORY, Sweep
from ccrh_planner.tracking.rows import Rows

MAX_POINTS = 30_000
LOOSE = -1  # the owner of a small, new cluster that is not followed: perhaps half a leg
_CELL = 0.035  # m; each holds one point, so that those of a surface are about 5 cm apart at most
_SAME = 0.05  # m along a beam within which an older point is taken for the same surface
_BESIDE = 0.08  # m from a return within which it is, although the beams went past it
_PATIENCE, _FORGOTTEN = 3.0, 8.0  # misses after which a point is no wall, and is dropped
_PERIOD = 0.08  # s; the misses of a faster laser count for less
_NO_RETURN = 0.5  # of a miss, for beams that met nothing at all: dark surfaces come and go
_AIMED = 0.005  # m beside a thin thing's return, within which a beam should have met it
_GRAZED, _STRADDLED = 0.5, 0.03  # of a miss, for such a beam, and for beams farther to each side
_THIN = 0.07  # m between beams, beyond which a lone return says nothing of a thing's width


@dataclass(frozen=True, eq=False)
class WallMemory(Rows):
    """n points. One return marks a point, and it takes several misses to clear it.

    What is in view comes from the newest sweep, so noise and drift do not pile up.

    Attributes:
        points: (n,) complex, the newest first.
        times: (n,), when each was seen.
        owners: (n,), the serial of the mover that it may belong to, 0 or ``LOOSE``.
        breadths: (n,), the spacing of beams that cannot both pass what it lies on, m.
        misses: (n,), how many sweeps have seen through it since, each by its weight.
        patience: (n,), the misses that clear it: more, if it has been missed and come back.
    """

    points: Array
    times: Array
    owners: Array
    breadths: Array
    misses: Array
    patience: Array

    @staticmethod
    def of(sweep: Sweep, clusters: Clusters, owners: Array) -> "WallMemory":
        """All the returns of ``sweep``."""
        count = len(owners)
        is_thin = clusters.edges.all(0) & (clusters.spacings < _THIN) & (clusters.counts <= 2)
        breadths = np.where(is_thin, (clusters.counts - 1) * clusters.spacings, np.inf)
        times, patience = np.full(count, sweep.time), np.full(count, _PATIENCE)
        breadths = breadths[clusters.labels]
        return WallMemory(sweep.smoothed, times, owners, breadths, np.zeros(count), patience)

    @property
    def walls(self) -> Array:
        """The points that have not been cleared."""
        return np.asarray(self.points[self.misses < self.patience])

    def shading(self, sweep: Sweep) -> Array:
        """The beams with no return that point at a wall which is too near to be measured."""
        offsets = self.walls - sweep.origin
        offsets = offsets[np.abs(offsets) < sweep.blind + _SAME]
        silent = np.flatnonzero(sweep.ranges == np.inf)
        along = offsets[:, None] * np.exp(-1j * (sweep.first + sweep.increment * silent))
        return np.asarray(silent[((along.real > 0) & (np.abs(along.imag) < _CELL)).any(0)])

    def updated(
        self, sweep: Sweep, new: "WallMemory", is_wall: Array, elapsed: float
    ) -> "WallMemory":
        """After ``sweep``, with those of its ``new`` points that are walls.

        Args:
            elapsed: s since the laser's last sweep.
        """
        offsets = self.points - sweep.origin
        distances, angles = np.abs(offsets), np.angle(offsets)
        free = sweep.free_range(angles)
        is_tested = distances < sweep.reach - _SAME
        if sweep.blind:
            is_tested &= distances > sweep.blind + _SAME
        is_replaced = is_tested & (np.abs(free - distances) <= _SAME)
        if sweep.ignored is not None:  # a beam that ends on the floor there replaces nothing
            is_replaced[is_replaced] = sweep.nearest(self.points[is_replaced])[0] < _BESIDE
        through = np.flatnonzero(is_tested & (free > distances + _SAME))
        is_replaced[through[sweep.nearest(self.points[through], _BESIDE)[0] < _BESIDE]] = True

        spacings, bearings = distances[through] * sweep.increment, sweep.bearings(angles[through])
        is_aimed = np.abs(bearings - np.round(bearings)) * spacings < _AIMED
        weights = np.where(is_aimed, _GRAZED, _STRADDLED)
        weights[spacings <= self.breadths[through]] = 1.0
        weights[free[through] >= sweep.reach] *= _NO_RETURN
        misses = self.misses.copy()
        misses[through] += weights * min(elapsed / _PERIOD, 1.0)

        back = np.flatnonzero(is_replaced & ((self.misses >= 1) | (self.patience > _PATIENCE)))
        if len(back):
            gaps, heirs = sweep.nearest(self.points[back], _SAME)
            earned = np.maximum(self.patience[back], self.misses[back] + _PATIENCE)
            np.maximum.at(new.patience, heirs[gaps < _SAME], earned[gaps < _SAME])

        kept = ~is_replaced & (self.times > sweep.time - MEMORY)
        kept &= misses < np.maximum(self.patience, _FORGOTTEN)
        # Hidden points yield to a new one in their cell.
        rows, kept = is_wall.nonzero()[0], kept.nonzero()[0]
        cells, firsts = np.unique(cells_of(new.points[rows]), return_index=True)
        if len(cells):
            theirs = cells_of(self.points[kept])
            kept = kept[cells.take(cells.searchsorted(theirs), mode="clip") != theirs]
        rows = np.concatenate([rows[firsts], len(new) + kept[: MAX_POINTS - len(cells)]])
        return WallMemory.join([new, dataclasses.replace(self, misses=misses)])[rows]


def is_among(owners: Array, serials: Sequence[int]) -> Array:
    """As ``np.isin``, but quick where most ``owners`` are 0."""
    among = owners > 0
    among[among] = (owners[among, None] == np.array(serials)).any(1)
    return np.asarray(among)


def cells_of(points: Array) -> Array:
    """A number for the cell that each of ``points`` is in."""
    columns, rows = np.floor(points.real / _CELL), np.floor(points.imag / _CELL)
    return np.asarray((columns.astype(np.int64) << 32) + rows.astype(np.int64))
