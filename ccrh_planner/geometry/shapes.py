"""Convex shapes: a polygon grown by a radius, which covers boxes and discs too."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform, as_complex, as_vectors

MAX_VERTICES = 1000


@dataclass(frozen=True, eq=False)
class Shape:
    """All points within ``radius`` of a convex polygon, in the owner's frame (x forward).

    Build one with ``box``, ``disc`` or ``polygon``.

    Attributes:
        vertices: (V, 2), anticlockwise, m. A disc has one.
        radius: m.
    """

    vertices: Array
    radius: float = 0.0

    @staticmethod
    def box(length: float, width: float) -> "Shape":
        _require_size(length=length, width=width)
        x, y = length / 2, width / 2
        return Shape(np.array([[x, y], [-x, y], [-x, -y], [x, -y]]))

    @staticmethod
    def disc(radius: float) -> "Shape":
        _require_size(radius=radius)
        return Shape(np.zeros((1, 2)), float(radius))

    @staticmethod
    def polygon(points: ArrayLike) -> "Shape":
        """The convex hull of ``points`` (V, 2), which may be a segment or a point."""
        corners = as_points(points, "polygon", MAX_VERTICES)
        if not len(corners):
            raise InputError("polygon: expected at least one point")
        return Shape(_hull(corners))

    @cached_property
    def extent(self) -> float:
        """The distance from the origin to the farthest point, m."""
        return float(np.hypot(*self.vertices.T).max()) + self.radius


def as_points(points: ArrayLike, name: str, limit: int) -> Array:
    """``points`` as a finite array (n, 2) with n ≤ ``limit``."""
    try:
        array = np.array(points, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: expected a list of [x, y] points") from error
    if array.size == 0:
        return np.zeros((0, 2))
    if array.ndim != 2 or array.shape[1] != 2 or not np.isfinite(array).all():
        raise InputError(f"{name}: expected a list of finite [x, y] points")
    if len(array) > limit:
        raise InputError(f"{name}: {len(array)} points, but the limit is {limit}")
    return array


def separation(first: Shape, first_pose: Transform, second: Shape, second_pose: Transform) -> float:
    """The distance between two placed shapes, m; where they overlap, minus the depth."""
    apart = complex(second_pose.x - first_pose.x, second_pose.y - first_pose.y)
    a = as_complex(first.vertices) * cmath.exp(1j * first_pose.yaw)
    b = as_complex(second.vertices) * cmath.exp(1j * second_pose.yaw) + apart
    # The closest features are two vertices, or a vertex and an edge. Each axis points from a to b.
    normals = -1j * (a - a[np.arange(-1, len(a) - 1)]), 1j * (b - b[np.arange(-1, len(b) - 1)])
    axes = np.concatenate([*normals, (b - a[:, None]).ravel(), [1.0]])
    axes = axes[axes != 0]
    onto = np.array([axes.real, axes.imag]) / np.abs(axes)
    gaps = as_vectors(b).dot(onto).min(0) - as_vectors(a).dot(onto).max(0)
    return float(gaps.max()) - first.radius - second.radius


def box_distances(points: Array, half: Array | complex) -> Array:
    """From ``points`` x + iy to a centred box with the corner ``half``; negative inside."""
    x, y = np.abs(points.real) - half.real, np.abs(points.imag) - half.imag
    outside = np.sqrt(np.maximum(x, 0.0) ** 2 + np.maximum(y, 0.0) ** 2)
    distances: Array = outside + np.minimum(np.maximum(x, y), 0.0)
    return distances


def _require_size(**sizes: float) -> None:
    for name, size in sizes.items():
        if not 0 <= size < math.inf:
            raise InputError(f"{name}: expected a size of 0 m or more, got {size}")


def _hull(points: Array) -> Array:
    """Andrew's monotone chain. Unlike Qhull it takes the degenerate outlines that trackers send."""
    ordered = sorted(set(map(tuple, points.tolist())))
    hull: list[tuple[float, ...]] = []
    for sweep in (ordered, ordered[::-1]):
        chain: list[tuple[float, ...]] = []
        for x, y in sweep:
            while len(chain) > 1:
                (ax, ay), (bx, by) = chain[-2:]
                if (bx - ax) * (y - ay) > (by - ay) * (x - ax):
                    break
                chain.pop()
            chain.append((x, y))
        hull += chain[:-1]
    return np.array(hull or ordered)
