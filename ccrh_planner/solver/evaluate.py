"""A plan's states, cost and violation, straight from the program and apart from the search."""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.solver.program import Program


def rollout(program: Program, inputs: Array) -> Array:
    """The states x_1 … x_N, shape (N, nx), under ``inputs`` (N, nu)."""
    states: Array = (program.B @ inputs[:, :, None])[:, :, 0] + program.drift
    state = program.x0
    for A, following in zip(program.A, states, strict=True):
        following += A.dot(state)
        state = following
    return states


def cost(program: Program, inputs: Array, slacks: Array) -> float:
    """The objective at ``inputs`` (N, nu) and ``slacks`` (S,)."""
    error = rollout(program, inputs) - program.state_target
    change = np.diff(inputs, axis=0, prepend=program.last_input[None])
    return float(
        np.einsum("ti,tij,tj->", error, program.state_weight, error)
        + np.sum(program.input_weight * inputs**2 + program.change_weight * change**2)
        + np.sum(program.slack_price * slacks + program.slack_weight * slacks**2)
    )


def violation(program: Program, inputs: Array, slacks: Array) -> float:
    """By how much the worst constraint is broken, in its own unit: 0 if none is."""
    if not (np.isfinite(inputs).all() and np.isfinite(slacks).all()):
        return np.inf
    states = rollout(program, inputs)
    give = np.append(slacks, 0.0)  # HARD indexes the zero
    rows, choices = program.rows, program.choices
    values = np.sum(rows.normals * states[rows.steps - 1], axis=1)
    points = states[choices.steps - 1, : choices.normals.shape[3]]
    faces = np.einsum("pfrk,prk->pfr", choices.normals, points) + choices.offsets
    clearance = faces.min(axis=2, initial=np.inf).max(axis=1, initial=-np.inf)
    excess = (
        -give,
        np.maximum(program.input_min - inputs, inputs - program.input_max).ravel(),
        np.maximum(program.state_min - states, states - program.state_max).ravel(),
        np.maximum(rows.lower - values, values - rows.upper) - give[rows.slacks],
        -clearance - give[choices.slacks],
    )
    worst = float(np.concatenate(excess).max())
    return np.inf if np.isnan(worst) else abs(worst)
