"""The kinematic bicycle: a car."""

import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.plan import Command
from ccrh_planner.vehicles.base import Aim, clamp
from ccrh_planner.vehicles.wheeled import SPEED, TURN, Wheeled

_YAW_RATE_TOLERANCE = 0.05  # rad/s by which odometry may disagree with the commanded steering


class Bicycle(Wheeled):
    """The turn is the steering angle δ, and yaw_rate = speed · tan δ / wheelbase."""

    tracking_weights = (4.0, 4.0, 40.0, 10.0, 40.0)

    def __init__(self, config: Config) -> None:
        super().__init__(config, config.max_steering_angle, config.max_steering_rate)
        self.turning_radius = config.wheelbase / math.tan(config.max_steering_angle)
        self.keeps_lane = self.is_on_road = self.is_fast(config.max_speed)

    def yaw_rate(self, speed: Array, turn: Array) -> Array:
        rate: Array = speed * np.tan(turn) / self.config.wheelbase
        return rate

    def yaw_rate_slopes(self, speed: Array, turn: Array) -> tuple[Array, Array]:
        tan = np.tan(turn)
        return tan / self.config.wheelbase, speed * (1 + tan**2) / self.config.wheelbase

    def turn_on(self, speed: Array, curvature: Array) -> Array:
        return np.arctan(self.config.wheelbase * curvature)

    def turn_limit(self, speed: Array, lateral: float) -> Array:
        most = math.inf if self.is_on_road else self.config.max_yaw_rate
        return self.turn_on(speed, np.minimum(lateral / speed, most) / speed)

    def stopping_time(self, state: Array) -> float:
        return super().stopping_time(state * (1, 1, 1, 1, 0))  # the wheels stay turned

    def turn_rates_when_braking(self, state: Array, slowing: Array, duration: float) -> Array:
        return np.zeros_like(slowing)  # stay on the bend

    def steer(self, states: Array, errors: Array, aim: Aim) -> tuple[Array, Array]:
        # Pure pursuit, at a speed that lets the steering keep up.
        config = self.config
        distances = np.maximum(np.abs(aim.ways), config.wheelbase)
        angles = self.turn_on(aim.speeds, 2 * np.sin(errors) / np.copysign(distances, aim.speeds))
        angles = clamp(angles, -config.max_steering_angle, config.max_steering_angle)
        waits = np.abs(angles - states[TURN]) / config.max_steering_rate
        most = distances / (10 * waits**2 + 1e-3)
        return clamp(aim.speeds, -most, most), angles

    def state(self, motion: Command, steering_angle: float | None = None) -> Array:
        # Odometry has no steering angle, and its yaw rate says little about one when slow.
        # So the commanded angle stands, as far as the yaw rate does not contradict it.
        angle = steering_angle or 0.0
        if abs(motion.vx) > 0.1:
            doubt = 0.0 if steering_angle is None else _YAW_RATE_TOLERANCE
            low, high = sorted(self._angle(motion.vx, motion.yaw_rate + d) for d in (-doubt, doubt))
            angle = min(max(angle, low), high)
        limit = self.config.max_steering_angle
        return np.array([-self.offset, 0.0, 0.0, motion.vx, min(max(angle, -limit), limit)])

    def command(self, state: Array, input: Array) -> Command:
        return Command(
            vx=float(state[SPEED]),
            yaw_rate=float(self.yaw_rate(state[SPEED], state[TURN])),
            acceleration=float(input[0]),
            steering_angle=float(state[TURN]),
            steering_rate=float(input[1]),
        )

    def controls_for(self, state: Array, command: Command) -> Array:
        if abs(command.vx) > 1e-6:
            angle = self._angle(command.vx, command.yaw_rate)
        else:
            angle = command.steering_angle or state[TURN]  # a Twist at rest has no angle
        return self._controls(command.vx, angle)

    def _angle(self, speed: float, yaw_rate: float) -> float:
        return math.atan(self.config.wheelbase * yaw_rate / speed)
