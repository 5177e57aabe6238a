"""A simulated base: it obeys commands, as well as its motors allow."""

import dataclasses
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import INSTANT, Ego
from ccrh_planner.plan import Command
from ccrh_planner.vehicles import make_vehicle
from ccrh_planner.vehicles.base import clamp


@dataclass(frozen=True)
class Imperfections:
    """How a base differs from the planner's model of it. The defaults are an exact base.

    Attributes:
        gain, turn_gain: true over commanded, for speed and for turning.
        dead_band: commanded speeds under this move nothing, m/s.
        lag: the time constant with which the motors follow, s.
        delay: dead time on top of ``actuation_delay``, s.
        steering_offset: a car's wheels point this much further left than commanded, rad.
        understeer: a car turns 1 + understeer · speed² times less than its wheels say, s²/m².
    """

    gain: float = 1.0
    turn_gain: float = 1.0
    dead_band: float = 0.0
    lag: float = 0.0
    delay: float = 0.0
    steering_offset: float = 0.0
    understeer: float = 0.0

    def distort(self, command: Command, config: Config) -> Command:
        """What the base settles on when it is given ``command``."""
        gain = self.gain * (math.hypot(command.vx, command.vy) >= self.dead_band)
        vx, vy = gain * command.vx, gain * command.vy
        if config.vehicle != "bicycle":
            # The wheels of a base that turns on the spot have the same dead band.
            rim = math.hypot(command.vx, command.vy) + abs(command.yaw_rate) * config.width / 2
            return Command(vx, vy, self.turn_gain * command.yaw_rate * (rim >= self.dead_band))
        angle = command.steering_angle
        if abs(command.vx) > 1e-6:
            angle = math.atan(config.wheelbase * command.yaw_rate / command.vx)
        slope = math.tan(self.turn_gain * angle + self.steering_offset)
        slope /= 1 + self.understeer * vx**2
        return Command(vx, 0.0, vx * slope / config.wheelbase, steering_angle=math.atan(slope))


EXACT = Imperfections()


class Plant:
    """After the delay it ramps to each command over one tick, within its limits."""

    def __init__(self, config: Config, ego: Ego, imperfections: Imperfections = EXACT) -> None:
        self._config, self._imperfections = config, imperfections
        self._vehicle = make_vehicle(config)
        self._start = ego
        self._frame = Transform(ego.x, ego.y, ego.yaw)
        self._state = self._vehicle.state(self._vehicle.motion(ego))
        self._spin = 0.0  # the yaw rate of a holonomic base, whose model has no yaw
        self._elapsed = 0.0
        self._pending: deque[tuple[float, Command]] = deque()
        self._command = self._vehicle.command(self._state, 0 * self._vehicle.input_max)
        self._due = 0.0  # when the present command should have been reached

    @property
    def ego(self) -> Ego:
        vehicle = self._vehicle
        pose = self._frame @ Transform(*vehicle.poses(self._state[None])[0].tolist())
        velocity, yaw_rate = vehicle.twist(self._state[vehicle.controls])
        moving = complex(velocity + 1j * vehicle.offset * yaw_rate) * pose.turn
        time, spin = self._start.time + self._elapsed, float(yaw_rate) + self._spin
        return Ego(
            time, pose.x, pose.y, pose.yaw, moving.real, moving.imag, spin, self._start.covariance
        )

    def command(self, command: Command) -> None:
        due = self._elapsed + self._config.actuation_delay + self._imperfections.delay
        self._pending.append((due, self._imperfections.distort(command, self._config)))

    def advance(self, duration: float) -> None:
        end, period = self._elapsed + duration, 1 / self._config.rate
        while end - self._elapsed > INSTANT:
            while self._pending and self._pending[0][0] <= self._elapsed + INSTANT:
                self._command = self._pending.popleft()[1]
                self._due = self._elapsed + period
            if self._due <= self._elapsed + INSTANT:
                self._due = self._elapsed + period
            until = min(end, self._due, self._pending[0][0] if self._pending else math.inf)
            settling = self._due - self._elapsed + self._imperfections.lag
            vehicle, state = self._vehicle, self._state
            change = vehicle.controls_for(state, self._command) - state[vehicle.controls]
            input = clamp(change / settling, vehicle.input_min, vehicle.input_max)
            self._state = vehicle.rollout(state, input[None], until - self._elapsed)[1]
            if not vehicle.turns and (self._spin or self._command.yaw_rate):
                self._rotate(until - self._elapsed, settling)
            self._elapsed = until
        self._elapsed = end

    def _rotate(self, duration: float, settling: float) -> None:
        """Turn a holonomic base, whose state is along its own axes."""
        limit, before = self._config.max_yaw_acceleration, self._spin
        self._spin += duration * min(
            max((self._command.yaw_rate - before) / settling, -limit), limit
        )
        move = Transform(self._state[0], self._state[1], duration * (before + self._spin) / 2)
        velocity = dataclasses.replace(move, x=0.0, y=0.0).to_child(self._state[2:])
        self._frame, self._state = self._frame @ move, np.array([0.0, 0.0, *velocity])
