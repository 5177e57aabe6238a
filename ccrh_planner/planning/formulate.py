"""Building a tick's program around a candidate plan.

Obstacles, the corridor and the nonlinear limits can all give, at a price. The prices are so
far above the cost of driving that nothing gives while it can be helped, so one search returns
the best plan that keeps the margins or, where none does, the one that enters them least.
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.planning.avoidance import avoidance
from ccrh_planner.planning.check import Candidate, certified_steps
from ccrh_planner.planning.guides import Guidance
from ccrh_planner.planning.situation import Situation, Start
from ccrh_planner.planning.speeds import cruise_speed
from ccrh_planner.risk.margins import Region
from ccrh_planner.solver.program import Choices, Program, Rows, Solution
from ccrh_planner.vehicles.base import Limits, Vehicle

# Slacks come in this order: vehicle limits, the corridor's near and far parts, then margins
# by groups of steps. Prices are per metre, in units of the cost of standing still all along.
_LIMITS, _CORRIDOR_NEAR, _CORRIDOR_FAR, _MARGINS = range(4)
_LIMIT_PRICES = (1000.0, 1000.0, 300.0)
_NEAR_PRICE = 50.0
_FAR_PRICE = 3.0
_GROUPS = 3  # of certified steps, and again of guiding steps
_LAST_WEIGHT = 0.7  # later steps count less, or a vehicle would creep towards a stop for ever
_CREEP = 0.5  # m/s


def formulate(situation: Situation, around: Candidate, region: Region, explore: bool) -> Program:
    """The program near the plan ``around``, with the margins of ``region``.

    At rest a wheeled vehicle's linearisation cannot move sideways, so it would wait behind an
    obstacle for ever. With ``explore``, it is linearised as if it were at least creeping.
    """
    vehicle, start = situation.vehicle, situation.start
    slacks, _ = _margin_slacks(vehicle)
    choices = avoidance(situation, around, region, slacks)
    return _program(vehicle, start, around.inputs, around.states, around.guidance, choices, explore)


def formulate_free(
    vehicle: Vehicle, start: Start, inputs: Array, states: Array, guidance: Guidance
) -> Program:
    """The program near ``states`` if there were no obstacles."""
    none = np.zeros(0, int)
    choices = Choices(none.reshape(0, 1), np.zeros((0, 1, 1, 2)), np.zeros((0, 1, 1)), none)
    return _program(vehicle, start, inputs, states, guidance, choices, explore=True)


def enters_margins(vehicle: Vehicle, solution: Solution) -> bool:
    """Whether the solver had to give up some of the certified steps' margins."""
    near = _margin_slacks(vehicle)[0][: certified_steps(vehicle)]
    return solution.slacks is None or bool(solution.slacks[near].max() > 1e-3)


def _program(
    vehicle: Vehicle,
    start: Start,
    inputs: Array,
    states: Array,
    guidance: Guidance,
    choices: Choices,
    explore: bool,
) -> Program:
    config, reference = vehicle.config, guidance.reference
    steps = np.arange(config.horizon)
    creep = np.minimum(reference.speeds, _CREEP) * (explore & (steps > 1))
    A, B = vehicle.linearise(states, creep)
    drift = states[1:] - (A @ states[:-1, :, None] + B @ inputs[..., None])[..., 0]
    cost = vehicle.cost(reference, states)
    discount = 1 - (1 - _LAST_WEIGHT) * steps / config.horizon
    limits = [(vehicle.limits(reference, states), np.full(config.horizon, _LIMITS))]
    if guidance.corridor is not None:
        is_near = steps < config.certified_steps
        limits.append((guidance.corridor, np.where(is_near, _CORRIDOR_NEAR, _CORRIDOR_FAR)))
    standstill = config.speed_weight * config.horizon * max(cruise_speed(config), 1.0) ** 2
    prices = standstill * np.append(_LIMIT_PRICES, _margin_slacks(vehicle)[1])
    state_min, state_max = _state_limits(vehicle, start.state)
    return Program(
        x0=start.state,
        A=A,
        B=B,
        drift=drift,
        state_weight=cost.state_weight * discount[:, None, None],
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
        slack_price=prices,
        slack_weight=2 * prices,
        name=f"tick-{start.time:.3f}",
    )


def _margin_slacks(vehicle: Vehicle) -> tuple[Array, Array]:
    """Which slack (N,) each step's margins use, and the prices of those slacks."""
    near = certified_steps(vehicle)
    far = vehicle.config.horizon - near
    near_groups, far_groups = min(near, _GROUPS), min(far, _GROUPS)
    groups = [step * near_groups // near for step in range(near)]
    groups += [near_groups + step * far_groups // far for step in range(far)]
    prices = [_NEAR_PRICE] * near_groups + [_FAR_PRICE] * far_groups
    return _MARGINS + np.array(groups), np.array(prices)


def _state_limits(vehicle: Vehicle, state: Array) -> tuple[Array, Array]:
    """The vehicle's box (N, nx), widened for a start outside it by what braking needs."""
    config = vehicle.config
    path = np.broadcast_to(state, (config.horizon, len(state)))
    if (state < vehicle.state_min).any() or (state > vehicle.state_max).any():
        gently = vehicle.brake(state, config.horizon, config.step) / 2
        path = vehicle.rollout(state, gently, config.step)[1:]
    return np.minimum(vehicle.state_min, path), np.maximum(vehicle.state_max, path)


def _rows(limits: list[tuple[Limits, Array]]) -> Rows:
    """Rows from sets of limits, each with its slacks (N,)."""
    normals = np.concatenate([part.normals for part, _ in limits], axis=1)
    horizon, count, size = normals.shape
    slacks = [slack[:, None].repeat(part.lower.shape[1], 1) for part, slack in limits]
    return Rows(
        steps=np.arange(1, horizon + 1).repeat(count),
        normals=normals.reshape(-1, size),
        lower=np.concatenate([part.lower for part, _ in limits], axis=1).ravel(),
        upper=np.concatenate([part.upper for part, _ in limits], axis=1).ravel(),
        slacks=np.concatenate(slacks, axis=1).ravel(),
    )
