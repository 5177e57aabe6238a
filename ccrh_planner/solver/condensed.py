"""The program without its states, in coordinates z where the cost is a constant plus |z|².

Every node is then a least-distance problem, which DAQP solves with no factorisation of its own.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ccrh_planner.arrays import Array
from ccrh_planner.solver.program import Program


@dataclass(frozen=True, eq=False)
class Condensed:
    """Inputs, states and slacks as ``origin + gain @ z``, and the constraints that always hold.

    Those V values are stacked as inputs (N·nu), states (N·nx), slacks (S), and last a zero, which
    ``HARD`` indexes.

    Attributes:
        origin, gain: (V,) and (V, n).
        least_cost: the cost at z = 0, less the slacks' share.
        rows, lower, upper: (m, n), (m,) and (m,): lower ≤ rows @ z ≤ upper.
    """

    origin: Array
    gain: Array
    least_cost: float
    rows: Array
    lower: Array
    upper: Array


def condense(program: Program) -> Condensed:
    """Raises ``LinAlgError`` unless the cost is strictly convex."""
    N, nx, nu = program.B.shape
    U, X, S = N * nu, N * nx, len(program.slack_price)
    response = np.zeros((N, nx, U + 1))
    steps = np.arange(N)
    response[:, :, :U].reshape(N, nx, N, nu)[steps, :, steps] = program.B
    response[:, :, U] = program.drift
    response[0, :, U] += program.A[0] @ program.x0
    for t in range(1, N):
        response[t] += program.A[t].dot(response[t - 1])
    free = response[:, :, U].flatten()
    response[:, :, U] -= program.state_target
    form = response.reshape(X, -1).T @ (program.state_weight @ response).reshape(X, -1)
    change = np.eye(U, U + 1) - np.eye(U, U + 1, -nu)
    change[:nu, U] = -program.last_input
    form += (change.T * np.tile(program.change_weight, N)) @ change
    form[np.arange(U), np.arange(U)] += np.tile(program.input_weight, N)
    factor, failed = lapack.dpotrf(form[:U, :U])
    if failed:
        raise np.linalg.LinAlgError("the cost is not strictly convex")
    whitener = lapack.dtrtri(factor)[0]
    slope = form[U, :U] @ whitener
    gain = np.zeros((U + X + S + 1, U + S))
    gain[:U, :U] = whitener
    gain[U : U + X, :U] = response.reshape(X, -1)[:, :U] @ whitener
    gain[U + X : -1, U:] = np.diag(program.slack_weight**-0.5)
    origin = -gain[:, :U] @ slope
    origin[U : U + X] += free
    origin[U + X : -1] = -program.slack_price / (2 * program.slack_weight)

    lower = np.concatenate([np.tile(program.input_min, N), program.state_min.ravel(), np.zeros(S)])
    upper = np.concatenate(
        [np.tile(program.input_max, N), program.state_max.ravel(), np.full(S, np.inf)]
    )
    rows = program.rows
    at = U + (rows.steps[:, None] - 1) * nx + np.arange(nx)
    normals = (rows.normals[:, None] @ gain[at])[:, 0]
    values = np.sum(rows.normals * origin[at], axis=1)
    soft = rows.slacks >= 0
    slack = np.where(soft, U + X + rows.slacks, -1)
    matrix = np.concatenate([gain[:-1], normals + gain[slack], normals - gain[slack]])
    lower = np.concatenate(
        [lower - origin[:-1], rows.lower - values - origin[slack], np.full(len(soft), -np.inf)]
    )
    upper = np.concatenate(
        [
            upper - origin[:-1],
            np.where(soft, np.inf, rows.upper - values),
            np.where(soft, rows.upper - values + origin[slack], np.inf),
        ]
    )
    used = (lower != -np.inf) | (upper != np.inf)
    least_cost = float(form[U, U] - slope @ slope)
    return Condensed(origin, gain, least_cost, matrix[used], lower[used], upper[used])
