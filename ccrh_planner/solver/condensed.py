"""The program without its states, in coordinates z where the cost is a constant plus unit · |z|².

Every node is then a least-distance problem, which DAQP solves with no factorisation of its own.
"""

from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.solver.factors import Factors, factorise, propagate
from ccrh_planner.solver.program import Program

_NO_LIMITS = np.array([[-np.inf], [np.inf]])


@dataclass(frozen=True, eq=False)
class Condensed:
    """The V values of ``Factors`` as ``origin + gain @ z``, and their limits.

    Attributes:
        origin: (V,) the values that cost least if no constraint applies.
        least_cost: their cost, without the slacks' share.
        box: (2, V) no plan has a value under the first row or over the second.
        rows, lower, upper: (m, n), (m,) and (m,): the limits on inputs and states that are within
            reach, as lower ≤ rows @ z ≤ upper.
    """

    factors: Factors
    origin: Array
    least_cost: float
    box: Array
    rows: Array
    lower: Array
    upper: Array

    def values(self, z: Array) -> Array:
        values: Array = self.origin + self.factors.gain.dot(z)
        return values


def condense(program: Program) -> Condensed:
    """Raises ``LinAlgError`` unless the cost is strictly convex."""
    factors = factorise(program)
    N, nx, nu = program.B.shape
    states = slice(N * nu, N * (nu + nx))
    pushes = program.drift.astype(float)
    pushes[0] += program.A[0].dot(program.x0)
    coasting = np.zeros(len(factors.gain))  # the values with no input
    coasting[states] = propagate(factors.motion, pushes.ravel())
    origin, least_cost = _unconstrained(program, factors, coasting, states)

    limits = np.zeros((2, len(origin)))
    limits[:, : states.start].reshape(2, N, nu)[...] = (program.input_min,), (program.input_max,)
    limits[0, states], limits[1, states] = program.state_min.ravel(), program.state_max.ravel()
    limits[:, states.stop : -1] = _NO_LIMITS
    box = coasting + factors.reach
    needed = (~((limits[0] <= box[0]) & (box[1] <= limits[1]))).nonzero()[0]
    np.maximum(box[0], limits[0], out=box[0])
    np.minimum(box[1], limits[1], out=box[1])

    lower, upper = (limits - origin).take(needed, 1)
    return Condensed(factors, origin, least_cost, box, factors.gain.take(needed, 0), lower, upper)


def _unconstrained(
    program: Program, factors: Factors, coasting: Array, states: slice
) -> tuple[Array, float]:
    """``origin`` and ``least_cost``, by completing the square about ``coasting``."""
    error = coasting[states] - program.state_target.ravel()
    pull = program.change_weight * program.last_input
    descent = np.zeros(len(coasting))  # minus half the cost's gradient
    descent[: len(pull)] = pull
    descent[states] = -(program.state_weight @ error.reshape(len(program.A), -1, 1)).ravel()
    move = factors.gain.dot(descent.dot(factors.gain)) / factors.unit
    origin = coasting + move
    if len(program.slack_price):
        origin[states.stop : -1] = -0.5 * program.slack_price / program.slack_weight
    return origin, float(
        pull.dot(program.last_input) - descent[states].dot(error) - descent.dot(move)
    )
