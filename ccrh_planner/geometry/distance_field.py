"""Distances to many points, from a Euclidean distance transform. Points are x + iy."""

import numpy as np
from scipy.ndimage import distance_transform_edt

from ccrh_planner.arrays import Array

_MAX_SIDE = 128  # cells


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
        places = points - low
        inside = (places.real >= 0) & (places.real <= size.real)
        points = points[inside & (places.imag >= 0) & (places.imag <= size.imag)]
        self._columns, self._nearest = shape[1], None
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
        return np.abs(places - self.nearest(places)) if self else np.full(places.shape, np.inf)

    def nearest(self, places: Array) -> Array:
        """The points (...) that are nearest to ``places`` (...). The box must hold some."""
        assert self._nearest is not None
        return np.asarray(self._nearest.take(self._index(places), mode="clip"))

    def _index(self, places: Array) -> Array:
        cells = (places - self._low) * (1 / self._cell)
        index: Array = cells.real.astype(np.intp) * self._columns + cells.imag.astype(np.intp)
        return index
