"""Distances to many points, from a Euclidean distance transform. Points are x + iy."""

import math

import numpy as np
from scipy.ndimage import distance_transform_edt

from ccrh_planner.arrays import Array
from ccrh_planner.compiled import kernel

_MAX_SIDE = 128  # cells
_NONE = 10 * _MAX_SIDE  # a row that is farther away than any


def bounding_box(points: Array, border: float) -> tuple[complex, complex]:
    """The lowest and the highest corner of a box that reaches ``border`` past ``points``."""
    x, y = points.real, points.imag
    return complex(x.min() - border, y.min() - border), complex(x.max() + border, y.max() + border)


class DistanceField:
    """The distance to the nearest of ``points``, within the box from ``low`` to ``high``.

    The grid only picks the point. The distance to it is exact, so it is never too short, and at
    most about a cell too long. In a large box the cells are larger than ``cell``.
    """

    def __init__(self, points: Array, low: complex, high: complex, cell: float) -> None:
        size = high - low
        self._low, self._cell = low, max(cell, size.real / _MAX_SIDE, size.imag / _MAX_SIDE)
        shape = int(size.real / self._cell) + 1, int(size.imag / self._cell) + 1
        self._columns, self._nearest = shape[1], None
        if _transform:
            nearest, marks = np.empty(shape, complex), np.full(shape, _NONE, np.intp)
            work = np.empty((2, shape[1]), np.intp)
            points = np.array(points, complex)
            if _transform(points, low, size, 1 / self._cell, marks, work, nearest):
                self._nearest = nearest.ravel()
            return
        places = points - low
        inside = (places.real >= 0) & (places.real <= size.real)
        points = points[inside & (places.imag >= 0) & (places.imag <= size.imag)]
        if len(points):
            held = np.full(shape[0] * shape[1], np.nan, complex)
            held[self._index(points).clip(0, len(held) - 1)] = points
            empty = np.isnan(held.real).reshape(shape)
            rows, columns = distance_transform_edt(
                empty, return_distances=False, return_indices=True
            )
            self._nearest = held[(rows * shape[1] + columns).ravel()]

    def __bool__(self) -> bool:
        """Whether the box holds any point."""
        return self._nearest is not None

    def __call__(self, places: Array) -> Array:
        """The distances (...) from ``places`` (...) in the box."""
        if self._nearest is None:
            return np.full(places.shape, np.inf)
        if _distances:
            grid = self._nearest, self._low, 1 / self._cell, self._columns
            return np.asarray(_distances(np.array(places, complex).ravel(), *grid)).reshape(
                places.shape
            )
        return np.asarray(np.abs(places - self.nearest(places)))

    def nearest(self, places: Array) -> Array:
        """The points (...) that are nearest to ``places`` (...). The box must hold some."""
        assert self._nearest is not None
        return np.asarray(self._nearest.take(self._index(places), mode="clip"))

    def _index(self, places: Array) -> Array:
        cells = (places - self._low) * (1 / self._cell)
        index: Array = cells.real.astype(np.intp) * self._columns + cells.imag.astype(np.intp)
        return index


@kernel("f8[::1](c16[::1], c16[::1], c16, f8, intp)")
def _distances(places: Array, nearest: Array, low: complex, scale: float, columns: int) -> Array:
    distances = np.empty(len(places))
    for at, place in enumerate(places):
        index = int((place.real - low.real) * scale) * columns + int(
            (place.imag - low.imag) * scale
        )
        sight = place - nearest[min(max(index, 0), len(nearest) - 1)]
        distances[at] = math.sqrt(sight.real**2 + sight.imag**2)
    return distances


@kernel("b1(c16[::1], c16, c16, f8, intp[:, ::1], intp[:, ::1], c16[:, ::1])")
def _transform(
    points: Array,
    low: complex,
    size: complex,
    scale: float,
    marks: Array,
    work: Array,
    nearest: Array,
) -> bool:
    """Fill ``nearest`` if the box holds a point, by Maurer's method. Ties fall as in SciPy.

    Args:
        marks: all ``_NONE``. They become the nearest row with a point, in each cell's column.
        work: two rows of scratch space.
    """
    rows, columns = marks.shape
    is_empty = True
    for index in range(len(points)):
        x, y = points[index].real - low.real, points[index].imag - low.imag
        if 0 <= x <= size.real and 0 <= y <= size.imag:
            row, column = min(int(x * scale), rows - 1), min(int(y * scale), columns - 1)
            nearest[row, column], marks[row, column], is_empty = points[index], row, False
    if is_empty:
        return False
    for row in range(1, rows):
        for column in range(columns):
            marks[row, column] = row if marks[row, column] == row else marks[row - 1, column]
    for row in range(rows - 2, -1, -1):
        for column in range(columns):
            before, after = marks[row, column], marks[row + 1, column]
            marks[row, column] = after if abs(after - row) < abs(before - row) else before

    for row in range(rows):
        # The lower envelope of the columns' squared distances: height − 2 site · column + column².
        sites, heights, last = work[0], work[1], -1
        for column in range(columns):
            if marks[row, column] != _NONE:
                height = (marks[row, column] - row) * (marks[row, column] - row) + column * column
                while last > 0 and (heights[last] - heights[last - 1]) * (column - sites[last]) > (
                    height - heights[last]
                ) * (sites[last] - sites[last - 1]):
                    last -= 1
                last += 1
                sites[last], heights[last] = column, height
        at = 0
        for column in range(columns):
            while at < last and heights[at + 1] - heights[at] < 2 * column * (
                sites[at + 1] - sites[at]
            ):
                at += 1
            # A cell with a point is its own nearest, so none is overwritten.
            nearest[row, column] = nearest[marks[row, sites[at]], sites[at]]
    return True
