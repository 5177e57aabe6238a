"""Polyhedral obstacles whose faces are random."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from ccrh_planner.arrays import Array
from ccrh_planner.chance.arguments import numbers, semidefinite
from ccrh_planner.errors import InputError
from ccrh_planner.risk.tolerance import TooFewSamplesError
from ccrh_planner.solver.convex import root_of


@dataclass(frozen=True, eq=False)
class Polyhedron:
    """An obstacle with F random faces d = [a, b], built by ``from_samples`` or ``from_moments``.

    A state is outside it if a · x[:K] + b > 0 for some face. The axis T has one entry for each of
    x_1 … x_N, or one for them all.

    Attributes:
        mean: (T, F, K + 1).
        root: (T, F, K + 1, K + 1); the covariance is rootᵀ root.
        count: how many samples the moments come from, or ``None`` if they are the true ones.
        samples: (count, T, F, K + 1), if they were given.
    """

    mean: Array
    root: Array
    count: int | None = None
    samples: Array | None = None

    @classmethod
    def from_samples(cls, samples: ArrayLike) -> "Polyhedron":
        """From independent samples (N_s, F, K + 1), or (N_s, N, F, K + 1) if faces change."""
        array = _faces("samples", samples, 1)
        count, size = len(array), array.shape[-1]
        _check_count(count)
        # Moments about the first sample leave an entry that never varies with exactly no variance.
        moved = array - array[0]
        centred = np.moveaxis(moved - moved.mean(axis=0), 0, 2)
        root = np.zeros((*array.shape[1:], size))
        root[:, :, : min(count, size)] = _triangle(centred) / np.sqrt(count - 1)
        return cls(array[0] + moved.mean(axis=0), root, count, array)

    @classmethod
    def from_moments(
        cls, mean: ArrayLike, covariance: ArrayLike = 0.0, count: int | None = None
    ) -> "Polyhedron":
        """From means (F, K + 1) or (N, F, K + 1), and each face's covariance or one for all.

        Args:
            covariance: (..., K + 1, K + 1), which may be singular, or a variance for every entry.
            count: the number of samples behind the moments, if they are estimates.
        """
        means = _faces("mean", mean, 0)
        matrices, size = numbers("covariance", covariance, (0, 2, 3, 4)), means.shape[-1]
        matrices = semidefinite(
            "covariance", matrices if matrices.ndim else matrices * np.eye(size)
        )
        steps = max(len(means), len(matrices) if matrices.ndim == 4 else 1)
        shape = (steps, *means.shape[1:], size)
        if matrices.shape != shape[-matrices.ndim :] or len(means) not in (1, steps):
            raise InputError(
                f"covariance: expected shape {shape} or its last axes, got {matrices.shape}"
            )
        if count is not None:
            _check_count(count)
        # Normals and offsets differ in unit, so the root is taken of the correlations.
        scale = np.sqrt(np.abs(np.einsum("...ii->...i", matrices)))[..., None, :]
        divisor = np.where(scale > 0, scale, 1.0)
        root = root_of(matrices / divisor / divisor.swapaxes(-1, -2)) * scale
        return cls(np.broadcast_to(means, shape[:-1]), np.broadcast_to(root, shape), count)


def _faces(name: str, value: ArrayLike, leading: int) -> Array:
    array = numbers(name, value, (leading + 2, leading + 3))
    if array.shape[-1] < 2:
        raise InputError(f"{name}: expected faces [a, b] of 2 or more numbers, got 1")
    return array if array.ndim == leading + 3 else np.expand_dims(array, leading)


def _triangle(matrices: Array) -> Array:
    """The R of each QR factorisation. Unlike a covariance, it keeps its accuracy on a map."""
    return np.array([[np.linalg.qr(matrix, mode="r") for matrix in step] for step in matrices])


def _check_count(count: int) -> None:
    if not isinstance(count, Integral) or count < 2:
        raise TooFewSamplesError(f"samples: expected a count of at least 2, got {count}")
