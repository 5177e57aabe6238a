"""A program's choices, laid out so that a few array operations test a plan against all of them."""

from functools import cached_property

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.solver.condensed import Condensed
from ccrh_planner.solver.lazy import FEASIBLE, LazyRows
from ccrh_planner.solver.program import HARD, Program


class FaceTable:
    """The rows of every face, over the values of a ``Condensed`` program.

    The axis of choices comes last, where NumPy is quick. A slack is one more coordinate.
    """

    def __init__(self, program: Program, model: Condensed) -> None:
        N, nx, nu = program.B.shape
        choices = program.choices
        P, F, R, K = choices.normals.shape
        soft = len(program.slack_price) > 0
        self._program, self._model, self._steps = program, model, choices.steps.T - 1
        self._at = np.empty((K + soft, R, P), dtype=np.intp)  # which values each row reads
        self._at[:K] = nx * self._steps + np.arange(N * nu, N * nu + K)[:, None, None]
        self._normals = np.empty((K + soft, F, R, P))
        self._normals[:K] = choices.normals.transpose(3, 1, 2, 0)
        if soft:
            self._at[K] = np.where(choices.slacks == HARD, HARD, N * (nu + nx) + choices.slacks)
            self._normals[K] = 1.0
        self._offsets = choices.offsets.transpose(1, 2, 0)

    def holds(self, values: Array) -> bool:
        """Whether ``values`` satisfy every choice."""
        margins = np.maximum.reduce(np.minimum.reduce(self._margins(values), 1))
        return bool(margins[margins.argmin()] >= -FEASIBLE)

    def nearest(self, values: Array) -> LazyRows:
        """Of each choice, the face that ``values`` hold best."""
        K, _, R, P = self._normals.shape
        faces, choices = self._margins(values).min(1).argmax(0), np.arange(P)
        normals = self._normals[:, faces, :, choices].transpose(1, 2, 0).reshape(K, R * P)
        offsets = self._offsets[faces, :, choices].T.ravel()
        return LazyRows(self._model, self._at.reshape(K, R * P), normals, offsets)

    def distances(self, values: Array) -> Array:
        """(F, P): the root of the least cost of moving onto each face. Not over 0 if it holds."""
        normals, offsets = self._unit_rows
        rows: Array = np.einsum("kfrp,krp->frp", normals, values[self._at])
        rows += offsets
        return rows[:, 0] if rows.shape[1] == 1 else np.maximum.reduce(rows, 1)

    def dense(self, choice: int) -> tuple[Array, Array]:
        """One choice as rows (F, R, n) @ z ≥ lower (F, R)."""
        gains = self._model.factors.gain.take(self._at[..., choice].T, 0)
        return (self._normals[..., choice].T @ gains).swapaxes(0, 1), self._lower[..., choice]

    def _margins(self, values: Array) -> Array:
        """The left side (F, R, P) of each row."""
        margins: Array = np.einsum("kfrp,krp->frp", self._normals, values[self._at])
        margins += self._offsets
        return margins

    @cached_property
    def _lower(self) -> Array:
        return -self._margins(self._model.origin)

    @cached_property
    def _unit_rows(self) -> tuple[Array, Array]:
        """The rows, scaled to give ``distances``. Those out of reach are infinitely far."""
        choices, K = self._program.choices, self._program.choices.normals.shape[3]
        spread = self._model.factors.spread[:, :K, :K].T.take(self._steps, 2)
        normals = self._normals[:K]
        squares = np.einsum("kfrp,klrp,lfrp->frp", normals, spread, normals)
        if len(self._at) > K:
            squares += np.append(1 / self._program.slack_weight, 0)[choices.slacks]
        scale = -1 / np.sqrt(np.maximum(squares, 1e-18))
        offsets = (self._offsets + FEASIBLE) * scale
        if choices.slacks.min() == HARD:
            low, high = self._model.box.take(self._at[:, None], 1)
            most = np.add.reduce(self._normals * np.where(self._normals > 0, high, low))
            offsets[most + self._offsets < -FEASIBLE] = np.inf
        return self._normals * scale, offsets
