"""The shortest turn-straight-turn path between two poses."""

import cmath
import itertools
import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform


def dubins_path(start: Transform, x: float, y: float, yaw: float | None, radius: float) -> Array:
    """Points (n, 2) from ``start`` to (x, y), arriving at ``yaw`` or else at the handiest one."""
    goal = complex(*start.to_child(np.array([x, y]))) / radius
    if yaw is None:
        yaws = (cmath.phase(goal) + np.linspace(-math.pi, math.pi, 73)).tolist()
    else:
        yaws = [yaw - start.yaw]
    words = itertools.product(yaws, (1, -1), (1, -1))
    _, points = min((_path(goal, *word) for word in words), key=lambda path: path[0])
    return start.apply(radius * np.column_stack([points.real, points.imag]))


def _path(goal: complex, yaw: float, first: int, last: int) -> tuple[float, Array]:
    """Length and points x + iy at unit radius from the origin, turning left (1) or right (−1)."""
    centres = 1j * first, goal + 1j * last * cmath.exp(1j * yaw)
    between = centres[1] - centres[0]
    if abs(between) < abs(first - last):
        return math.inf, np.zeros(0)
    straight = math.sqrt(max(abs(between) ** 2 - (first - last) ** 2, 0.0))
    heading = cmath.phase(between) + math.atan2(first - last, straight)
    length, arcs = straight, []
    for centre, side, begin, end in zip(
        centres, (first, last), (0.0, heading), (heading, yaw), strict=True
    ):
        angle = max((side * (end - begin) + 1e-9) % math.tau - 1e-9, 0.0)  # rounding is no lap
        headings = begin + side * np.linspace(0.0, angle, 2 + int(angle / 0.05))
        arcs.append(centre - 1j * side * np.exp(1j * headings))
        length += angle
    return length, np.concatenate(arcs)
