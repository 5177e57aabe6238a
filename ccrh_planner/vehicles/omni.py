"""The omnidirectional base, which slides and turns at once."""

import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.plan import Command
from ccrh_planner.vehicles.base import Aim, Limits, Reference, clamp, ramp, yaw_errors
from ccrh_planner.vehicles.holonomic import speed_octagon
from ccrh_planner.vehicles.planar import TRUSTED_TURN, YAW, Planar

VX, VY, YAW_RATE = 3, 4, 5
_GAIN = 2.5  # rad/s of turning for each rad of error


class Omni(Planar):
    """The controls are vx and vy along its own axes, and the yaw rate."""

    tracking_weights = (2.0, 2.0, 4.0, 4.0, 4.0, 1.0)
    linear = 2

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        rates = config.max_lateral_acceleration, config.max_yaw_acceleration
        self.input_min = -np.array([config.max_deceleration, *rates])
        self.input_max = np.array([config.max_acceleration, *rates])
        sideways, free = min(config.max_lateral_speed, config.max_speed), [np.inf] * 3
        self.top_reverse = min(config.max_reverse_speed or np.inf, config.max_speed)
        self.state_min = -np.array([*free, self.top_reverse, sideways, config.max_yaw_rate])
        self.state_max = np.array([*free, config.max_speed, sideways, config.max_yaw_rate])
        self.sure_deceleration = min(config.max_deceleration, *self.input_max[:2])
        self.rotates = config.max_yaw_rate > 0

    def twist(self, controls: Array) -> tuple[Array, Array]:
        return controls[0] + 1j * controls[1], controls[2]

    def twist_slopes(self, controls: Array) -> tuple[Array, Array]:
        ones = np.ones((controls.shape[1], 1))
        return ones * np.array([1, 1j, 0]), ones * np.array([0, 0, 1])

    def state(self, motion: Command, steering_angle: float | None = None) -> Array:
        return np.array([-self.offset, 0.0, 0.0, motion.vx, motion.vy, motion.yaw_rate])

    def pursue(self, states: Array, aim: Aim, rates: Array, following: Array) -> None:
        # It slides along the way, and meanwhile turns to face it, as its front is the narrow end.
        config, step = self.config, self.config.step
        errors = yaw_errors(aim.ways, states[YAW])
        wanted = aim.speeds * np.exp(1j * errors)
        excess = np.maximum(
            -wanted.real / self.top_reverse, np.abs(wanted.imag) / self.state_max[VY]
        )
        wanted /= np.maximum(excess, 1.0)
        sizes = np.abs(errors) * (1 - aim.hurried)
        turning = np.minimum(_GAIN * sizes, np.sqrt(config.max_yaw_acceleration * sizes))
        # Turning swings the velocity round in its own frame, which takes acceleration to undo.
        most = config.max_lateral_acceleration / (np.hypot(states[VX], states[VY]) + 1e-3)
        turning = np.copysign(np.minimum(turning, np.minimum(most, aim.top_yaw_rate)), errors)
        shares = self.slowing(wanted, turning, aim.top_speed)
        limit = step * config.max_yaw_acceleration
        swing = clamp(turning * shares - states[YAW_RATE], -limit, limit)
        following[YAW_RATE] = states[YAW_RATE] + swing
        wanted *= shares * np.exp(-1j * step * following[YAW_RATE])
        self.slide(states[VX:YAW_RATE], wanted, aim, rates, following[VX:YAW_RATE])

    def limits(self, reference: Reference, states: Array) -> Limits:
        assert reference.states is not None and reference.top_speeds is not None
        headings = np.arctan2(reference.states[:, VY], reference.states[:, VX])
        sides, upper = speed_octagon(headings, reference.top_speeds)
        normals = np.zeros((len(headings), sides.shape[1] + 1, 6))
        normals[:, 1:, VX:YAW_RATE], normals[:, 0, YAW] = sides, 1.0
        middles = np.column_stack([states[1:, YAW], 0 * upper])
        halves = np.column_stack([np.full(len(headings), TRUSTED_TURN), upper])
        return Limits(normals, middles - halves, middles + halves)

    def brake(self, state: Array, steps: int, duration: float, share: float = 1.0) -> Array:
        time = max(self.stopping_time(state), 1e-9)
        return ramp(1.0, 0.0, share / time, steps, duration)[:, None] * state[VX:]

    def within_limits(self, commanded: Array, top_speed: float) -> Array:
        limited = clamp(commanded, self.state_min[VX:], self.state_max[VX:])
        limited[:2] *= top_speed / max(math.hypot(*limited[:2]) * (1 + 1e-12), top_speed)
        most = self.top_yaw_rate(top_speed)
        limited[2] = min(max(limited[2], -most), most)
        return limited

    def command(self, state: Array, input: Array) -> Command:
        vx, vy, yaw_rate = state[VX:].tolist()
        return Command(vx, vy, yaw_rate, float(input[0]))

    def controls_for(self, state: Array, command: Command) -> Array:
        most = self.config.max_yaw_rate
        return np.array([command.vx, command.vy, min(max(command.yaw_rate, -most), most)])
