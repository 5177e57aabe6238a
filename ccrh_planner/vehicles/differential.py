"""The differential drive, which can turn on the spot."""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.plan import Command
from ccrh_planner.vehicles.base import Reference
from ccrh_planner.vehicles.wheeled import SPEED, TURN, Wheeled


class Differential(Wheeled):
    """The turn is the yaw rate itself."""

    def __init__(self, config: Config) -> None:
        super().__init__(config, config.max_yaw_rate, config.max_yaw_acceleration)

    def yaw_rate(self, speed: Array, turn: Array) -> Array:
        return turn

    def yaw_rate_slopes(self, speed: Array, turn: Array) -> tuple[Array, Array]:
        return np.zeros_like(speed), np.ones_like(turn)

    def turn_on(self, speed: Array, curvature: Array) -> Array:
        return speed * curvature

    def turn_when_braking(self, turn: float) -> float:
        return 0.0

    def useful_speeds(self, reference: Reference, yaws: Array) -> Array:
        speeds: Array = reference.speeds * np.maximum(np.cos(yaws - reference.headings), 0.0)
        return speeds

    def bend_speeds(self, curvatures: Array) -> Array:
        return np.minimum(super().bend_speeds(curvatures), self.config.max_yaw_rate / curvatures)

    def state(self, motion: Command, steering_angle: float | None = None) -> Array:
        return np.array([-self.offset, 0.0, 0.0, motion.vx, motion.yaw_rate])

    def command(self, state: Array, input: Array) -> Command:
        return Command(float(state[SPEED]), 0.0, float(state[TURN]), float(input[0]))

    def input_for(self, state: Array, command: Command, duration: float) -> Array:
        return self._input_towards(state, command.vx, command.yaw_rate, duration)
