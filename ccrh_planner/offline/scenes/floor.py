"""The free floor of a map, and the ways across it. Points are complex numbers x + iy."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import OccupancyGrid

_CELL = 0.1  # m: ways are searched on about this grid
_MOVES = ((0, 1), (1, 0), (1, 1), (1, -1))


@dataclass(frozen=True, eq=False)
class Ways:
    """The shortest ways from one place to the n cells that were reached.

    Attributes:
        points, lengths, room: (n,).
        before: (n,), the cell that each is reached from; negative at the source.
    """

    points: Array
    lengths: Array
    room: Array
    before: Array

    def back_from(self, cell: int) -> Array:
        """The points from ``cell`` to the source."""
        cells = [cell]
        while self.before[cells[-1]] >= 0:
            cells.append(int(self.before[cells[-1]]))
        return np.asarray(self.points[cells])

    def nearest(self, point: complex) -> int:
        return int(np.abs(self.points - point).argmin())


class Floor:
    """How far each place is from the nearest cell that is not known to be free.

    Attributes:
        cell: the side of a cell of the search, m.
    """

    def __init__(self, grid: OccupancyGrid) -> None:
        stride = max(round(_CELL / grid.resolution), 1)
        distances = ndimage.distance_transform_edt(np.pad(np.asarray(grid.cells) == 0, 1))
        self._room = (distances[1:-1:stride, 1:-1:stride] * grid.resolution).astype(np.float32)
        self.cell = stride * grid.resolution
        half = grid.resolution / 2
        self._frame = Transform(grid.x, grid.y, grid.yaw) @ Transform(half, half)

    def room(self, points: Array) -> Array:
        """At each of ``points``, m; 0 off the map."""
        rows, columns = self._cells(points)
        height, width = self._room.shape
        is_inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        return np.asarray(self._room[rows * is_inside, columns * is_inside] * is_inside)

    def places(self, room: float) -> Array:
        """All points with more than ``room``."""
        return self._points(*np.nonzero(self._room > room))

    def ways(
        self,
        source: complex,
        room: float,
        reach: float = math.inf,
        shy: float = 0.0,
        discs: tuple[Array, float] | None = None,
    ) -> Ways:
        """The ways of up to ``reach`` that keep more than ``room``; none if ``source`` has less.

        Args:
            shy: a metre that is nearer than this to a wall counts double.
            discs: the centres and the radius of more that is in the way.
        """
        (row,), (column,) = self._cells(np.array([source]))
        span = int(min(reach / self.cell + 1, sum(self._room.shape)))
        top, left = max(row - span, 0), max(column - span, 0)
        window = self._room[top : max(row + span + 1, 0), left : max(column + span + 1, 0)]
        rows, columns = np.nonzero(window > room)
        points, rooms = self._points(rows + top, columns + left), window[rows, columns]
        if discs:
            kept = (np.abs(points[:, None] - discs[0]) > discs[1] + room).all(1)
            rows, columns, points, rooms = rows[kept], columns[kept], points[kept], rooms[kept]
        first = np.flatnonzero((rows == row - top) & (columns == column - left))
        if not len(first):
            return Ways(points[:0], rooms[:0], rooms[:0], rows[:0])
        graph = self._graph(rows, columns, 1.0 + (rooms < shy))
        lengths, before = dijkstra(graph, False, first[0], return_predecessors=True, limit=reach)
        reached = np.isfinite(lengths)
        renumbered = np.where(before < 0, -1, (np.cumsum(reached) - 1)[np.maximum(before, 0)])
        return Ways(points[reached], lengths[reached], rooms[reached], renumbered[reached])

    def _graph(self, rows: Array, columns: Array, prices: Array) -> sparse.csr_matrix:
        count = len(rows)
        numbers = np.full((rows.max() + 2, columns.max() + 2), -1)  # also where column −1 wraps to
        numbers[rows, columns] = np.arange(count)
        ends = np.column_stack([numbers[rows + up, columns + right] for up, right in _MOVES])
        lengths = self.cell * np.hypot(*np.transpose(_MOVES))
        weights = lengths * np.maximum(prices[:, None], prices[ends])
        starts = np.append(0, np.cumsum((ends >= 0).sum(1)))
        return sparse.csr_matrix((weights[ends >= 0], ends[ends >= 0], starts), (count, count))

    def _cells(self, points: Array) -> tuple[Array, Array]:
        local = self._frame.local(points) / self.cell
        return np.rint(local.imag).astype(np.intp), np.rint(local.real).astype(np.intp)

    def _points(self, rows: Array, columns: Array) -> Array:
        return self._frame.place(self.cell * (columns + 1j * rows))


def stations(points: Array) -> Array:
    """How far along the line through ``points`` each of them is, m."""
    return np.append(0.0, np.cumsum(np.abs(np.diff(points))))
