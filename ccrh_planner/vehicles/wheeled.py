"""What all vehicles share that roll along their heading."""

import math
from abc import abstractmethod

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import unit
from ccrh_planner.vehicles.base import (
    Aim,
    Cost,
    Limits,
    Reference,
    clamp,
    position_weights,
    ramp,
    yaw_errors,
)
from ccrh_planner.vehicles.planar import TRUSTED_TURN, YAW, Planar

SPEED, TURN = 3, 4
LATERAL_SHARE = 0.95  # of the lateral limit that programs use, leaving room for linearisation


class Wheeled(Planar):
    """State x, y, yaw and speed of the axle, and a turn variable; inputs: the last two's rates.

        ẋ = speed cos yaw,   ẏ = speed sin yaw,   d yaw/dt = yaw_rate(speed, turn)

    A subclass says what the turn variable is, and gives its limit and that of its rate.
    """

    def __init__(self, config: Config, max_turn: float, max_turn_rate: float) -> None:
        super().__init__(config)
        self.input_min = np.array([-config.max_deceleration, -max_turn_rate])
        self.input_max = np.array([config.max_acceleration, max_turn_rate])
        self.state_min = -np.array([np.inf, np.inf, np.inf, config.max_reverse_speed, max_turn])
        self.state_max = np.array([np.inf, np.inf, np.inf, config.max_speed, max_turn])

    @abstractmethod
    def yaw_rate(self, speed: Array, turn: Array) -> Array:
        """rad/s."""

    @abstractmethod
    def yaw_rate_slopes(self, speed: Array, turn: Array) -> tuple[Array, Array]:
        """The derivatives of ``yaw_rate`` by speed and by turn."""

    @abstractmethod
    def turn_on(self, speed: Array, curvature: Array) -> Array:
        """The turn that follows a bend."""

    @abstractmethod
    def turn_limit(self, speed: Array, lateral: float) -> Array:
        """The turn that gives the ``lateral`` acceleration at a positive ``speed``."""

    @abstractmethod
    def turn_rates_when_braking(self, state: Array, slowing: Array, duration: float) -> Array:
        """The second input, beside accelerations ``slowing`` (n,) that end at rest."""

    @abstractmethod
    def steer(self, states: Array, errors: Array, aim: Aim) -> tuple[Array, Array]:
        """The speeds and turns (K,) that ``pursue`` wants, given the yaws' ``errors``."""

    def twist(self, controls: Array) -> tuple[Array, Array]:
        return controls[0], self.yaw_rate(controls[0], controls[1])

    def twist_slopes(self, controls: Array) -> tuple[Array, Array]:
        return np.array([[1 + 0j, 0]]), np.array(self.yaw_rate_slopes(*controls)).T

    def speeds(self, states: Array) -> Array:
        return states[..., SPEED]

    def travel(self, states: Array, facing: Array, ways: Array, speeds: Array) -> Array:
        if not self.config.max_reverse_speed:
            return facing
        return np.where(states[SPEED] + self.config.step * speeds < -1e-9, -facing, facing)

    def cost(self, reference: Reference, states: Array) -> Cost:
        if reference.states is not None:
            return super().cost(reference, states)
        # Yaw and turn are weighed by the sideways speed and acceleration that they cause,
        # so one set of weights suits every speed.
        config = self.config
        _, _, yaw, speed, turn = states[1:].T
        pace = np.maximum(np.abs(speed), min(config.max_speed, 1.5))
        sideways = pace * self.yaw_rate_slopes(pace, turn)[1]
        weights = np.zeros((config.horizon, 5, 5))
        weights[:, :YAW, :YAW] = position_weights(reference)
        # |v − v_ref|² ≈ Δspeed² + speed · speed_ref · Δyaw². With less, it would snake in a queue.
        weights[:, YAW, YAW] = config.speed_weight * pace * np.maximum(pace, abs(reference.speeds))
        weights[:, SPEED, SPEED] = config.speed_weight
        weights[:, TURN, TURN] = config.input_weight * sideways**2
        targets = np.empty((config.horizon, 5))
        targets[:, :YAW] = reference.points - self.offset * unit(yaw)
        laps = round((yaw[0] - reference.headings[0]) / math.tau)
        targets[:, YAW] = reference.headings + laps * math.tau
        targets[:, SPEED] = reference.speeds
        targets[:, TURN] = self.turn_on(speed, reference.curvatures)
        jerk = config.smoothness_weight * (sideways[0] * config.step) ** 2
        return Cost(
            weights,
            targets,
            np.array([config.input_weight, config.input_weight / 4 + jerk]),
            np.array([config.smoothness_weight, jerk]),
        )

    def pursue(self, states: Array, aim: Aim, rates: Array, following: Array) -> None:
        config, step = self.config, self.config.step
        _, _, yaw, speed, turn = states
        wanted, turning = self.steer(states, yaw_errors(aim.ways, yaw), aim)
        lateral = LATERAL_SHARE * config.max_lateral_acceleration
        most = np.minimum(self.turn_limit(np.abs(speed) + 1e-6, lateral), self.state_max[TURN])
        turning = clamp(turning, -most, most)
        if aim.top_speed is not None:
            wanted, turning = self.slowed(wanted, turning, aim)
        rising: Array | float = config.max_acceleration
        if config.max_reverse_speed:
            rising = np.where(speed < 0, np.minimum(aim.braking, rising), rising)
        errors = wanted - speed
        eased = np.sqrt(aim.jerk * np.abs(errors))  # so that it has faded out when they are gone
        push = clamp(errors / step, -np.minimum(aim.braking, eased), np.minimum(rising, eased))
        push = clamp(push, rates[0] - aim.change, rates[0] + aim.change)
        lowest, highest = self.state_min[SPEED], np.maximum(config.max_speed, speed)
        following[SPEED] = clamp(speed + step * push, np.minimum(lowest, speed), highest)
        rates[0] = (following[SPEED] - speed) / step
        most = self.turn_limit(np.abs(following[SPEED]) + 1e-6, lateral)
        limit = step * self.input_max[1]
        np.add(turn, clamp(clamp(turning, -most, most) - turn, -limit, limit), out=following[TURN])

    def slowed(self, speeds: Array, turns: Array, aim: Aim) -> tuple[Array, Array]:
        """``speeds`` and ``turns`` on the same arcs, within the limits of ``aim``."""
        return speeds * self.slowing(speeds, self.yaw_rate(speeds, turns), aim.top_speed), turns

    def state_bounds(self, reference: Reference) -> tuple[Array, Array]:
        lowest, highest = super().state_bounds(reference)
        if reference.top_speeds is not None:
            lowest[:, SPEED] = np.maximum(lowest[:, SPEED], -reference.top_speeds)
            highest[:, SPEED] = np.minimum(highest[:, SPEED], reference.top_speeds)
            most = self.turn_limit(np.abs(reference.speeds) + 1e-6, 1e3)
            highest[:, TURN] = np.minimum(highest[:, TURN], most)
            lowest[:, TURN] = -highest[:, TURN]
        return lowest, highest

    def limits(self, reference: Reference, states: Array) -> Limits:
        # The lateral acceleration, speed · yaw_rate, to first order; and the yaw, which keeps
        # near enough to ``states`` for the linearisation to hold.
        _, _, yaw, speed, turn = states[1:].T
        yaw_rate = self.yaw_rate(speed, turn)
        by_speed, by_turn = self.yaw_rate_slopes(speed, turn)
        normals = np.zeros((len(speed), 2, 5))
        normals[:, 0, SPEED], normals[:, 0, TURN] = yaw_rate + speed * by_speed, speed * by_turn
        normals[:, 1, YAW] = 1.0
        centres = np.array([speed * (speed * by_speed + turn * by_turn), yaw]).T
        limits = np.array([LATERAL_SHARE * self.config.max_lateral_acceleration, TRUSTED_TURN])
        return Limits(normals, centres - limits, centres + limits)

    def broken_limit(self, states: Array) -> str:
        lateral = np.abs(states[:, SPEED] * self.yaw_rate(states[:, SPEED], states[:, TURN]))
        broken = lateral[1:].max() > max(self.config.max_lateral_acceleration, lateral[0])
        return "max_lateral_acceleration" if broken else ""

    def brake(self, state: Array, steps: int, duration: float, share: float = 1.0) -> Array:
        slowing = self.config.max_deceleration if state[SPEED] > 0 else self.config.max_acceleration
        inputs = np.empty((steps, 2))
        inputs[:, 0] = ramp(state[SPEED], 0.0, share * slowing, steps, duration)
        inputs[:, 1] = self.turn_rates_when_braking(state, inputs[:, 0], duration)
        return inputs

    def top_turn(self, top_speed: float) -> float:
        """The largest turn under a limit on speed."""
        return float(self.state_max[TURN])

    def within_limits(self, commanded: Array, top_speed: float) -> Array:
        speed = min(max(commanded[0], self.state_min[SPEED], -top_speed), top_speed)
        most = self.turn_limit(np.abs(speed) + 1e-9, self.config.max_lateral_acceleration)
        most = np.minimum(most, self.top_turn(top_speed))
        return np.array([speed, clamp(commanded[1], -most, most)])

    def _controls(self, speed: float, turn: float) -> Array:
        return np.array([speed, min(max(turn, self.state_min[TURN]), self.state_max[TURN])])
