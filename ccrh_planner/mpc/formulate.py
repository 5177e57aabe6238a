"""Building a tick's program around a candidate plan."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.mpc.slacks import slacks_for
from ccrh_planner.safety.trajectory import Trajectory
from ccrh_planner.solver.program import HARD, Choices, Program, Rows
from ccrh_planner.vehicles.base import BRAKING_SHARE, Limits, Reference, Vehicle, clamp
from ccrh_planner.vehicles.command_history import Start

_LAST_WEIGHT, _MOST_WEIGHT = 0.7, 4.0
_NONE = np.zeros(0, int)
_NO_CHOICES = Choices(_NONE.reshape(0, 1), np.zeros((0, 1, 1, 2)), np.zeros((0, 1, 1)), _NONE)
_CREEP = 0.5  # m/s


def formulate(
    vehicle: Vehicle,
    start: Start,
    around: Trajectory,
    reference: Reference,
    bounds: Sequence[Limits] = (),
    choices: Choices = _NO_CHOICES,
    explore: bool = True,
) -> Program:
    """The program near the trajectory ``around``, within the ``bounds`` of walls and corridor.

    At rest a wheeled vehicle's linearisation cannot move sideways, so it would wait behind an
    obstacle for ever. With ``explore``, it is linearised as if it were at least creeping.
    """
    config, inputs, states = vehicle.config, around.inputs, around.states
    creep, cost = np.zeros(config.horizon), vehicle.cost(reference, states)
    weights = cost.state_weight
    if reference.states is None:
        creep[2:] = explore * clamp(reference.speeds[2:], -_CREEP, _CREEP)
        weights = weights * _step_weights(np.abs(reference.speeds))[:, None, None]
    A, B = vehicle.linearise(states, creep)
    drift = states[1:] - (A @ states[:-1, :, None] + B @ inputs[..., None])[..., 0]
    slacks = slacks_for(config)
    limits = [(vehicle.limits(reference, states), slacks.limits)]
    limits += [(part, slacks.corridor) for part in bounds]
    state_min, state_max = _state_limits(vehicle, start, reference)
    return Program(
        x0=start.state,
        A=A,
        B=B,
        drift=drift,
        state_weight=weights,
        state_target=cost.state_target,
        input_weight=cost.input_weight,
        change_weight=cost.change_weight,
        last_input=start.last_input,
        input_min=vehicle.input_min,
        input_max=vehicle.input_max,
        state_min=state_min,
        state_max=state_max,
        rows=_rows(limits),
        choices=choices,
        slack_price=slacks.prices,
        slack_weight=slacks.prices / 2,
        name=f"tick-{start.time:.3f}",
    )


def _step_weights(speeds: Array) -> Array:
    """How much each step counts, given the reference's ``speeds`` (N,).

    These decide where a plan that is held up spends its distance. Later steps count less, or it
    would creep towards a stop for ever. Slow stretches count more, or it would wait in a bend.
    """
    speeds = speeds + 1e-3
    weights: Array = _discounts(len(speeds)) * np.minimum(speeds.max() / speeds, _MOST_WEIGHT)
    return weights


@cache
def _discounts(horizon: int) -> Array:
    return np.linspace(1.0, _LAST_WEIGHT, horizon, endpoint=False)


def _state_limits(vehicle: Vehicle, start: Start, reference: Reference) -> tuple[Array, Array]:
    """The vehicle's box (N, nx), widened by what braking needs, or to hold a chosen trajectory."""
    config, state, path = vehicle.config, start.state, reference.states
    lowest, highest = vehicle.state_bounds(reference)
    if path is None:
        path = state[None].repeat(config.horizon, 0)
        if np.count_nonzero((state < vehicle.state_min) | (state > vehicle.state_max)):
            gently = vehicle.brake(state, config.horizon, config.step, BRAKING_SHARE)
            path = vehicle.rollout(state, gently, config.step)[1:]
    else:  # the first input keeps the limit on jerk
        first = len(state) - len(start.last_input)
        speeds, change = slice(first, first + vehicle.linear), vehicle.max_jerk / config.rate
        steady = state[speeds] + config.step * start.last_input[: vehicle.linear]
        lowest[0, speeds] = np.maximum(lowest[0, speeds], steady - config.step * change)
        highest[0, speeds] = np.minimum(highest[0, speeds], steady + config.step * change)
    return np.minimum(lowest, path), np.maximum(highest, path)


def _rows(limits: list[tuple[Limits, Array]]) -> Rows:
    """Rows from sets of limits, each with its slacks (N,)."""
    normals = np.concatenate([part.normals for part, _ in limits], axis=1)
    horizon, count, size = normals.shape
    slacks, last = np.empty((horizon, count), int), 0
    for part, slack in limits:
        first, last = last, last + part.lower.shape[1]
        slacks[:, first:last] = HARD if part.firm else slack[:, None]
    return Rows(
        steps=np.arange(1, horizon + 1).repeat(count),
        normals=normals.reshape(-1, size),
        lower=np.concatenate([part.lower for part, _ in limits], axis=1).ravel(),
        upper=np.concatenate([part.upper for part, _ in limits], axis=1).ravel(),
        slacks=slacks.ravel(),
    )
