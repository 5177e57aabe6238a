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
    Vehicle,
    clamp,
    position_weights,
    ramp,
)

X, Y, YAW, SPEED, TURN = range(5)
_SUBSTEPS = 4
_MIDPOINTS = (np.arange(_SUBSTEPS) + 0.5) / _SUBSTEPS
_TRUSTED_TURN = 0.4  # rad
_LATERAL_SHARE = 0.95  # of the lateral limit that programs use, leaving room for linearisation


class Wheeled(Vehicle):
    """State x, y, yaw and speed of the axle, and a turn variable; inputs: the last two's rates.

        ẋ = speed cos yaw,   ẏ = speed sin yaw,   d yaw/dt = yaw_rate(speed, turn)

    A subclass says what the turn variable is, and gives its limit and that of its rate.
    """

    turns = True

    def __init__(self, config: Config, max_turn: float, max_turn_rate: float) -> None:
        super().__init__(config)
        self.offset = config.axle_offset
        self.input_min = np.array([-config.max_deceleration, -max_turn_rate])
        self.input_max = np.array([config.max_acceleration, max_turn_rate])
        self.state_min = -np.array([np.inf, np.inf, np.inf, config.max_reverse_speed, max_turn])
        self.state_max = np.array([np.inf, np.inf, np.inf, config.max_speed, max_turn])
        self._arm = float(np.hypot(*(self.shape.vertices + np.array([self.offset, 0.0])).T).max())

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

    def rollout(self, state: Array, inputs: Array, durations: Array | float) -> Array:
        # Speed and turn are exact; yaw and position come from the midpoint rule on substeps.
        durations = np.asarray(durations).reshape(-1, 1)
        states = np.empty((len(inputs) + 1, 5))
        states[0] = state
        changes = inputs * durations
        states[1:, SPEED:] = state[SPEED:] + changes.cumsum(0)
        speed = states[:-1, SPEED, None] + changes[:, :1] * _MIDPOINTS
        turn = states[:-1, TURN, None] + changes[:, 1:] * _MIDPOINTS
        turned = (self.yaw_rate(speed, turn) * (durations / _SUBSTEPS)).ravel()
        yaws = state[YAW] + turned.cumsum()
        moves = (speed * (durations / _SUBSTEPS)).reshape(-1, 1) * unit(yaws - turned / 2)
        ends = slice(_SUBSTEPS - 1, None, _SUBSTEPS)
        states[1:, :YAW] = state[:YAW] + moves.cumsum(0)[ends]
        states[1:, YAW] = yaws[ends]
        return states

    def linearise(self, states: Array, least_speeds: Array) -> tuple[Array, Array]:
        _, _, yaw, speed, turn = ((states[:-1] + states[1:]) / 2).T
        speed = np.where(np.abs(speed) < np.abs(least_speeds), least_speeds, speed)
        cos, sin = np.cos(yaw), np.sin(yaw)
        J = np.zeros((len(yaw), 5, 5))
        J[:, X, YAW], J[:, Y, YAW] = -speed * sin, speed * cos
        J[:, X, SPEED], J[:, Y, SPEED] = cos, sin
        J[:, YAW, SPEED], J[:, YAW, TURN] = self.yaw_rate_slopes(speed, turn)
        # J³ = 0, so these series for the zero-order hold are exact.
        J *= self.config.step
        eye, square = np.eye(5), J @ J
        return eye + J + square / 2, (eye + J / 2 + square / 6)[..., SPEED:] * self.config.step

    def poses(self, states: Array) -> Array:
        poses = states[:, :SPEED].copy()
        poses[:, :YAW] += self.offset * unit(states[:, YAW])
        return poses

    def speeds(self, states: Array) -> Array:
        return states[:, SPEED]

    def accelerations(self, states: Array, inputs: Array) -> Array:
        sizes = np.abs(states[:, SPEED:])
        speed, turn = np.maximum(sizes[:-1], sizes[1:]).T
        along, turning = np.abs(inputs).T
        yaw_rate = self.yaw_rate(speed, turn)
        by_speed, by_turn = self.yaw_rate_slopes(speed, turn)
        spin = np.hypot(by_speed * along + by_turn * turning, yaw_rate**2)
        bounds: Array = np.hypot(along, speed * yaw_rate) + self._arm * spin
        return bounds

    def cost(self, reference: Reference, states: Array) -> Cost:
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

    def pursue(self, states: Array, aim: Aim, following: Array) -> None:
        config, step = self.config, self.config.step
        _, _, yaw, speed, turn = states
        errors = np.arctan2(aim.ways.imag, aim.ways.real) - yaw
        errors -= math.tau * np.rint(errors * (1 / math.tau))
        wanted, turning = self.steer(states, errors, aim)
        rising: Array | float = config.max_acceleration
        if config.max_reverse_speed:
            rising = np.where(speed < 0, np.minimum(aim.braking, rising), rising)
        change = clamp(wanted - speed, -step * aim.braking, step * rising)
        np.add(speed, change, out=following[SPEED])
        lateral = _LATERAL_SHARE * config.max_lateral_acceleration
        most = self.turn_limit(np.abs(following[SPEED]) + 1e-6, lateral)
        most, limit = np.minimum(most, self.state_max[TURN]), step * self.input_max[1]
        swing = clamp(clamp(turning, -most, most) - turn, -limit, limit)
        np.add(turn, swing, out=following[TURN])
        speed = speed + 0.5 * change
        turned = step * self.yaw_rate(speed, turn + 0.5 * swing)
        np.add(yaw, turned, out=following[YAW])
        yaw, travel = yaw + 0.5 * turned, step * speed
        np.add(states[X], travel * np.cos(yaw), out=following[X])
        np.add(states[Y], travel * np.sin(yaw), out=following[Y])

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
        limits = np.array([_LATERAL_SHARE * self.config.max_lateral_acceleration, _TRUSTED_TURN])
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

    def within_limits(self, commanded: Array, top_speed: float) -> Array:
        speed = min(max(commanded[0], self.state_min[SPEED]), top_speed)
        most = self.turn_limit(np.abs(speed) + 1e-9, self.config.max_lateral_acceleration)
        most = np.minimum(most, self.state_max[TURN])
        return np.array([speed, clamp(commanded[1], -most, most)])

    def _input_towards(self, state: Array, speed: float, turn: float, duration: float) -> Array:
        change = np.array([speed, np.clip(turn, self.state_min[TURN], self.state_max[TURN])])
        rates: Array = np.clip((change - state[SPEED:]) / duration, self.input_min, self.input_max)
        return rates
