"""Which floor the lasers have seen free."""

import math
from functools import cache

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.perception.sweep import MEMORY, Sweep

_CELL = 0.1  # m
_SIZE = 1024  # cells along each side of the window, which follows the laser
_REACH = 100  # cells around the laser that a sweep marks
_BEARINGS = 1440


@cache
def _polar() -> tuple[Array, Array]:
    """The bearing's index and the distance of each cell around the laser's."""
    steps = np.arange(-_REACH, _REACH + 1) * _CELL
    offsets = steps + 1j * steps[:, None]
    bearings = np.round(np.angle(offsets) / math.tau * _BEARINGS).astype(np.intp) % _BEARINGS
    return bearings, np.abs(offsets).astype(np.float32)


class SeenFloor:
    """A window of cells, each with the time when it was last seen. Points are complex numbers."""

    def __init__(self) -> None:
        self._cells = np.zeros((_SIZE, _SIZE), dtype=np.int32)  # in whole seconds from ``_epoch``
        self._epoch: float | None = None
        self._now = int(MEMORY) + 1
        self._corner = (0, 0)  # the row and column of ``_cells[0, 0]``

    def add(self, sweep: Sweep) -> None:
        if self._epoch is None:
            self._epoch = sweep.time - self._now
        self._now = max(self._now, int(min(sweep.time - self._epoch, 2**31 - 1)))
        bearings, distances = _polar()
        free = sweep.free_range(np.arange(_BEARINGS) * (math.tau / _BEARINGS)).astype(np.float32)
        is_free = distances < free.take(bearings)
        np.copyto(self._around(sweep.origin, _REACH), self._now, where=is_free)

    def contains(self, points: Array) -> Array:
        rows = points.imag / _CELL - self._corner[0]
        columns = points.real / _CELL - self._corner[1]
        inside = (rows >= 0) & (rows < _SIZE) & (columns >= 0) & (columns < _SIZE)
        seen = np.zeros(points.shape, dtype=bool)
        times = self._cells[rows[inside].astype(np.intp), columns[inside].astype(np.intp)]
        seen[inside] = times > self._now - MEMORY
        return seen

    def _around(self, centre: complex, reach: int) -> Array:
        """A view of the cells within ``reach`` of ``centre``, to which the window may move."""
        cell = math.floor(centre.imag / _CELL), math.floor(centre.real / _CELL)
        if not all(reach <= a - b < _SIZE - reach for a, b in zip(cell, self._corner, strict=True)):
            self._move_to((cell[0] - _SIZE // 2, cell[1] - _SIZE // 2))
        row, column = cell[0] - self._corner[0], cell[1] - self._corner[1]
        return self._cells[row - reach : row + reach + 1, column - reach : column + reach + 1]

    def _move_to(self, corner: tuple[int, int]) -> None:
        moves = [min(max(a - b, -_SIZE), _SIZE) for a, b in zip(corner, self._corner, strict=True)]
        old = tuple(slice(max(move, 0), _SIZE + min(move, 0)) for move in moves)
        new = tuple(slice(max(-move, 0), _SIZE + min(-move, 0)) for move in moves)
        cells = np.zeros_like(self._cells)
        cells[new] = self._cells[old]
        self._cells, self._corner = cells, corner
