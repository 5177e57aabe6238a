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
_TOLERANCE = FEASIBLE / 10
_NO_LIMITS = np.full(256, np.inf)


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
        self._model, self._price, self._weight = model, program.slack_price, program.slack_weight
        self._rows, self._lower = model.rows, model.lower  # these grow, by lazy rows and slacks
        self._upper = np.concatenate((_NO_LIMITS, model.upper))
        self._lazy = lazy_rows(program, model) if len(program.rows.steps) else None
        self._floor = model.least_cost  # the cost at z = 0
        self.first_slack = len(model.origin) - 1 - len(self._price)  # its place among the values
        self._unused = set(range(self.first_slack, len(model.origin) - 1))

    def use(self, places: list[int]) -> None:
        """Keep the slacks among these ``places`` from going under zero, before a row reads them.

        Until then they stay under it and are read as zero, which saves DAQP an iteration for each.
        """
        if new := sorted(self._unused.intersection(places)):
            self._unused.difference_update(new)
            self._add(self._model.factors.gain.take(new, 0), -self._model.origin.take(new))
            for place in new:
                slack = place - self.first_slack
                price, weight = float(self._price[slack]), float(self._weight[slack])
                self._floor -= (0.25 + 1e-13) * price * price / weight  # and a little for rounding

    def is_well_scaled(self) -> bool:
        """Whether double precision can bear a proof.

        Unstable dynamics can drown the cost in rounding. And past these ratios, DAQP cannot tell a
        dear slack from a wall, or a small one from zero.
        """
        factors = self._model.factors
        if len(self._price) and (
            self._weight.max() * factors.spread.max() > 1e10
            or (self._price / self._weight).max() > 1e8
        ):
            return False
        return factors.condition < 1e10

    def minimise(self, held: Held, cutoff: float = math.inf) -> Minimum | None:
        """``None`` if no point costs less than ``cutoff``."""
        minimum = self._solve(held, cutoff)
        while minimum and self._lazy and (broken := self._lazy.release(minimum.values)):
            self.use(broken.places)
            self._add(broken.rows, broken.lower)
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

    def _add(self, rows: Array, lower: Array) -> None:
        self._rows = np.concatenate([self._rows, rows])
        self._lower = np.concatenate([self._lower, lower])
        self._upper = np.concatenate([self._upper, _NO_LIMITS[:1].repeat(len(lower))])

    def _solve(self, held: Held, cutoff: float) -> Minimum | None:
        rows, lower = self._rows, self._lower
        if held.rows:
            rows, lower = np.concatenate((*held.rows, rows)), np.concatenate((*held.lower, lower))
        count = len(lower)
        if count > len(self._upper):  # held rows come first, and have no upper limit
            self._upper = np.concatenate((np.full(count, np.inf), self._upper))
        upper, start = self._upper[-count:] if count else lower, np.zeros(count)
        start[held.fresh : held.fresh + len(held.multipliers)] = held.multipliers
        for multipliers in (start, None):  # after a failure, try from an empty active set
            z, _, flag, info = daqp.solve(
                None,
                None,
                rows,
                upper,
                lower,
                primal_tol=_TOLERANCE,
                iter_limit=_MAX_ITERATIONS,
                fval_bound=min((cutoff - self._floor) / (2 * self._model.factors.unit), 1e30),
                dual_start=multipliers,
            )
            if flag == _INFEASIBLE:
                return None
            if flag == _OPTIMAL:
                return self._minimum(z, Held(held.rows, held.lower, info["lam"]))
        raise np.linalg.LinAlgError(f"DAQP stopped with exit flag {flag}")

    def _minimum(self, z: Array, held: Held) -> Minimum:
        """Slacks are priced by their values, since their part of |z|² would drown the rest."""
        model, count = self._model, len(self._price)
        values, steering = model.values(z), z[:-count] if count else z
        cost = model.least_cost + model.factors.unit * float(steering.dot(steering))
        if count:
            slacks = values[-1 - count : -1]
            slacks[slacks < _TOLERANCE] = 0.0
            cost += float(slacks.dot(self._price + self._weight * slacks))
        if not math.isfinite(cost):
            raise np.linalg.LinAlgError("the cost is not a number")
        return Minimum(max(cost, 0.0), z, values, held)
