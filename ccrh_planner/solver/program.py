"""The program that a tick solves: a quadratic program with either-or constraints."""

from dataclasses import dataclass
from typing import Literal

from ccrh_planner.arrays import Array

HARD = -1  # in place of a slack's index: the constraint cannot give


@dataclass(frozen=True, eq=False)
class Rows:
    """M constraints that always hold: lower − s ≤ normal · x[step] ≤ upper + s.

    Attributes:
        steps: (M,) integers in 1..N.
        normals: (M, nx).
        lower, upper: (M,), infinite where there is no limit.
        slacks: (M,) which slack is s, or ``HARD``.
    """

    steps: Array
    normals: Array
    lower: Array
    upper: Array
    slacks: Array


@dataclass(frozen=True, eq=False)
class Choices:
    """P constraints that each hold if one of F faces does; a face holds if all its R rows do.

    A row is normal · x[step][:K] + offset + s ≥ 0. A face with an offset of −∞ never holds,
    which pads obstacles that have fewer faces.

    Attributes:
        steps: (P, R) integers in 1..N.
        normals: (P, F, R, K).
        offsets: (P, F, R).
        slacks: (P,) which slack is s, or ``HARD``.
    """

    steps: Array
    normals: Array
    offsets: Array
    slacks: Array


@dataclass(frozen=True, eq=False)
class Program:
    """Choose inputs u and slacks s ≥ 0, with x_{t+1} = A_t x_t + B_t u_t + drift_t, to minimise

        Σ_{t=1..N} (x_t − target_t)ᵀ weight_t (x_t − target_t)
        + Σ_{t=0..N−1} input_weight · u_t² + change_weight · (u_t − u_{t−1})²
        + slack_price · s + slack_weight · s²

    Arrays over states start at x_1.

    Attributes:
        x0: (nx,).
        A, B, drift: (N, nx, nx), (N, nx, nu) and (N, nx).
        state_weight, state_target: (N, nx, nx), positive semidefinite, and (N, nx).
        input_weight, change_weight, last_input: (nu,); the last is u_{−1}.
        input_min, input_max: (nu,).
        state_min, state_max: (N, nx), infinite where there is no limit.
        slack_price, slack_weight: (S,), the weights positive.
    """

    x0: Array
    A: Array
    B: Array
    drift: Array
    state_weight: Array
    state_target: Array
    input_weight: Array
    change_weight: Array
    last_input: Array
    input_min: Array
    input_max: Array
    state_min: Array
    state_max: Array
    rows: Rows
    choices: Choices
    slack_price: Array
    slack_weight: Array
    name: str = ""


@dataclass(frozen=True, eq=False)
class Solution:
    """What a back end found. ``optimal`` and ``infeasible`` are proved; the others are not.

    Attributes:
        inputs, slacks: (N, nu) and (S,), or ``None`` with no plan.
        cost: infinite with no plan.
        gap: the share of ``cost`` that a better plan might still save, in [0, 1].
        nodes: how many convex programs were solved.
    """

    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    inputs: Array | None
    slacks: Array | None
    cost: float
    gap: float
    nodes: int
