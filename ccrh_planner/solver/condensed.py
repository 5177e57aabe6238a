"""The program without its states, in coordinates z where the cost is a constant plus unit · |z|².

Every node is then a least-distance problem, which DAQP solves with no factorisation of its own.
"""

from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array, floats
from ccrh_planner.compiled import kernel
from ccrh_planner.solver.factors import Factors, factorise, propagate
from ccrh_planner.solver.program import Program

_NO_LIMITS = np.array([[-np.inf], [np.inf]])


class Condensed(NamedTuple):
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
    gain, count = factors.gain, len(program.slack_price)
    coasting, descent, limits, box, is_needed, cost = _coast(program, factors)
    z = descent.dot(gain)  # completing the square about ``coasting``
    origin = coasting + gain.dot(z / factors.unit)
    if count:
        origin[-1 - count : -1] = -0.5 * program.slack_price / program.slack_weight
    needed = is_needed.nonzero()[0]
    shifted, least_cost = (limits - origin).take(needed, 1), cost - float(z.dot(z)) / factors.unit
    return Condensed(factors, origin, least_cost, box, gain.take(needed, 0), shifted[0], shifted[1])


def _coast(program: Program, factors: Factors) -> tuple[Array, Array, Array, Array, Array, float]:
    """What follows from giving no input.

    Returns:
        The values (V,); minus half the cost's gradient there (V,); the limits (2, V); the ``box``;
        which values (V,) can reach a limit; and the cost.
    """
    (N, nx, nu), count = program.B.shape, len(factors.gain)
    coasting, descent, limits = np.zeros(count), np.zeros(count), np.zeros((2, count))
    inputs, states = slice(N * nu), slice(N * nu, N * (nu + nx))
    if _coast_loop:
        given = floats(
            *(program.x0, program.A, program.drift, program.state_weight, program.state_target),
            *(program.change_weight, program.last_input, program.input_min, program.input_max),
            *(program.state_min, program.state_max, factors.reach),
        )
        is_needed = np.zeros(count, bool)
        cost = _coast_loop(*given, coasting, descent, limits, is_needed)
        return coasting, descent, limits, given[-1], is_needed, cost
    pushes = program.drift.astype(float)
    pushes[0] += program.A[0].dot(program.x0)
    coasting[states] = propagate(factors.motion, pushes.ravel())
    error = coasting[states] - program.state_target.ravel()
    descent[:nu] = pull = program.change_weight * program.last_input
    descent[states] = -(program.state_weight @ error.reshape(N, nx, 1)).ravel()
    cost = float(pull.dot(program.last_input) - descent[states].dot(error))

    limits[:, inputs].reshape(2, N, nu)[...] = (program.input_min,), (program.input_max,)
    limits[0, states], limits[1, states] = program.state_min.ravel(), program.state_max.ravel()
    limits[:, states.stop : -1] = _NO_LIMITS
    box = coasting + factors.reach
    is_needed = ~((limits[0] <= box[0]) & (box[1] <= limits[1]))
    np.maximum(box[0], limits[0], out=box[0])
    np.minimum(box[1], limits[1], out=box[1])
    return coasting, descent, limits, box, is_needed, cost


@kernel(
    "f8(f8[::1], f8[:,:,::1], f8[:,::1], f8[:,:,::1], f8[:,::1], f8[::1], f8[::1], f8[::1],"
    "f8[::1], f8[:,::1], f8[:,::1], f8[:,::1], f8[::1], f8[::1], f8[:,::1], b1[::1])"
)
def _coast_loop(
    x0: Array,
    A: Array,
    drift: Array,
    weight: Array,
    target: Array,
    change_weight: Array,
    last_input: Array,
    input_min: Array,
    input_max: Array,
    state_min: Array,
    state_max: Array,
    box: Array,
    coasting: Array,
    descent: Array,
    limits: Array,
    is_needed: Array,
) -> float:
    """Turns ``box`` from the reach into the box, fills the rest, and returns the cost."""
    (N, nx), nu, cost = drift.shape, len(last_input), 0.0
    for j in range(nu):
        descent[j] = change_weight[j] * last_input[j]
        cost += descent[j] * last_input[j]
    for t in range(N):
        at = N * nu + t * nx
        for j in range(nu):
            limits[0, t * nu + j], limits[1, t * nu + j] = input_min[j], input_max[j]
        for i in range(nx):
            limits[0, at + i], limits[1, at + i] = state_min[t, i], state_max[t, i]
            coasting[at + i] = drift[t, i]
            for j in range(nx):
                coasting[at + i] += A[t, i, j] * (coasting[at - nx + j] if t else x0[j])
        for i in range(nx):
            for j in range(nx):
                descent[at + i] -= weight[t, i, j] * (coasting[at + j] - target[t, j])
            cost -= descent[at + i] * (coasting[at + i] - target[t, i])
    for at in range(N * (nu + nx)):
        low, high = coasting[at] + box[0, at], coasting[at] + box[1, at]
        is_needed[at] = not (limits[0, at] <= low and high <= limits[1, at])
        box[0, at] = low if low > limits[0, at] else limits[0, at]
        box[1, at] = high if high < limits[1, at] else limits[1, at]
    return cost
