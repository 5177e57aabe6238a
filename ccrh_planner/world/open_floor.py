"""Telling a building's rooms and corridors from open floor. Points are x + iy."""

import math

import numpy as np
from scipy import ndimage

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import as_complex
from ccrh_planner.perception.walls import Walls

_NEARBY = 3.4  # m
_FEW_POINTS = 135  # as many as about 7 m of wall has
_SHORTEST_WALL = 2.0  # m
_CELL = 0.2  # m; a smaller gap between points does not break a wall


def is_walled(walls: Walls, place: complex) -> bool:
    """Whether there are walls near ``place``, and not merely a few pillars."""
    if not walls:
        return False
    low, high = place - _NEARBY * (1 + 1j), place + _NEARBY * (1 + 1j)
    points = as_complex(walls.points(low.real, low.imag, high.real, high.imag))
    points = points[np.abs(points - place) < _NEARBY] - low
    return len(points) > _FEW_POINTS or _longest_run(points) > _SHORTEST_WALL


def _longest_run(points: Array) -> float:
    """About how long the longest chain of near ``points`` is, m. They are in the first quadrant."""
    cells = np.zeros((round(2 * _NEARBY / _CELL) + 1,) * 2, bool)
    cells[(points.real / _CELL).astype(int), (points.imag / _CELL).astype(int)] = True
    boxes = ndimage.find_objects(ndimage.label(cells, np.ones((3, 3)))[0])
    spans = (math.hypot(x.stop - x.start - 1, y.stop - y.start - 1) for x, y in boxes)
    return _CELL * max(spans, default=0.0)
