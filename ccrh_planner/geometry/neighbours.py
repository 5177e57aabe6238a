"""The nearest of many points, exactly. Points are x + iy."""

import cmath
import math
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ccrh_planner.arrays import Array
from ccrh_planner.compiled import kernel
from ccrh_planner.geometry.transform import as_vectors

_ASKEW = cmath.rect(1.0, 0.5)  # points are sorted along an axis that few walls are square to
_MOST_COMPARED = 200_000  # pairs, up to which comparing all is quicker than building a tree
_MOST_SCANNED = 4_000_000  # pairs. A wall square to that axis has them all compared, in 5 ms.


def distances_to(points: Array, others: Array) -> Array:
    """From each of ``points`` (n,) to the nearest of one or more ``others``, asked only once."""
    if len(points) * len(others) >= _MOST_COMPARED:
        return Neighbours(others).nearest(points, math.inf)[0]
    few, many = sorted((points, others), key=len)  # NumPy is slow over short rows
    squares = cdist(as_vectors(few), as_vectors(many), "sqeuclidean")
    return np.asarray(np.sqrt(squares.min(1 if few is points else 0)))


class Neighbours:
    """An index of finite ``points`` (m,)."""

    def __init__(self, points: Array) -> None:
        self._points = np.array(points, complex)

    def nearest(self, places: Array, limit: float) -> tuple[Array, Array]:
        """The distance from each of ``places`` (n,) to a point, and its index; or ``limit``, m."""
        count, points = len(places), self._points
        if not (count and len(points)):
            return np.full(count, limit), np.zeros(count, np.intp)
        if _scan and count * len(points) <= _MOST_SCANNED:
            gaps, indices = np.empty(count), np.empty(count, np.intp)
            _scan(*self._sorted, np.array(places, complex), limit, gaps, indices)
            return gaps, indices
        gaps, indices = self._tree.query(as_vectors(places), distance_upper_bound=limit)
        return np.minimum(gaps, limit), indices

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(as_vectors(self._points), balanced_tree=False, compact_nodes=False)

    @cached_property
    def _sorted(self) -> tuple[Array, Array, Array]:
        keys = (self._points * _ASKEW).real
        order = keys.argsort()
        return self._points[order], keys[order], order


@kernel("void(c16[::1], f8[::1], intp[::1], c16[::1], f8, f8[::1], intp[::1])")
def _scan(
    points: Array,
    keys: Array,
    order: Array,
    places: Array,
    limit: float,
    gaps: Array,
    indices: Array,
) -> None:
    """Go both ways from each place's key, until the keys alone differ by more than the best."""
    count = len(points)
    for row in range(len(places)):
        place = places[row]
        key = place.real * _ASKEW.real - place.imag * _ASKEW.imag
        low, high = 0, count
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
        best, found = limit * limit, count
        for at, way in (low, 1), (low - 1, -1):
            while 0 <= at < count and (keys[at] - key) * (keys[at] - key) < best:
                gap = points[at] - place
                square = gap.real * gap.real + gap.imag * gap.imag
                if square < best:
                    best, found = square, order[at]
                at += way
        gaps[row], indices[row] = math.sqrt(best) if found < count else limit, found
