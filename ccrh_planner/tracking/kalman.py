"""The Kalman filter's two steps, for any size and batched over leading axes.

The model is χ⁺ = E χ + F + w with w ~ N(0, Q), measured as y = H χ + v with v ~ N(0, R). Every
matrix may change from call to call. Means are (..., n) and covariances (..., n, n).
"""

import numpy as np

from ccrh_planner.arrays import Array


def transformed(covariance: Array, matrix: Array) -> Array:
    """M P Mᵀ: the covariance of M χ."""
    return np.asarray(matrix @ covariance @ matrix.swapaxes(-1, -2).copy())  # a copy is quicker


def applied(matrix: Array, vectors: Array) -> Array:
    """M χ, for matrices (..., m, n) and vectors (..., n)."""
    return (matrix @ vectors[..., None])[..., 0]


def predict(
    mean: Array, covariance: Array, E: Array, F: Array | float, Q: Array
) -> tuple[Array, Array]:
    """χ ← E χ + F and P ← E P Eᵀ + Q."""
    return applied(E, mean) + F, transformed(covariance, E) + Q


def update(mean: Array, covariance: Array, y: Array, H: Array, R: Array) -> tuple[Array, Array]:
    """χ ← χ + K (y − H χ), and the covariance that goes with it."""
    K, _ = gain(covariance, H, R)
    return mean + applied(K, y - applied(H, mean)), corrected(covariance, K, H, R)


def gain(covariance: Array, H: Array, R: Array) -> tuple[Array, Array]:
    """K = P Hᵀ S⁻¹, and S⁻¹, where S = R + H P Hᵀ is the covariance of y − H χ."""
    cross = covariance @ H.swapaxes(-1, -2)
    innovation = R + H @ cross
    try:
        precision = np.linalg.inv(innovation)
    except np.linalg.LinAlgError:  # an exact measurement of what is already known exactly
        precision = np.linalg.pinv(innovation, hermitian=True)
    return cross @ precision, precision


def corrected(covariance: Array, K: Array, H: Array, R: Array) -> Array:
    """P ← (I − K H) P (I − K H)ᵀ + K R Kᵀ.

    This is the Joseph form: it holds for any gain, and rounding cannot make it indefinite.
    """
    kept = np.eye(covariance.shape[-1]) - K @ H
    return transformed(covariance, kept) + transformed(R, K)
