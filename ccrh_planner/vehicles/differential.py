"""The differential drive, which can turn on the spot."""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.plan import Command
from ccrh_planner.vehicles.base import Aim, clamp, ramp
from ccrh_planner.vehicles.wheeled import SPEED, TURN, Wheeled

LEAST_GAIN = 2.2  # rad/s of turning for each rad of error


class Differential(Wheeled):
    """The turn is the yaw rate itself."""

    tracking_weights = (2.0, 2.0, 4.0, 4.0, 1.0)
    rotates = True

    def __init__(self, config: Config) -> None:
        if not config.max_yaw_rate:
            raise InputError("max_yaw_rate: expected more than 0, unless the vehicle is omni")
        super().__init__(config, config.max_yaw_rate, config.max_yaw_acceleration)

    def yaw_rate(self, speed: Array, turn: Array) -> Array:
        return turn

    def yaw_rate_slopes(self, speed: Array, turn: Array) -> tuple[Array, Array]:
        return np.zeros_like(speed), np.ones_like(turn)

    def turn_for(self, speed: Array, yaw_rate: Array) -> Array:
        """The turn that gives ``yaw_rate``."""
        return yaw_rate

    def turn_on(self, speed: Array, curvature: Array) -> Array:
        return self.turn_for(speed, speed * curvature)

    def turn_limit(self, speed: Array, lateral: float) -> Array:
        return lateral / speed

    def turn_rates_when_braking(self, state: Array, slowing: Array, duration: float) -> Array:
        # Turning ends when driving does, which keeps to the arc that was known to be free.
        limit, (speed, turn) = self.config.max_yaw_acceleration, state[SPEED:]
        if abs(speed) > 1e-6:
            limit = min(limit, abs(turn * slowing[0] / speed))
        return ramp(turn, 0.0, limit, len(slowing), duration)

    def steer(self, states: Array, errors: Array, aim: Aim) -> tuple[Array, Array]:
        # Pure pursuit, but brisk enough to turn on the spot, and never too fast to stop turning.
        sizes = np.abs(errors)
        gains = np.maximum(2 * np.abs(states[SPEED]) / (np.abs(aim.ways) + 1e-3), LEAST_GAIN)
        gains = np.minimum(gains, 0.6 / self.config.step)
        rates = np.minimum(gains * sizes, np.sqrt(self.config.max_yaw_acceleration * sizes))
        shares = clamp(1.8 * np.cos(errors) - 0.45, aim.hurried, 1.0)
        return aim.speeds * shares, self.turn_for(states[SPEED], np.copysign(rates, errors))

    def slowed(self, speeds: Array, turns: Array, aim: Aim) -> tuple[Array, Array]:
        assert aim.top_speed is not None
        turns = clamp(turns, -aim.top_yaw_rate, aim.top_yaw_rate)
        if not self.arm:  # a disc may always turn, and so find a way to step aside
            return clamp(speeds, -aim.top_speed, aim.top_speed), turns
        # Turning comes first, and driving gets what is left of the limit.
        turns = clamp(turns, -aim.top_speed / self.arm, aim.top_speed / self.arm)
        rates = np.abs(self.yaw_rate(speeds, turns))
        swing = rates * (self.half.real + abs(self.offset))
        most = np.sqrt(np.maximum(aim.top_speed**2 - swing**2, 0.0)) - rates * self.half.imag
        return np.copysign(np.minimum(np.abs(speeds), np.maximum(most, 0.0)), speeds), turns

    def top_turn(self, top_speed: float) -> float:
        return self.top_yaw_rate(top_speed)

    def bend_speeds(self, curvatures: Array) -> Array:
        return np.minimum(super().bend_speeds(curvatures), self.config.max_yaw_rate / curvatures)

    def state(self, motion: Command, steering_angle: float | None = None) -> Array:
        return np.array([-self.offset, 0.0, 0.0, motion.vx, motion.yaw_rate])

    def command(self, state: Array, input: Array) -> Command:
        return Command(float(state[SPEED]), 0.0, float(state[TURN]), float(input[0]))

    def controls_for(self, state: Array, command: Command) -> Array:
        return self._controls(command.vx, command.yaw_rate)
