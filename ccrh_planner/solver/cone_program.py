"""A program whose faces are second-order cones, and whose other terms are any convex ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.solver.program import HARD, Choices, Program

FEASIBLE = 1e-5  # a face holds if it is broken by no more than this


@dataclass(frozen=True, eq=False)
class Cones:
    """P constraints that each hold if one of F faces does.

    A face holds if, at every point p = x[step][:K] + corner and with p̃ = [p, 1], all its L rows do:

        ‖spread p̃‖ + radius ‖p̃‖ ≤ row · p̃

    A face whose rows end in −∞ never holds.

    Attributes:
        steps: (P,) integers in 1..N.
        rows, spreads, radii: (P, F, L, K + 1), (P, F, K + 1, K + 1) and (P, F).
        corners: (R, K).
    """

    steps: Array
    rows: Array
    spreads: Array
    radii: Array
    corners: Array

    def points(self, states: Array) -> Array:
        """Every p̃, shape (P, R, K + 1), given x_1 … x_N."""
        points = states[self.steps - 1, None, : self.corners.shape[1]] + self.corners
        return np.concatenate([points, np.ones((*points.shape[:2], 1))], axis=2)

    def clearances(self, states: Array) -> Array:
        """By how much each face holds, shape (P, F)."""
        points = self.points(states).swapaxes(1, 2)[:, None]
        values = (self.rows[..., :-1] @ points[:, :, :-1] + self.rows[..., -1:]).min(axis=2)
        values -= np.linalg.norm(self.spreads @ points, axis=2)
        values -= self.radii[..., None] * np.linalg.norm(points, axis=2)
        return np.asarray(values.min(axis=2))

    def only(self, faces: Array) -> "Cones":
        """The convex constraints that are left once ``faces`` (P,) are chosen."""
        at = np.arange(len(faces))[:, None], faces[:, None]
        return replace(self, rows=self.rows[at], spreads=self.spreads[at], radii=self.radii[at])


@dataclass(frozen=True, eq=False)
class ConeProgram:
    """A program with no choices or slacks of its own, plus cones and any convex terms.

    Attributes:
        input_weight: (N, nu, nu), positive semidefinite; adds Σ u_tᵀ weight_t u_t to the cost.
        constraints, cost: given x_1 … x_N (N, nx) and the inputs (N, nu) as CVXPY expressions,
            they return more constraints, and a further cost that is never negative.
    """

    base: Program
    cones: Cones
    input_weight: Array
    constraints: Callable[[Any, Any], Sequence[Any]] | None = None
    cost: Callable[[Any, Any], Any] | None = None

    def quadratic(self) -> Program | None:
        """The same program for the faster quadratic search, if that can take it."""
        cones, diagonal = self.cones, np.diag(self.input_weight[0])
        curved = cones.spreads.any() or cones.radii.any() or self.constraints or self.cost
        if curved or diagonal.min() <= 0 or (self.input_weight != np.diag(diagonal)).any():
            return None
        P, _, L, _ = cones.rows.shape
        normals = cones.rows[..., :-1]
        offsets = cones.rows[..., -1] + (normals @ cones.corners.T).min(axis=3)
        choices = Choices(np.repeat(cones.steps[:, None], L, 1), normals, offsets, np.full(P, HARD))
        return replace(self.base, choices=choices, input_weight=self.base.input_weight + diagonal)
