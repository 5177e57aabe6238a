"""One laser's returns from what stands still, kept while they are out of view."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.perception.sweep import MEMORY, Sweep
from ccrh_planner.tracking.rows import Rows

MAX_POINTS = 30_000
_CELL = 0.035  # m; each holds one point, so that those of a surface are about 5 cm apart at most
_SAME = 0.05  # m from a return within which an older point is taken for the same surface
_MISSES = 3  # sweeps with no return at all that clear a point: dark surfaces flicker


@dataclass(frozen=True, eq=False)
class WallMemory(Rows):
    """n points. What is in view comes from the newest sweep, so noise and drift do not pile up.

    Attributes:
        points: (n,) complex, the newest first.
        times: (n,), when each was seen.
        owners: (n,), the serial of the mover that it may belong to, or 0.
        misses: (n,), how many sweeps have had no return from it since.
    """

    points: Array
    times: Array
    owners: Array
    misses: Array

    @staticmethod
    def of(points: Array, time: float, owners: Array) -> "WallMemory":
        return WallMemory(points, np.full(len(points), time), owners, np.zeros(len(points), int))

    def updated(self, sweep: Sweep, new: "WallMemory") -> "WallMemory":
        """Without what ``sweep`` sees again or sees through, and with its ``new`` points."""
        offsets = self.points - sweep.origin
        near = np.flatnonzero(np.abs(offsets) < sweep.reach - _SAME)
        free = sweep.free_range(np.angle(offsets[near]))
        misses = self.misses.copy()
        passed = free > np.abs(offsets[near]) - _SAME
        misses[near] += passed * np.where(free < sweep.reach, _MISSES, 1)
        old = WallMemory(self.points, self.times, self.owners, misses)
        kept = (misses < _MISSES) & (self.times > sweep.time - MEMORY)
        # Hidden points yield to a new one in their cell.
        cells, firsts = np.unique(_cells(new.points), return_index=True)
        if len(cells):
            theirs = _cells(self.points)
            kept &= cells[np.minimum(cells.searchsorted(theirs), len(cells) - 1)] != theirs
        return WallMemory.join([new[firsts], old[np.flatnonzero(kept)[: MAX_POINTS - len(cells)]]])


def is_among(owners: Array, serials: Sequence[int]) -> Array:
    """As ``np.isin``, but quick where most ``owners`` are 0."""
    among = owners > 0
    among[among] = (owners[among, None] == np.array(serials)).any(1)
    return np.asarray(among)


def _cells(points: Array) -> Array:
    columns, rows = np.floor(points.real / _CELL), np.floor(points.imag / _CELL)
    return np.asarray((columns.astype(np.int64) << 32) + rows.astype(np.int64))
