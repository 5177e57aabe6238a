"""The laser's returns from what stands still, kept while they are out of view."""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.perception.sweep import Sweep

MAX_POINTS = 30_000
_CELL = 0.035  # m; each holds one point, so that those of a surface are about 5 cm apart at most
_SAME = 0.05  # m behind a return within which an older point is taken for the same surface


def cell_keys(points: Array, side: float) -> Array:
    """A number (n,) for the square cell that each of the complex ``points`` lies in."""
    columns, rows = np.floor(points.real / side), np.floor(points.imag / side)
    return np.asarray((columns.astype(np.int64) << 32) + rows.astype(np.int64))


class WallMemory:
    """What is in view comes from the newest sweep alone, so noise and drift do not pile up.

    Attributes:
        points: (n,) complex, the newest first.
    """

    def __init__(self) -> None:
        self.points: Array = np.zeros(0, dtype=complex)

    def update(self, sweep: Sweep, returns: Array) -> None:
        """Drop what ``sweep`` sees again or sees through, and add its ``returns`` from walls."""
        points = self.points
        near = np.abs(points - sweep.origin) < sweep.reach + _CELL
        local = points[near]
        local = np.concatenate([returns, local[~(sweep.depth(local) > -_SAME)]])
        _, firsts = np.unique(cell_keys(local, _CELL), return_index=True)
        self.points = np.concatenate([local[np.sort(firsts)], points[~near]])[:MAX_POINTS]
