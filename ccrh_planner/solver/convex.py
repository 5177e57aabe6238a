"""The convex part of a program in CVXPY, which the cone search and the reference share."""

import importlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError, MissingExtraError
from ccrh_planner.solver import evaluate
from ccrh_planner.solver.cone_program import ConeProgram
from ccrh_planner.solver.program import Program


def require(module: str, feature: str = "This solver") -> Any:
    """A module of the ``paper`` extra, which ``feature`` needs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(feature, "paper") from error


def root_of(weights: Array) -> Array:
    """R with Rᵀ R = W, for symmetric positive semidefinite matrices (..., n, n)."""
    values, vectors = np.linalg.eigh(weights)
    noise = 4 * weights.shape[-1] * np.finfo(float).eps * values[..., -1:]
    return np.asarray(np.sqrt(values * (values > noise))[..., None] * vectors.swapaxes(-1, -2))


class Convex:
    """All of a program but its choices, in CVXPY: minimise ‖residuals‖² + other_cost.

    The variables are flat, and ``moves`` is x_t − x_0, so that map coordinates cost no accuracy.
    """

    def __init__(self, program: Program | ConeProgram) -> None:
        cp = require("cvxpy")
        base = self.base = program.base if isinstance(program, ConeProgram) else program
        N, nx, nu = base.B.shape
        self.moves, self.inputs = cp.Variable(N * nx), cp.Variable(N * nu)
        self.give = cp.Variable(len(base.slack_price) + 1)  # the slacks, then a zero for HARD
        self.constraints = [self.give >= 0, self.give[-1] == 0, self._dynamics(), *self._limits()]
        change = sparse.eye(N * nu) - sparse.eye(N * nu, k=-nu)
        terms: list[tuple[Any, Any]] = [
            (root_of(base.state_weight), self.moves + (base.x0 - base.state_target).ravel()),
            ([np.diag(np.sqrt(base.input_weight))] * N, self.inputs),
            (
                [np.diag(np.sqrt(base.change_weight))] * N,
                change @ self.inputs - np.append(base.last_input, np.zeros((N - 1) * nu)),
            ),
            ([np.diag(np.sqrt(np.append(base.slack_weight, 0.0)))], self.give),
        ]
        self.other_cost = np.append(base.slack_price, 0.0) @ self.give
        if isinstance(program, ConeProgram):
            terms.append((root_of(program.input_weight), self.inputs))
            self._add_own_terms(program)
        residuals = []
        for blocks, vector in terms:
            matrix = sparse.block_diag(list(blocks), format="csr")
            matrix.eliminate_zeros()
            if matrix.nnz:
                residuals.append(matrix[matrix.getnnz(axis=1) > 0] @ vector)
        self.residuals = cp.hstack(residuals or [self.give[-1:]])
        self.cost = cp.sum_squares(self.residuals) + self.other_cost

    def plan(self, inputs: Array, slacks: Array) -> tuple[Array, Array, float]:
        """A solver's flat inputs, put within limits, with their states and cost."""
        base = self.base
        inputs = np.clip(inputs.reshape(len(base.B), -1), base.input_min, base.input_max)
        states = evaluate.rollout(base, inputs)
        self.inputs.value, self.moves.value = inputs.ravel(), (states - base.x0).ravel()
        self.give.value = np.append(slacks, 0.0)
        return inputs, states, float(self.cost.value)

    def _dynamics(self) -> Any:
        base = self.base
        N, nx, _ = base.B.shape
        A, B = (sparse.block_diag(list(blocks), format="csr") for blocks in (base.A, base.B))
        steps = sparse.eye(N * nx) - A @ sparse.eye(N * nx, k=-nx)
        drift = base.drift + (base.A - np.eye(nx)) @ base.x0
        return steps @ self.moves == B @ self.inputs + drift.ravel()

    def _limits(self) -> list[Any]:
        base, rows = self.base, self.base.rows
        N = len(base.B)
        ranges: list[tuple[Any, Array, Array, Array | None]] = [
            (self.inputs, np.tile(base.input_min, N), np.tile(base.input_max, N), None),
            (
                self.moves,
                np.ravel(base.state_min - base.x0),
                np.ravel(base.state_max - base.x0),
                None,
            ),
        ]
        if len(rows.steps):
            start = rows.normals @ base.x0
            values = self.along(rows.steps, rows.normals)
            ranges.append((values, rows.lower - start, rows.upper - start, rows.slacks))
        limits = []
        for values, lower, upper, slacks in ranges:
            for sign, limit in ((1, lower), (-1, upper)):
                at = np.flatnonzero(np.isfinite(limit))
                if len(at):
                    give = 0 if slacks is None else self.slack(slacks[at])
                    limits.append(sign * (values[at] - limit[at]) + give >= 0)
        return limits

    def along(self, steps: Array, normals: Array) -> Any:
        """normal · (x[step] − x_0)[:K], for steps (M,) and normals (M, K)."""
        M, K = normals.shape
        columns = (steps[:, None] - 1) * len(self.base.x0) + np.arange(K)
        entries = normals.ravel(), (np.repeat(np.arange(M), K), columns.ravel())
        return sparse.csr_matrix(entries, shape=(M, self.moves.size)) @ self.moves

    def slack(self, indices: Array) -> Any:
        """The slacks with these indices, where ``HARD`` gives zero."""
        return self.give[indices % self.give.size]

    def _add_own_terms(self, program: ConeProgram) -> None:
        cp, N = require("cvxpy"), len(self.base.B)
        x = cp.reshape(self.moves + np.tile(self.base.x0, N), (N, self.moves.size // N), order="C")
        u = cp.reshape(self.inputs, (N, self.inputs.size // N), order="C")
        if program.constraints:
            own = program.constraints(x, u)
            if not isinstance(own, Sequence) or not all(
                isinstance(each, cp.Constraint) and each.is_dcp() for each in own
            ):
                raise InputError("constraints: expected a list of convex CVXPY constraints")
            self.constraints += own
        if program.cost:
            cost = program.cost(x, u)
            scalar = isinstance(cost, cp.Expression) and cost.is_scalar()
            if not (scalar and cost.is_convex() and cost.is_nonneg()):
                raise InputError("cost: expected a convex, non-negative CVXPY scalar")
            self.other_cost += cost
