"""Checks that turn what a caller passed into arrays of known shape, or name the mistake."""

import numpy as np
from numpy.typing import ArrayLike

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError

_LARGEST = 1e30  # squares and products of anything smaller stay finite


def numbers(name: str, value: ArrayLike, ranks: tuple[int, ...], infinite: bool = False) -> Array:
    """A copy of ``value`` as floats, with one of ``ranks`` axes and none of them empty."""
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name}: expected a rectangular array of real numbers")
    if array.ndim not in ranks or not array.size:
        axes = " or ".join(map(str, ranks))
        raise InputError(f"{name}: expected {axes} axes, none empty, got shape {array.shape}")
    array = array.astype(float)
    bad = ~(np.abs(array) < _LARGEST)
    if infinite:
        bad &= ~np.isinf(array)
    if bad.any():
        raise InputError(f"{name}: expected numbers under {_LARGEST:g}, got {array[bad][0]}")
    return array


def shaped(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    """``value`` with exactly this shape."""
    array = numbers(name, value, (len(shape),))
    if array.shape != shape:
        raise InputError(f"{name}: expected shape {shape}, got {array.shape}")
    return array


def per_step(name: str, array: Array, steps: int, shape: tuple[int, ...]) -> Array:
    """(steps, *shape), from one value for all entries, one array for all steps, or one a step."""
    if array.shape not in ((), shape, (steps, *shape)):
        raise InputError(f"{name}: expected shape {shape} or {(steps, *shape)}, got {array.shape}")
    return np.broadcast_to(array, (steps, *shape)).copy()


def square(name: str, value: ArrayLike, steps: int, size: int) -> Array:
    """A semidefinite (steps, size, size), from a number, a diagonal, a matrix or one a step."""
    array = numbers(name, value, (0, 1, 2, 3))
    if array.ndim < 2:
        if array.shape not in ((), (size,)):
            raise InputError(f"{name}: expected a diagonal of {size}, got {array.size} numbers")
        array = array * np.eye(size)
    return per_step(name, semidefinite(name, array), steps, (size, size))


def semidefinite(name: str, matrices: Array) -> Array:
    """Matrices (..., n, n) that are symmetric and positive semidefinite, but for rounding."""
    if matrices.shape[-1] == matrices.shape[-2]:
        flipped = matrices.swapaxes(-1, -2)
        noise = 1e-9 * np.abs(matrices).max(axis=(-1, -2))
        symmetric = (np.abs(matrices - flipped).max(axis=(-1, -2)) <= noise).all()
        if symmetric and (np.linalg.eigvalsh(matrices)[..., 0] >= -noise).all():
            return np.asarray((matrices + flipped) / 2)
    raise InputError(f"{name}: expected a symmetric, positive semidefinite matrix")
