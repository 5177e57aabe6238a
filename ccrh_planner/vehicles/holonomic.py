"""A double integrator: a base that moves in any direction and keeps its heading."""

import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import unit
from ccrh_planner.plan import Command
from ccrh_planner.vehicles.base import (
    Aim,
    Cost,
    Limits,
    Reference,
    Vehicle,
    clamp,
    position_weights,
    ramp,
)

# Velocities keep inside an octagon with a corner straight ahead, where the top speed is reached.
_SIDES = (np.arange(4) + 0.5) * math.pi / 4


def speed_octagon(headings: Array, top_speeds: Array) -> tuple[Array, Array]:
    """Normals (N, 4, 2) and bounds (N, 4) on ±normal · velocity, with corners at ``headings``."""
    return unit(headings[:, None] + _SIDES), top_speeds[:, None] * np.full(4, math.cos(_SIDES[0]))


class Holonomic(Vehicle):
    """State x, y, vx, vy; inputs ax, ay, limited on each of the base's axes."""

    tracking_weights = (2.0, 2.0, 4.0, 4.0)
    linear = 2

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.keeps_lane = self.is_on_road
        self.input_min = -np.array([config.max_deceleration, config.max_lateral_acceleration])
        self.input_max = np.array([config.max_acceleration, config.max_lateral_acceleration])
        self.state_min, self.state_max = np.full(4, -np.inf), np.full(4, np.inf)
        self.sure_deceleration = min(*self.input_max, config.max_deceleration)
        times = config.step * np.arange(1, config.horizon + 1)
        self._surely_shed = 0.4 * self.sure_deceleration * times
        step, eye = config.step, np.eye(2)
        self._A = np.tile(np.kron([[1, step], [0, 1]], eye), (config.horizon, 1, 1))
        self._B = np.tile(np.kron([[step**2 / 2], [step]], eye), (config.horizon, 1, 1))
        self._weights = np.tile(
            np.diag([0, 0, 1.0, 1.0]) * config.speed_weight, (config.horizon, 1, 1)
        )
        self._input_weights = np.full(2, config.input_weight), np.full(2, config.smoothness_weight)

    def state(self, motion: Command, steering_angle: float | None = None) -> Array:
        return np.array([0.0, 0.0, motion.vx, motion.vy])

    def twist(self, controls: Array) -> tuple[Array, Array]:
        return controls[0] + 1j * controls[1], np.zeros(controls.shape[1:])

    def facing(self, states: Array) -> Array:
        return np.ones(states.shape[1:], complex)

    def rollout(self, state: Array, inputs: Array, durations: Array | float) -> Array:
        durations = np.asarray(durations).reshape(-1, 1)
        states = np.empty((len(inputs) + 1, 4))
        states[0] = state
        states[1:, 2:] = state[2:] + (inputs * durations).cumsum(0)
        moves = (states[:-1, 2:] + states[1:, 2:]) * (durations / 2)
        states[1:, :2] = state[:2] + moves.cumsum(0)
        return states

    def linearise(self, states: Array, least_speeds: Array) -> tuple[Array, Array]:
        return self._A, self._B

    def poses(self, states: Array) -> Array:
        return states[..., :3] * (1.0, 1.0, 0.0)

    def accelerations(self, states: Array, inputs: Array) -> Array:
        return np.hypot(inputs[:, 0], inputs[:, 1])

    def cost(self, reference: Reference, states: Array) -> Cost:
        if reference.states is not None:
            return super().cost(reference, states)
        weights = self._weights.copy()
        weights[:, :2, :2] = position_weights(reference)
        velocities = reference.speeds[:, None] * unit(reference.headings)
        targets = np.concatenate([reference.points, velocities], axis=1)
        return Cost(weights, targets, *self._input_weights)

    def pursue(self, states: Array, aim: Aim, rates: Array, following: Array) -> None:
        speeds = aim.speeds
        if aim.top_speed is not None:
            speeds = clamp(speeds, -aim.top_speed, aim.top_speed)
        wanted = aim.ways * (speeds / (np.abs(aim.ways) + 1e-9))
        self.slide(states[2:], wanted, aim, rates, following[2:])

    def advance(self, states: Array, following: Array) -> None:
        following[:2] = states[:2] + self.config.step / 2 * (states[2:] + following[2:])

    def limits(self, reference: Reference, states: Array) -> Limits:
        config, velocity, tops = self.config, states[0, 2:], reference.top_speeds
        normals = np.zeros((config.horizon, len(_SIDES), 4))
        normals[..., 2:], upper = speed_octagon(
            reference.headings, np.full(config.horizon, config.max_speed) if tops is None else tops
        )
        # A start outside the octagon need only brake into it, as a sampled trajectory does.
        speed = math.hypot(*velocity.tolist())
        if tops is None and speed - self._surely_shed[0] > upper[0, 0]:
            left = 1 - self._surely_shed / speed
            upper = np.maximum(upper, np.abs(normals[..., 2:] @ velocity) * left[:, None])
        return Limits(normals, -upper, upper, firm=True)

    def stopping_time(self, state: Array) -> float:
        along = math.hypot(*state[2:]) / self.config.max_deceleration
        return max(super().stopping_time(state), along)

    def brake(self, state: Array, steps: int, duration: float, share: float = 1.0) -> Array:
        time = max(self.stopping_time(state), 1e-9)
        return ramp(1.0, 0.0, share / time, steps, duration)[:, None] * state[2:]

    def within_limits(self, commanded: Array, top_speed: float) -> Array:
        top_speed *= 1 - 1e-12  # so that rounding cannot pass it
        return commanded * (top_speed / max(math.hypot(*commanded), top_speed))

    def command(self, state: Array, input: Array) -> Command:
        return Command(float(state[2]), float(state[3]), acceleration=float(input[0]))

    def controls_for(self, state: Array, command: Command) -> Array:
        return np.array([command.vx, command.vy])
