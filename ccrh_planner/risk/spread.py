"""The ellipses that both bounds scale: how errors spread about a forecast."""

from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import rotation
from ccrh_planner.tracking.kalman import applied, transformed

TINY = 1e-12 * np.eye(2)  # m², which keeps every ellipse from being flat


@dataclass(frozen=True, eq=False)
class Spread:
    """An ellipse for each of J rows at each of T instants.

    Attributes:
        offsets: (J, T, 2) of its centre, m.
        shapes: (J, T, 2, 2), m².
    """

    offsets: Array
    shapes: Array

    def turned(self, headings: Array) -> "Spread":
        """From the obstacle's frame, at the first T of ``headings`` (J, ≥ T), to the fixed one."""
        turn = rotation(headings[:, : self.offsets.shape[1]])
        return Spread(applied(turn, self.offsets), transformed(self.shapes, turn))

    def scores(self, errors: Array) -> Array:
        """The radii (J, T) at which the ellipses reach ``errors`` (J, T, 2)."""
        x, y = np.moveaxis(errors - self.offsets, -1, 0)
        xx, xy, yy = self.shapes[..., 0, 0], self.shapes[..., 0, 1], self.shapes[..., 1, 1]
        return np.sqrt((yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy))

    def room(self, normals: Array, gaps: Array) -> Array:
        """The radii (J, C, F, 2) at which they reach the lines of ``Margins.assess``."""
        x, y = normals[..., 0, None], normals[..., 1, None]
        offsets, shapes = _both_ends(self.offsets), _both_ends(self.shapes)
        variances = x * (x * shapes[..., 0, 0] + 2 * y * shapes[..., 0, 1])
        variances += y * y * shapes[..., 1, 1]
        free = gaps - x * offsets[..., 0] - y * offsets[..., 1]
        return free / np.sqrt(np.maximum(variances, TINY[0, 0]))


def _both_ends(values: Array) -> Array:
    """(J, C + 1, ...) at instants, as (J, C, 1, 2, ...) at the start and the end of each step."""
    return np.concatenate([values[:, :-1, None, None], values[:, 1:, None, None]], axis=3)


def largest_variance(covariances: Array) -> Array:
    """The greater eigenvalue (...) of ``covariances`` (..., 2, 2)."""
    xx, xy, yy = covariances[..., 0, 0], covariances[..., 0, 1], covariances[..., 1, 1]
    return (xx + yy) / 2 + np.hypot((xx - yy) / 2, xy)
