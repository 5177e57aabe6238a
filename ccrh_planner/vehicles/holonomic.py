"""A double integrator: a base that moves in any direction and keeps its heading."""

import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import unit
from ccrh_planner.plan import Command
from ccrh_planner.vehicles.base import Aim, Cost, Limits, Reference, Vehicle, position_weights, ramp

# Velocities keep inside an octagon with a corner straight ahead, where the top speed is reached.
_SIDES = (np.arange(4) + 0.5) * math.pi / 4


class Holonomic(Vehicle):
    """State x, y, vx, vy; inputs ax, ay, limited on each of the base's axes."""

    tracking_weights = (2.0, 2.0, 4.0, 4.0)

    def __init__(self, config: Config) -> None:
        super().__init__(config)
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
        return states[:, :3] * (1.0, 1.0, 0.0)

    def speeds(self, states: Array) -> Array:
        return np.hypot(states[:, 2], states[:, 3])

    def accelerations(self, states: Array, inputs: Array) -> Array:
        return np.hypot(inputs[:, 0], inputs[:, 1])

    def cost(self, reference: Reference, states: Array) -> Cost:
        weights = self._weights.copy()
        weights[:, :2, :2] = position_weights(reference)
        velocities = reference.speeds[:, None] * unit(reference.headings)
        targets = np.concatenate([reference.points, velocities], axis=1)
        return Cost(weights, targets, *self._input_weights)

    def pursue(self, states: Array, aim: Aim, following: Array) -> None:
        step, velocity = self.config.step, states[2] + 1j * states[3]
        change = aim.ways * (aim.speeds / (np.abs(aim.ways) + 1e-9)) - velocity
        slowing = -(change * velocity.conj()).real / (np.abs(velocity) + 1e-9)
        excess = np.maximum(np.abs(change) / self.sure_deceleration, slowing / aim.braking)
        change /= np.maximum(excess / step, 1.0)
        following[2], following[3] = states[2] + change.real, states[3] + change.imag
        following[:2] = states[:2] + step / 2 * (states[2:] + following[2:])

    def limits(self, reference: Reference, states: Array) -> Limits:
        config, velocity = self.config, states[0, 2:]
        normals = np.zeros((config.horizon, len(_SIDES), 4))
        normals[..., 2:] = unit(reference.headings[:, None] + _SIDES)
        # A start outside the octagon need only brake into it.
        speed, top = math.hypot(*velocity.tolist()), config.max_speed * math.cos(_SIDES[0])
        upper = np.full(normals.shape[:2], top)
        if speed - self._surely_shed[0] > top:
            left = 1 - self._surely_shed / speed
            upper = np.maximum(upper, np.abs(normals[..., 2:] @ velocity) * left[:, None])
        return Limits(normals, -upper, upper, firm=True)

    def broken_limit(self, states: Array) -> str:
        speeds = self.speeds(states)
        return (
            "max_speed" if speeds[1:].max() > max(self.config.max_speed, speeds[0]) + 1e-4 else ""
        )

    def brake(self, state: Array, steps: int, duration: float, share: float = 1.0) -> Array:
        velocity = state[2:]
        stopping_time = (-velocity / np.where(velocity > 0, self.input_min, self.input_max)).max()
        stopping_time = max(stopping_time, math.hypot(*velocity) / self.config.max_deceleration)
        return ramp(1.0, 0.0, share / max(stopping_time, 1e-9), steps, duration)[:, None] * velocity

    def within_limits(self, commanded: Array, top_speed: float) -> Array:
        top_speed *= 1 - 1e-12  # so that rounding cannot pass it
        return commanded * (top_speed / max(math.hypot(*commanded), top_speed))

    def command(self, state: Array, input: Array) -> Command:
        return Command(float(state[2]), float(state[3]), acceleration=float(input[0]))

    def input_for(self, state: Array, command: Command, duration: float) -> Array:
        change = np.array([command.vx, command.vy]) - state[2:]
        accelerations: Array = np.clip(change / duration, self.input_min, self.input_max)
        return accelerations
