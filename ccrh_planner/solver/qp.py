"""The convex part of a program, with some faces held, solved by DAQP."""

import math
from typing import NamedTuple

import daqp
import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.solver.condensed import Condensed
from ccrh_planner.solver.lazy import FEASIBLE, lazy_rows
from ccrh_planner.solver.program import Program

_OPTIMAL, _INFEASIBLE = 1, -1  # DAQP's exit flags; the others are failures
_MAX_ITERATIONS = 2000


class Held(NamedTuple):
    """Blocks of rows @ z ≥ lower, newest first, which a node shares with its ancestors.

    Attributes:
        multipliers: of an earlier minimum, from whose active set DAQP starts.
        fresh: how many rows have been put in front since then.
    """

    rows: tuple[Array, ...] = ()
    lower: tuple[Array, ...] = ()
    multipliers: Array = np.zeros(0)
    fresh: int = 0

    def plus(self, rows: Array, lower: Array) -> "Held":
        fresh = self.fresh + len(lower)
        return Held((rows, *self.rows), (lower, *self.lower), self.multipliers, fresh)


class Minimum(NamedTuple):
    """Where the cost is least.

    Attributes:
        held: the same rows, now with this minimum's multipliers.
    """

    cost: float
    z: Array
    values: Array
    held: Held


class QuadraticProgram:
    """Minimises under the limits and rows of a program, and whichever faces are held.

    Its methods raise ``LinAlgError`` when DAQP fails, which proves nothing about the program.
    """

    def __init__(self, program: Program, model: Condensed) -> None:
        self._model = model
        self._rows, self._lower = model.rows, model.lower  # these grow, by lazy rows
        self._lazy = lazy_rows(program, model) if len(program.rows.steps) else None
        self._constant = model.least_cost
        if len(price := program.slack_price):
            self._constant -= float(price.dot(price / program.slack_weight)) / 4

    def minimise(self, held: Held, cutoff: float = math.inf) -> Minimum | None:
        """``None`` if no point costs less than ``cutoff``."""
        minimum = self._solve(held, cutoff)
        while minimum and self._lazy and (broken := self._lazy.release(minimum.values)):
            self._rows = np.concatenate([self._rows, broken[0]])
            self._lower = np.concatenate([self._lower, broken[1]])
            minimum = self._solve(minimum.held, cutoff)
        return minimum

    def verified(self, minimum: Minimum) -> Array:
        """The minimum's values, once it is sure that rounding has not let them break a limit."""
        model = self._model
        values = model.rows.dot(minimum.z)
        holds = np.maximum(model.lower - values, values - model.upper) <= FEASIBLE
        if np.count_nonzero(holds) < len(holds):
            raise np.linalg.LinAlgError("a limit is broken")
        return minimum.values

    def _solve(self, held: Held, cutoff: float) -> Minimum | None:
        rows = np.concatenate((*held.rows, self._rows))
        lower = np.concatenate((*held.lower, self._lower))
        upper, start = np.empty(len(lower)), np.zeros(len(lower))
        upper.fill(np.inf)
        first = len(lower) - len(self._lower)
        upper[first : first + len(self._model.upper)] = self._model.upper
        start[held.fresh : held.fresh + len(held.multipliers)] = held.multipliers
        for multipliers in (start, None):  # after a failure, try from an empty active set
            z, _, flag, info = daqp.solve(
                None,
                None,
                rows,
                upper,
                lower,
                np.zeros(len(lower), np.intc),
                primal_tol=FEASIBLE / 10,
                iter_limit=_MAX_ITERATIONS,
                fval_bound=min((cutoff - self._constant) / 2, 1e30),
                dual_start=multipliers,
            )
            if flag == _INFEASIBLE:
                return None
            if flag == _OPTIMAL and math.isfinite(cost := self._constant + float(z.dot(z))):
                held = Held(held.rows, held.lower, info["lam"])
                return Minimum(max(cost, 0.0), z, self._model.values(z), held)
        raise np.linalg.LinAlgError(f"DAQP stopped with exit flag {flag}")
