"""The commands already sent: they still move the vehicle, and the last plan is a warm start."""

import dataclasses
from collections import deque
from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import INSTANT, Ego
from ccrh_planner.mpc.problem_data import Start
from ccrh_planner.plan import Command
from ccrh_planner.vehicles.base import Vehicle

_LAPSE = 3.5  # periods after which a command is no longer in force


class _Sent(NamedTuple):
    time: float  # when it takes effect
    input: Array
    command: Command


class CommandHistory:
    """What was commanded, as far back as odometry may be old."""

    def __init__(self) -> None:
        self._sent: deque[_Sent] = deque()
        self._planned: Array | None = None

    def record(self, vehicle: Vehicle, start: Start, inputs: Array, warm_starts: bool) -> Command:
        """The command that begins ``inputs``. With ``warm_starts``, the next tick reuses them."""
        config = vehicle.config
        reached = vehicle.rollout(start.state, inputs[:1], 1 / config.rate)[1]
        command = vehicle.command(reached, inputs[0])
        while self._sent and self._sent[-1].time > start.time - INSTANT:
            self._sent.pop()
        self._sent.append(_Sent(start.time, inputs[0], command))
        needed = config.odom_timeout + config.actuation_delay + config.step
        while self._sent[0].time < start.time - needed:
            self._sent.popleft()
        self._planned = inputs if warm_starts else None
        return command

    def start(self, vehicle: Vehicle, time: float, ego: Ego) -> Start:
        """The measured ``ego``, moved on by the commands in flight to when a new one will act."""
        config = vehicle.config
        begin, period = time + config.actuation_delay, 1 / config.rate
        inputs, durations, now = [], [], ego.time
        coasting = np.zeros(len(vehicle.input_max))
        last_input, steering = coasting, None
        for sent in self._sent:
            if sent.time <= ego.time + INSTANT:
                unfinished = max(sent.time + period - ego.time, 0.0)
                steering = sent.command.steering_angle - sent.command.steering_rate * unfinished
            acting, done = max(sent.time, now), min(sent.time + period, begin)
            if done - acting > INSTANT:
                inputs += [coasting, sent.input]
                durations += [acting - now, done - acting]
                now = done
            if begin - sent.time < 2 * period:
                last_input = sent.input
        state = vehicle.state(vehicle.motion(ego), steering)
        if inputs or begin - now > INSTANT:
            spans = np.array([*durations, begin - now])
            state = vehicle.rollout(state, np.array([*inputs, coasting]), spans)[-1]
        return Start(begin, Transform(ego.x, ego.y, ego.yaw), state, last_input)

    def braking_start(self, vehicle: Vehicle, time: float, ego: Ego | None) -> Start:
        """Like ``start``, but from the last command unless ``ego`` is slower.

        So a stop reaches zero in its braking time even if odometry is lost, or stuck.
        """
        config = vehicle.config
        if (
            self._sent
            and time + config.actuation_delay - self._sent[-1].time > _LAPSE / config.rate
        ):
            self._sent.clear()  # the base has long since stopped obeying these
        last = self._sent[-1].command if self._sent else Command()
        commanded = vehicle.state(last, last.steering_angle)
        if ego is None:
            begin = time + config.actuation_delay
            return Start(begin, Transform(), commanded, np.zeros(len(vehicle.input_max)))
        start = self.start(vehicle, time, ego)
        ordered, measured = np.abs(vehicle.speeds(np.array([commanded, start.state])))
        if not self._sent or measured < ordered - 1e-9:
            return start
        commanded[: 2 + vehicle.turns] = start.state[: 2 + vehicle.turns]
        return dataclasses.replace(start, state=commanded)

    def warm_start(self, vehicle: Vehicle, start: Start) -> Array | None:
        """The last plan's inputs (N, nu) from ``start`` on, if that plan is still current."""
        if self._planned is None:
            return None
        horizon, elapsed = len(self._planned), start.time - self._sent[-1].time
        whole, part = divmod(round(elapsed / vehicle.config.step, 4), 1)
        if not 0 <= whole < horizon / 2:
            return None
        padded = np.concatenate([self._planned[int(whole) :], np.zeros_like(self._planned)])
        shifted: Array = (1 - part) * padded[:horizon] + part * padded[1 : horizon + 1]
        return shifted
