"""The ego's side of the problem: its dynamics, limits and cost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccrh_planner.arrays import Array
from ccrh_planner.chance.arguments import numbers, per_step, square
from ccrh_planner.errors import InputError
from ccrh_planner.solver.cone_program import ConeProgram, Cones
from ccrh_planner.solver.program import Choices, Program, Rows

MAX_VARIABLES = 4000  # horizon · (nx + nu)


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Choose u_0 … u_{N−1}, with x_{t+1} = A_t x_t + B_t u_t + drift_t, to minimise

        Σ_{t=1..N} ‖x_t − target_t‖²_state_weight + ‖u_{t−1}‖²_input_weight
        + ‖x_N − target_N‖²_terminal_weight

    Dynamics, targets, state limits and stage weights are given once, or with a first axis of N.
    A weight is a number, a diagonal or a matrix, and may be singular.

    Attributes:
        horizon: N.
        x0: (nx,).
        A, B, drift: (nx, nx), (nx, nu) and (nx,).
        target, state_min, state_max: (nx,) or a number.
        input_min, input_max: (nu,) or a number.
        corners: (R, K) offsets from the first K states. All of them keep outside each obstacle,
            on one side of it. The default is the state's own point.
        constraints: any other convex set. Given x_1 … x_N (N, nx) and the inputs (N, nu) as CVXPY
            expressions, it returns a list of constraints.
        cost: any other convex cost that is never negative, from the same arguments.
    """

    horizon: int
    x0: ArrayLike
    A: ArrayLike
    B: ArrayLike
    drift: ArrayLike = 0.0
    target: ArrayLike = 0.0
    state_weight: ArrayLike = 0.0
    terminal_weight: ArrayLike = 0.0
    input_weight: ArrayLike = 0.0
    input_min: ArrayLike = -np.inf
    input_max: ArrayLike = np.inf
    state_min: ArrayLike = -np.inf
    state_max: ArrayLike = np.inf
    corners: ArrayLike | None = None
    constraints: Callable[[Any, Any], Sequence[Any]] | None = None
    cost: Callable[[Any, Any], Any] | None = None
    _base: Program = field(init=False, repr=False)
    _input_weight: Array = field(init=False, repr=False)

    def __post_init__(self) -> None:
        for name in ("constraints", "cost"):
            if not (getattr(self, name) is None or callable(getattr(self, name))):
                raise InputError(f"{name}: expected a function of the states and the inputs")
        base = self._checked()
        N, _, nu = base.B.shape
        object.__setattr__(self, "_base", base)
        object.__setattr__(self, "_input_weight", square("input_weight", self.input_weight, N, nu))

    def among(self, cones: Cones) -> ConeProgram:
        """The program to solve, once the obstacles have become deterministic faces."""
        return ConeProgram(self._base, cones, self._input_weight, self.constraints, self.cost)

    def body(self, size: int) -> Array:
        """The corners (R, K), for faces that act on the first K = ``size`` states."""
        if size > len(self._base.x0):
            raise InputError(
                f"obstacles: expected faces of at most {len(self._base.x0) + 1} numbers, "
                f"one for each state and an offset, got {size + 1}"
            )
        if self.corners is None:
            return np.zeros((1, size))
        corners = numbers("corners", self.corners, (2,))
        if corners.shape[1] != size:
            raise InputError(f"corners: expected shape (R, {size}), got {corners.shape}")
        return corners

    def _checked(self) -> Program:
        N, x0, B = self.horizon, numbers("x0", self.x0, (1,)), numbers("B", self.B, (2, 3))
        nx, nu = len(x0), B.shape[-1]
        if not isinstance(N, Integral) or not 1 <= N <= MAX_VARIABLES // (nx + nu):
            raise InputError(f"horizon: expected 1 to {MAX_VARIABLES // (nx + nu)} steps, got {N}")
        state_weight = square("state_weight", self.state_weight, N, nx)
        state_weight[-1] += square("terminal_weight", self.terminal_weight, 1, nx)[0]
        input_min, input_max = _limits("input", self.input_min, self.input_max, 1, nu)
        state_min, state_max = _limits("state", self.state_min, self.state_max, N, nx)
        nothing, no_indices = np.zeros(0), np.zeros(0, int)
        return Program(
            x0=x0,
            A=per_step("A", numbers("A", self.A, (2, 3)), N, (nx, nx)),
            B=per_step("B", B, N, (nx, nu)),
            drift=per_step("drift", numbers("drift", self.drift, (0, 1, 2)), N, (nx,)),
            state_weight=state_weight,
            state_target=per_step("target", numbers("target", self.target, (0, 1, 2)), N, (nx,)),
            input_weight=np.zeros(nu),
            change_weight=np.zeros(nu),
            last_input=np.zeros(nu),
            input_min=input_min[0],
            input_max=input_max[0],
            state_min=state_min,
            state_max=state_max,
            rows=Rows(no_indices, np.zeros((0, nx)), nothing, nothing, no_indices),
            choices=Choices(
                np.zeros((0, 1), int), np.zeros((0, 1, 1, 1)), np.zeros((0, 1, 1)), no_indices
            ),
            slack_price=nothing,
            slack_weight=nothing,
        )


def _limits(
    name: str, low: ArrayLike, high: ArrayLike, steps: int, size: int
) -> tuple[Array, Array]:
    lower, upper = (
        per_step(key, numbers(key, value, (0, 1, 2), infinite=True), steps, (size,))
        for key, value in ((f"{name}_min", low), (f"{name}_max", high))
    )
    if ((lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
        raise InputError(f"{name}_min, {name}_max: expected some value to lie between them")
    return lower, upper
