"""Rigid motions of the plane."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from ccrh_planner.arrays import Array

Angle = TypeVar("Angle", float, Array)
Point = TypeVar("Point", complex, Array)


def wrap(angle: Angle) -> Angle:
    """The same direction in [−π, π)."""
    return (angle + math.pi) % math.tau - math.pi


def unit(angles: Array) -> Array:
    """Unit vectors (..., 2) at ``angles`` (...)."""
    return as_vectors(np.exp(1j * angles))


def as_complex(vectors: Array) -> Array:
    """Vectors (..., 2) as numbers x + iy (...), which a product turns. It may share memory."""
    return np.ascontiguousarray(vectors, dtype=float).view(complex)[..., 0]


def as_vectors(numbers: Array) -> Array:
    """The reverse of ``as_complex``."""
    return np.asarray(numbers, order="C")[..., None].view(float)


def rotation(angles: Array | float) -> Array:
    """Matrices (..., 2, 2) that turn column vectors anticlockwise by ``angles`` (...)."""
    matrices = np.empty((*np.shape(angles), 2, 2))
    matrices[..., 0, 0] = matrices[..., 1, 1] = np.cos(angles)
    matrices[..., 1, 0] = np.sin(angles)
    matrices[..., 0, 1] = -matrices[..., 1, 0]
    return matrices


@dataclass(frozen=True)
class Transform:
    """The pose of a child frame in its parent: it takes child coordinates to the parent's."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    @cached_property
    def _matrix(self) -> Array:
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return np.array([[cos, -sin], [sin, cos]])

    def rotate(self, vectors: Array) -> Array:
        """Vectors (..., 2), in the parent frame."""
        return vectors @ self._matrix.T

    def apply(self, points: Array) -> Array:
        """Points (..., 2), in the parent frame."""
        moved: Array = self.rotate(points) + np.array([self.x, self.y])
        return moved

    def to_child(self, points: Array) -> Array:
        """Points (..., 2) of the parent frame, in the child's. Exact far from the origin too."""
        local: Array = (points - np.array([self.x, self.y])) @ self._matrix
        return local

    @cached_property
    def turn(self) -> complex:
        """The rotation, as a factor on points x + iy."""
        return complex(math.cos(self.yaw), math.sin(self.yaw))

    def place(self, points: Point) -> Point:
        """``apply`` for points x + iy."""
        return points * self.turn + complex(self.x, self.y)

    def local(self, points: Point) -> Point:
        """``to_child`` for points x + iy."""
        return (points - complex(self.x, self.y)) * self.turn.conjugate()

    def inverse(self) -> "Transform":
        origin = self.local(0j)
        return Transform(origin.real, origin.imag, -self.yaw)

    def __matmul__(self, other: "Transform") -> "Transform":
        """``other`` first, then this one."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return Transform(
            self.x + cos * other.x - sin * other.y,
            self.y + sin * other.x + cos * other.y,
            wrap(self.yaw + other.yaw),
        )
