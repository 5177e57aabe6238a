"""Constraints that DAQP is given only once a minimiser breaks them. Most never are."""

from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.solver.condensed import Condensed
from ccrh_planner.solver.program import HARD, Program

FEASIBLE = 1e-6  # a constraint holds if it is broken by no more than this


class Released(NamedTuple):
    """Rows @ z ≥ lower, and the place of the last value that each reads: its slack's, if any."""

    rows: Array
    lower: Array
    places: list[int]


class LazyRows:
    """M rows Σ_k normals[k] · values[at[k]] + offsets ≥ 0, with shapes (K, M), (K, M) and (M,)."""

    def __init__(self, model: Condensed, at: Array, normals: Array, offsets: Array) -> None:
        self._model, self._at, self._normals, self._offsets = model, at, normals, offsets
        self._released: set[int] = set()

    def release(self, values: Array) -> Released | None:
        """Those that ``values`` break. The caller must hold them from now on.

        Raises:
            LinAlgError: if a row that was released before is broken.
        """
        margins = np.add.reduce(self._normals * values[self._at]) + self._offsets
        if margins[margins.argmin()] >= -FEASIBLE:
            return None
        broken = (~(margins >= -FEASIBLE)).nonzero()[0]
        if not self._released.isdisjoint(indices := broken.tolist()):
            raise np.linalg.LinAlgError("a row that is held is broken")
        self._released.update(indices)
        at, normals = self._at.take(broken, 1), self._normals.take(broken, 1)
        rows = (normals.T[:, None] @ self._model.factors.gain.take(at.T, 0))[:, 0]
        lower = -np.add.reduce(normals * self._model.origin[at]) - self._offsets[broken]
        return Released(rows, lower, at[-1].tolist())


def lazy_rows(program: Program, model: Condensed) -> LazyRows:
    """The lower sides of ``program.rows``, then the upper."""
    N, nx, nu = program.B.shape
    rows = program.rows
    at = np.empty((nx + 1, 2, len(rows.steps)), dtype=np.intp)
    at[:nx] = nx * rows.steps + np.arange(N * nu - nx, N * nu)[:, None, None]
    at[nx] = np.where(rows.slacks == HARD, HARD, N * (nu + nx) + rows.slacks)
    normals = np.empty(at.shape)
    normals[:nx, 0], normals[:nx, 1], normals[nx] = rows.normals.T, -rows.normals.T, 1.0
    offsets = np.concatenate([-rows.lower, rows.upper])
    return LazyRows(model, at.reshape(nx + 1, -1), normals.reshape(nx + 1, -1), offsets)
