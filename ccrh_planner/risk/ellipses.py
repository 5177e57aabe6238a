"""Ellipses about a forecast, which both bounds scale. One of shape S and radius r is eᵀ S⁻¹ e ≤ r².

``shapes`` are (J, T, 2, 2): one for each of J rows at each of T instants, m².
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import rotation
from ccrh_planner.tracking.kalman import transformed

IDENTITY = np.eye(2)
TINY = 1e-12  # m², which keeps every ellipse from being flat


def in_fixed_frame(shapes: Array, headings: Array) -> Array:
    """``shapes`` of the obstacle's frame, which is at the first T of ``headings`` (J, ≥ T)."""
    return transformed(shapes, rotation(headings[:, : shapes.shape[1]]))


def root(shapes: Array) -> tuple[Array, Array, Array]:
    """The entries xx, yx and yy (...) of the lower triangular L with S = L Lᵀ."""
    first = np.sqrt(shapes[..., 0, 0])
    below = shapes[..., 0, 1] / first
    return first, below, np.sqrt(np.maximum(shapes[..., 1, 1] - below * below, TINY))


def whitened(shapes: Array, errors: Array) -> Array:
    """L⁻¹ e for ``errors`` (..., 2). Its length is the radius that reaches e."""
    first, below, last = root(shapes)
    result = np.empty(errors.shape)
    result[..., 0] = errors[..., 0] / first
    result[..., 1] = (errors[..., 1] - below * result[..., 0]) / last
    return result


def scores(shapes: Array, errors: Array) -> Array:
    """(J, T): the least radius that holds each path of ``errors`` (J, T, 2) up to each instant."""
    return np.maximum.accumulate(np.linalg.norm(whitened(shapes, errors), axis=-1), axis=1)


def room(shapes: Array, normals: Array, gaps: Array) -> Array:
    """The radii (J, C, F, 2) at which the ellipses touch the lines of ``Margins.assess``."""
    x, y = normals[..., 0, None], normals[..., 1, None]
    ends = at_both_ends(shapes)
    variances = x * (x * ends[..., 0, 0] + 2 * y * ends[..., 0, 1]) + y * y * ends[..., 1, 1]
    return np.asarray(gaps / np.sqrt(np.maximum(variances, TINY)))


def at_both_ends(values: Array) -> Array:
    """(J, C + 1, ...) at instants, as (J, C, 1, 2, ...) at the start and the end of each step."""
    return np.concatenate([values[:, :-1, None, None], values[:, 1:, None, None]], axis=3)


def largest_variance(shapes: Array) -> Array:
    """The greater eigenvalue (...) of ``shapes`` (..., 2, 2)."""
    xx, xy, yy = shapes[..., 0, 0], shapes[..., 0, 1], shapes[..., 1, 1]
    return np.asarray((xx + yy) / 2 + np.hypot((xx - yy) / 2, xy))


def enclosing_radius(risk: Array | float, instants: Array | int) -> Array:
    """A radius that standard normals in the plane, ``instants`` of them, leave with ``risk``."""
    return np.asarray(np.sqrt(-2 * np.log(np.asarray(risk) / instants)))
