"""The costly half of condensing a program, which depends only on its dynamics and weights."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from ccrh_planner.arrays import Array, floats
from ccrh_planner.compiled import kernel, kernel_part
from ccrh_planner.solver.program import Program

_FAR = 1e30  # stands for infinity where that might be multiplied by zero
_BEYOND = np.array([[-_FAR], [_FAR]])
# DAQP takes a row shorter than 3e-6 for zero, so the length of rows must not follow the weights.
_LARGEST_GAIN = 100.0


@dataclass(frozen=True, eq=False)
class Factors:
    """How a program's V values follow coordinates z in which its Hessian is ``unit`` · I.

    The values are the inputs (N·nu), the states (N·nx), the slacks (S), and last a zero for
    ``HARD`` to index.

    Attributes:
        motion: (2·nx, N·nx) the band of the matrix that takes x_t to x_t − A x_{t−1}.
        response: (N·nx, N·nu) the change of each state with each input.
        unit: the cost of a step of length 1 in z.
        gain: (V, n) the change of each value with z.
        spread: (N, nx, nx) each step's rows of ``gain`` times their transpose, over ``unit``.
        reach: (2, V) the least and the most that inputs within limits can add to each value.
        condition: about the factor by which the Hessian magnifies rounding errors.
    """

    motion: Array
    response: Array
    unit: float
    gain: Array
    spread: Array
    reach: Array
    condition: float


@dataclass(frozen=True)
class _Key:
    data: tuple[object, ...]
    program: Program = field(compare=False)


def factorise(program: Program) -> Factors:
    """The factors, remembered from a recent program if that had the same ones to the last bit.

    Raises:
        LinAlgError: if the cost is not strictly convex.
    """
    used = (
        program.A,
        program.B,
        program.state_weight,
        program.input_weight,
        program.change_weight,
        program.slack_weight,
        program.input_min,
        program.input_max,
    )
    return _factorise(_Key((program.B.shape, *[array.tobytes() for array in used]), program))


def forget_factors() -> None:
    """Make the next program pay for its own factors, as a benchmark may want."""
    _factorise.cache_clear()


def propagate(motion: Array, pushes: Array) -> Array:
    """The stacked states (N·nx, ...) of x_t = A x_{t−1} + push_t, from x_0 = 0."""
    states: Array = lapack.dtbtrs(motion, pushes, "L", "N", "U")[0]
    return states


@lru_cache(maxsize=4)
def _factorise(key: _Key) -> Factors:
    program = key.program
    N, nx, nu = program.B.shape
    U, X, S = N * nu, N * nx, len(program.slack_weight)
    motion, response, hessian, reach = _eliminate_states(program)
    whitener = _inverse_root(hessian)
    scales = whitener.diagonal()
    condition = float(np.maximum.reduce(hessian.diagonal() * scales * scales))
    stretch = _LARGEST_GAIN / float(np.maximum.reduce(scales))

    gain = np.zeros((U + X + S + 1, U + S))
    np.multiply(whitener, stretch, out=gain[:U, :U])
    np.matmul(response, gain[:U, :U], out=gain[U : U + X, :U])
    diagonal = gain.ravel()[(U + X) * (U + S) + U :: U + S + 1]  # of the slacks' block
    diagonal[:S] = stretch / np.sqrt(program.slack_weight)
    steps = gain[U : U + X].reshape(N, nx, -1)
    spread = steps @ steps.transpose(0, 2, 1) / stretch**2
    # Only their own limits bound the inputs and the slacks.
    reach[:, :U] = reach[:, U + X : -1] = _BEYOND
    return Factors(motion, response, stretch**2, gain, spread, reach, condition)


def _eliminate_states(program: Program) -> tuple[Array, Array, Array, Array]:
    """``motion``, ``response``, the Hessian's upper triangle, and the states' ``reach``."""
    N, nx, nu = program.B.shape
    U, X = N * nu, N * nx
    limits = np.array([program.input_min, program.input_max], float)
    limits = np.maximum(np.minimum(limits, _FAR), -_FAR)
    reach = np.zeros((2, U + X + len(program.slack_weight) + 1))
    if _eliminate_loop:
        band, response, hessian = np.zeros((X, 2 * nx)), np.zeros((X, U)), np.zeros((U, U))
        weights = program.state_weight, program.input_weight, program.change_weight
        given = floats(program.A, program.B, *weights)
        _eliminate_loop(*given, limits, band, response, np.zeros((X, U)), hessian, reach)
        return band.T, response, hessian.T, reach
    motion, pushes = _band(program.A), np.zeros((N, nu, N, nx))
    np.einsum("tjti->tij", pushes)[...] = program.B
    response = propagate(motion, pushes.reshape(U, X).T)
    limits, rising = limits[:, None].repeat(N, 1).reshape(2, U), np.maximum(response.T, 0)
    reach[:, U : U + X] = limits.dot(rising) + limits[::-1].dot(response.T - rising)
    return motion, response, _hessian(program, response), reach


@kernel(
    "void(f8[:,:,::1], f8[:,:,::1], f8[:,:,::1], f8[::1], f8[::1], f8[:,::1], f8[:,::1],"
    "f8[:,::1], f8[:,::1], f8[:,::1], f8[:,::1])"
)
def _eliminate_loop(
    A: Array,
    B: Array,
    state_weight: Array,
    input_weight: Array,
    change_weight: Array,
    limits: Array,
    band: Array,
    response: Array,
    adjoint: Array,
    hessian: Array,
    reach: Array,
) -> None:
    """Fills the last five, which start as zeros; of ``hessian``, the lower triangle."""
    N, nx, nu = B.shape
    for t in range(N):
        for i in range(nx):
            row, low, high = t * nx + i, 0.0, 0.0
            for j in range(nx if t else 0):
                band[(t - 1) * nx + j, nx - j + i] = -A[t, i, j]
                _add_row(response, row, A[t, i, j], response, (t - 1) * nx + j, t * nu)
            for j in range(nu):
                response[row, t * nu + j] = B[t, i, j]
                for step in range(t + 1):
                    slope = response[row, step * nu + j]
                    low += slope * limits[0 if slope > 0 else 1, j]
                    high += slope * limits[1 if slope > 0 else 0, j]
            reach[0, N * nu + row], reach[1, N * nu + row] = low, high
    for back in range(N):  # the adjoint of x_t is half the cost's gradient in it
        t = N - 1 - back
        width = (t + 1) * nu
        for i in range(nx):
            row = t * nx + i
            for j in range(nx):
                _add_row(adjoint, row, state_weight[t, i, j], response, t * nx + j, width)
                if back:
                    _add_row(adjoint, row, A[t + 1, j, i], adjoint, (t + 1) * nx + j, width)
            for j in range(nu):
                _add_row(hessian, t * nu + j, B[t, i, j], adjoint, row, width)
        for j in range(nu):
            at = t * nu + j
            hessian[at, at] += input_weight[j] + (2 if back else 1) * change_weight[j]
            if t:
                hessian[at, at - nu] -= change_weight[j]


@kernel_part
def _add_row(sums: Array, row: int, factor: float, terms: Array, other: int, width: int) -> None:
    if factor != 0:
        for column in range(width):
            sums[row, column] += factor * terms[other, column]


def _band(A: Array) -> Array:
    """In LAPACK's storage, where entry (i, j) of the matrix is at [i − j, j]."""
    N, nx, _ = A.shape
    columns = np.zeros((N, nx, 2 * nx))
    for j in range(nx):
        columns[:-1, j, nx - j : 2 * nx - j] = A[1:, :, j]
    return -columns.reshape(N * nx, 2 * nx).T


def _hessian(program: Program, response: Array) -> Array:
    """The upper triangle of H, where the cost is uᵀ H u plus terms of lower degree."""
    N, nx, nu = program.B.shape
    weighted = program.state_weight @ response.reshape(N, nx, -1)
    hessian: Array = response.T.dot(weighted.reshape(N * nx, -1))
    diagonal = np.einsum("ii->i", hessian).reshape(N, nu)
    diagonal += program.input_weight + 2 * program.change_weight
    diagonal[-1] -= program.change_weight
    np.einsum("ii->i", hessian[:-nu, nu:]).reshape(N - 1, nu)[...] -= program.change_weight
    return hessian


def _inverse_root(hessian: Array) -> Array:
    """W with Wᵀ H W = I."""
    root, failed = lapack.dpotrf(hessian)
    if failed:
        raise np.linalg.LinAlgError("the cost is not strictly convex")
    inverse: Array = lapack.dtrtri(root)[0]
    return inverse
