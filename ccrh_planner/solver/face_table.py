"""A program's choices: which of them a plan breaks, and which to branch on."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array, floats
from ccrh_planner.compiled import kernel
from ccrh_planner.solver.condensed import Condensed
from ccrh_planner.solver.lazy import FEASIBLE, LazyRows
from ccrh_planner.solver.program import HARD, Program

_HELD = 1e-100  # stands for the distance to a face that holds


class Broken(NamedTuple):
    """A choice that a minimum breaks.

    Attributes:
        distances: (F,), the root of the least cost of moving onto each face.
        rows, lower: (F, R, n) and (F, R): the faces, as rows @ z ≥ lower.
    """

    choice: int
    distances: Array
    rows: Array
    lower: Array


class FaceTable:
    """The rows of every face, over the values of a ``Condensed`` program."""

    def __init__(self, program: Program, model: Condensed) -> None:
        self._program, self._model = program, model

    def holds(self, values: Array) -> bool:
        """Whether ``values`` satisfy every choice."""
        if _hardest_loop:
            return self.hardest(values, False) is None
        margins = np.maximum.reduce(np.minimum.reduce(self._margins(values), 1))
        return bool(margins[margins.argmin()] >= -FEASIBLE)

    def nearest(self, values: Array) -> LazyRows:
        """Of each choice, the face that ``values`` hold best."""
        at, normals, offsets = self._table
        K, _, R, P = normals.shape
        faces, choices = self._margins(values).min(1).argmax(0), np.arange(P)
        normals = normals[:, faces, :, choices].transpose(1, 2, 0).reshape(K, R * P)
        offsets = offsets[faces, :, choices].T.ravel()
        return LazyRows(self._model, at.reshape(K, R * P), normals, offsets)

    def hardest(self, values: Array, early: bool) -> Broken | None:
        """The choice to branch on, unless ``values`` satisfy them all.

        Where every face is far, all the children cost much more, and the tree stays small. But a
        dive that leaves ``early`` steps for last meets its dead ends after most of its work.
        """
        gain = self._model.factors.gain
        if _hardest_loop:
            _, F, R, _ = self._program.choices.normals.shape
            found = np.empty((2, F)), np.zeros((F, R, gain.shape[1])), np.empty((F, R))
            choice = _hardest_loop(*self._arguments, values, early, *found)
            return None if choice < 0 else Broken(choice, found[0][0], *found[1:])
        (at, normals, _), (unit_normals, unit_offsets) = self._table, self._unit_rows
        moves = np.einsum("kfrp,krp->frp", unit_normals, values[at])
        moves += unit_offsets
        moves = moves[:, 0] if moves.shape[1] == 1 else np.maximum.reduce(moves, 1)
        ease = np.add.reduce(np.reciprocal(np.maximum(moves, _HELD)))
        if early:
            ease *= self._program.choices.steps[:, -1] ** 3
        choice = int(ease.argmin())
        if ease[choice] >= 1 / _HELD:
            return None
        rows = (normals[..., choice].T @ gain.take(at[..., choice].T, 0)).swapaxes(0, 1)
        return Broken(choice, moves[:, choice], rows, self._lower[..., choice])

    def _margins(self, values: Array) -> Array:
        """The left side (F, R, P) of each row."""
        at, normals, offsets = self._table
        margins: Array = np.einsum("kfrp,krp->frp", normals, values[at])
        margins += offsets
        return margins

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        """Which values (K, R, P) the rows read, their normals (K, F, R, P) and offsets (F, R, P).

        The axis of choices comes last, where NumPy is quick. A slack is one more coordinate.
        """
        (N, nx, nu), choices = self._program.B.shape, self._program.choices
        P, F, R, K = choices.normals.shape
        soft = len(self._program.slack_price) > 0
        at, normals = np.empty((K + soft, R, P), dtype=np.intp), np.empty((K + soft, F, R, P))
        at[:K] = nx * choices.steps.T + np.arange(N * nu - nx, N * nu - nx + K)[:, None, None]
        normals[:K] = choices.normals.transpose(3, 1, 2, 0)
        if soft:
            at[K] = np.where(choices.slacks == HARD, HARD, N * (nu + nx) + choices.slacks)
            normals[K] = 1.0
        return at, normals, choices.offsets.transpose(1, 2, 0)

    @cached_property
    def _lower(self) -> Array:
        return -self._margins(self._model.origin)

    @cached_property
    def _unit_rows(self) -> tuple[Array, Array]:
        """The rows, scaled to give distances. Those out of reach are infinitely far."""
        (at, normals, offsets), choices = self._table, self._program.choices
        K = choices.normals.shape[3]
        spread = self._model.factors.spread[:, :K, :K].T.take(choices.steps.T - 1, 2)
        squares = np.einsum("kfrp,klrp,lfrp->frp", normals[:K], spread, normals[:K])
        if len(at) > K:
            squares += np.append(1 / self._program.slack_weight, 0)[choices.slacks]
        scale = -1 / np.sqrt(np.maximum(squares, 1e-18))
        scaled = (offsets + FEASIBLE) * scale
        if choices.slacks.min() == HARD:
            low, high = self._model.box.take(at[:, None], 1)
            most = np.add.reduce(normals * np.where(normals > 0, high, low))
            scaled[most + offsets < -FEASIBLE] = np.inf
        return normals * scale, scaled

    @cached_property
    def _arguments(self) -> tuple[Array, ...]:
        program, choices, model = self._program, self._program.choices, self._model
        return (
            np.array(choices.steps, np.int64, order="C"),
            np.array(choices.slacks, np.int64),
            *floats(choices.normals, choices.offsets, program.slack_weight),
            *(model.factors.spread, model.factors.gain, model.origin, model.box),
        )


@kernel(
    "i8(i8[:,::1], i8[::1], f8[:,:,:,::1], f8[:,:,::1], f8[::1], f8[:,:,::1], f8[:,::1], f8[::1],"
    "f8[:,::1], f8[::1], b1, f8[:,::1], f8[:,:,::1], f8[:,::1])"
)
def _hardest_loop(
    steps: Array,
    slacks: Array,
    normals: Array,
    offsets: Array,
    weights: Array,
    spread: Array,
    gain: Array,
    origin: Array,
    box: Array,
    values: Array,
    early: bool,
    distances: Array,
    rows: Array,
    lower: Array,
) -> int:
    """Returns the choice, or −1, and fills ``distances[0]``, ``rows`` and ``lower``."""
    P, F, R, K = normals.shape
    N, nx, _ = spread.shape
    first_slack = len(values) - 1 - len(weights)
    before = first_slack - (N + 1) * nx  # where x_0 would be
    best, least = -1, math.inf
    for p in range(P):
        is_hard, ease = slacks[p] == HARD, 0.0
        for f in range(F):
            farthest = 0.0
            for r in range(R):
                at, most = before + nx * steps[p, r], offsets[p, f, r] + FEASIBLE
                margin = most if is_hard else most + values[first_slack + slacks[p]]
                for k in range(K):
                    margin += normals[p, f, r, k] * values[at + k]
                if margin >= 0:
                    continue
                square = 0.0 if is_hard else 1 / weights[slacks[p]]
                for k in range(K):
                    normal = normals[p, f, r, k]
                    most += normal * box[1 if normal > 0 else 0, at + k]
                    for j in range(K):
                        square += normal * spread[steps[p, r] - 1, k, j] * normals[p, f, r, j]
                square = 1e-18 if square < 1e-18 else square
                distance = math.inf if is_hard and most < 0 else -margin / math.sqrt(square)
                if distance > farthest or distance != distance:
                    farthest = distance
            distances[1, f] = farthest
            ease += 1 / farthest
            if farthest == 0:
                break
        if early:
            ease *= steps[p, R - 1] * steps[p, R - 1] * steps[p, R - 1]
        if ease < least or ease != ease:
            best, least = p, ease
            for f in range(F):
                distances[0, f] = distances[1, f]
    for f in range(F if best >= 0 else 0):
        for r in range(R):
            lower[f, r] = -offsets[best, f, r]
            for k in range(K if slacks[best] == HARD else K + 1):
                at = before + nx * steps[best, r] + k if k < K else first_slack + slacks[best]
                normal = normals[best, f, r, k] if k < K else 1.0
                lower[f, r] -= normal * origin[at]
                for j in range(gain.shape[1]):
                    rows[f, r, j] += normal * gain[at, j]
    return best
