"""A simulated vehicle that obeys commands."""

import math
from collections import deque

import numpy as np

from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import INSTANT, Ego
from ccrh_planner.plan import Command
from ccrh_planner.vehicles import make_vehicle


class Plant:
    """After the actuation delay it ramps to each command over one tick, within its limits."""

    def __init__(self, config: Config, ego: Ego) -> None:
        self._config = config
        self._vehicle = make_vehicle(config)
        self._start = ego
        self._state = self._vehicle.state(self._vehicle.motion(ego))
        self._elapsed = 0.0
        self._pending: deque[tuple[float, Command]] = deque()
        self._command = self._vehicle.command(self._state, np.zeros(2))
        self._due = 0.0  # when the present command should have been reached

    @property
    def ego(self) -> Ego:
        start, vehicle = self._start, self._vehicle
        local = Transform(*vehicle.poses(self._state[None])[0].tolist())
        pose = Transform(start.x, start.y, start.yaw) @ local
        motion = vehicle.command(self._state, np.zeros(2))
        sideways = motion.vy + vehicle.offset * motion.yaw_rate
        vx, vy = pose.rotate(np.array([motion.vx, sideways])).tolist()
        time = start.time + self._elapsed
        return Ego(time, pose.x, pose.y, pose.yaw, vx, vy, motion.yaw_rate, start.covariance)

    def command(self, command: Command) -> None:
        self._pending.append((self._elapsed + self._config.actuation_delay, command))

    def advance(self, duration: float) -> None:
        end, period = self._elapsed + duration, 1 / self._config.rate
        while end - self._elapsed > INSTANT:
            while self._pending and self._pending[0][0] <= self._elapsed + INSTANT:
                self._command = self._pending.popleft()[1]
                self._due = self._elapsed + period
            if self._due <= self._elapsed + INSTANT:
                self._due = self._elapsed + period
            until = min(end, self._due, self._pending[0][0] if self._pending else math.inf)
            input = self._vehicle.input_for(self._state, self._command, self._due - self._elapsed)
            self._state = self._vehicle.rollout(self._state, input[None], until - self._elapsed)[1]
            self._elapsed = until
        self._elapsed = end
