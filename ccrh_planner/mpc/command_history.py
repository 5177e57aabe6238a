"""The commands already sent: they still move the vehicle, and they bound the next one."""

import dataclasses
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.guidance.speeds import comfortable_braking
from ccrh_planner.inputs import INSTANT, Ego
from ccrh_planner.mpc.disturbance import DELAYS, DisturbanceEstimator
from ccrh_planner.mpc.problem_data import Start
from ccrh_planner.plan import Command
from ccrh_planner.vehicles.base import Vehicle, clamp

_LEEWAY = 0.6  # s at full acceleration by which a base that obeys may be off its command
_DAMPING = 0.3  # the weight of the command in flight, beside odometry, in a predicted velocity
_LAPSE = 3.5  # periods after which a command is no longer in force


class _Sent(NamedTuple):
    """One command, as the last two values of a state.

    Attributes:
        wanted: what the base should reach a period after the command takes effect, at the rates
            of ``input``.
        commanded: what it was told, so that it would.
        spin: the yaw rate of a holonomic base.
    """

    time: float
    input: Array
    wanted: Array
    commanded: Array
    spin: float = 0.0


class CommandHistory:
    """Turns inputs into commands, and remembers them as far back as odometry may be old."""

    def __init__(self) -> None:
        self._sent: deque[_Sent] = deque()
        self._planned: tuple[float, Array] | None = None
        self._base = DisturbanceEstimator()
        self._measured = -math.inf

    def start(self, vehicle: Vehicle, time: float, ego: Ego) -> Start:
        """The measured ``ego``, moved on by the commands in flight to when a new one will act."""
        self._forget(vehicle, time)
        motion = vehicle.motion(ego)
        self._learn(vehicle, ego.time, vehicle.state(motion)[-2:])
        period, delay = 1 / vehicle.config.rate, vehicle.config.actuation_delay + self._base.delay
        begin, inputs, durations, now = time + delay, [], [], ego.time
        coasting = np.zeros(len(vehicle.input_max))
        last_input, steering = coasting, None
        for sent in self._sent:
            acts = sent.time + delay
            if acts <= ego.time + INSTANT:
                steering = sent.wanted[1] - sent.input[1] * max(acts + period - ego.time, 0.0)
            acting, done = max(acts, now), min(acts + period, begin)
            if done - acting > INSTANT:
                inputs += [coasting, sent.input]
                durations += [acting - now, done - acting]
                now, expected = done, sent.wanted - sent.input * (acts + period - done)
            if begin - acts < 2 * period:
                last_input = sent.input
        state = vehicle.state(motion, steering)
        if inputs or begin - now > INSTANT:
            spans = np.array([*durations, begin - now])
            state = vehicle.rollout(state, np.array([*inputs, coasting]), spans)[-1]
        if inputs and begin - now < INSTANT:
            # Adding up the inputs in flight would pass an error on from tick to tick for ever.
            reach = min(sum(durations), period) * vehicle.input_max
            state[-2:] += _DAMPING * clamp(expected - state[-2:], -reach, reach)
        spins = bool(self._sent and self._sent[-1].spin)
        return Start(begin, Transform(ego.x, ego.y, ego.yaw), state, last_input, spins)

    def drive(
        self, vehicle: Vehicle, time: float, start: Start, inputs: Array, spin: float = 0.0
    ) -> Command:
        """The command that begins ``inputs``, for this base and within every limit."""
        config, period = vehicle.config, 1 / vehicle.config.rate
        wanted = start.state[-2:] + period * inputs[0]
        commanded, top_speed = self._base.command_for(vehicle, wanted), config.max_speed
        last = self._last(time)
        if last:
            span = max(time - last.time, period)
            # A vehicle that something else has been driving goes on from how it moves.
            obeys = np.abs(start.state[-2:] - last.wanted) < _LEEWAY * vehicle.input_max
            spans = np.where(obeys, span, np.inf)
            lowest = last.commanded + spans * vehicle.input_min
            commanded = clamp(commanded, lowest, last.commanded + spans * vehicle.input_max)
            # A limit that has just been lowered is reached by braking, not by a jump.
            speed = last.commanded[0] if vehicle.turns else math.hypot(*last.commanded)
            top_speed = max(top_speed, speed - span * comfortable_braking(config))
            if vehicle.turns and abs(commanded[0]) > abs(last.commanded[0]):
                # Speeding up in a bend must wait if the turn cannot ease as fast as it would need.
                eased = abs(vehicle.within_limits(commanded, top_speed)[1])
                if eased < abs(last.commanded[1]) - spans[1] * vehicle.input_max[1]:
                    commanded[0] = last.commanded[0]
        commanded = vehicle.within_limits(commanded, top_speed)
        self._planned = start.time, inputs
        return self._send(vehicle, _Sent(time, inputs[0], wanted, commanded, spin))

    def brake(self, vehicle: Vehicle, time: float, start: Start | None, share: float) -> Command:
        """The next command of a stop, with this ``share`` of the limit on braking.

        It ramps down from the last command, so it reaches zero even if odometry is lost or stuck.
        """
        self._forget(vehicle, time)
        period, state = 1 / vehicle.config.rate, vehicle.state(Command())
        if last := self._last(time):
            state[-2:] = last.commanded
        elif start:
            state[-2:] = vehicle.within_limits(start.state[-2:], vehicle.config.max_speed)
        input = vehicle.brake(state, 1, period, share)[0]
        commanded = state[-2:] + period * input
        commanded[np.abs(commanded) < 1e-9] = 0.0
        wanted = commanded * self._base.gains + self._base.offsets * (commanded != 0)
        self._planned = None
        return self._send(vehicle, _Sent(time, input * self._base.gains, wanted, commanded))

    def warm_start(self, vehicle: Vehicle, start: Start) -> Array | None:
        """The last plan's inputs (N, nu) from ``start`` on, if that plan is still current."""
        if self._planned is None:
            return None
        began, inputs = self._planned
        whole, part = divmod(round(max(start.time - began, 0.0) / vehicle.config.step, 4), 1)
        if whole >= len(inputs) / 2:
            return None
        padded = np.concatenate([inputs[int(whole) :], np.zeros(inputs.shape)])
        if not part:
            return padded[: len(inputs)]
        shifted: Array = (1 - part) * padded[: len(inputs)] + part * padded[1 : len(inputs) + 1]
        return shifted

    def discard_plan(self) -> None:
        """Make the next tick start cold."""
        self._planned = None

    def _last(self, time: float) -> _Sent | None:
        """The newest command before ``time``. A tick that is run again replaces its own."""
        while self._sent and self._sent[-1].time > time - INSTANT:
            self._sent.pop()
        return self._sent[-1] if self._sent else None

    def _send(self, vehicle: Vehicle, sent: _Sent) -> Command:
        config, state = vehicle.config, vehicle.state(Command())
        state[-2:] = sent.commanded
        command = vehicle.command(state, sent.input)
        before = self._sent[-1].spin if self._sent else 0.0
        if sent.spin or before:
            change = config.max_yaw_acceleration / config.rate
            sent = sent._replace(spin=min(max(sent.spin, before - change), before + change))
            command = dataclasses.replace(command, yaw_rate=sent.spin)
        self._sent.append(sent)
        return command

    def _forget(self, vehicle: Vehicle, time: float) -> None:
        config = vehicle.config
        if (
            self._sent
            and time - self._sent[-1].time > _LAPSE / config.rate + config.actuation_delay
        ):
            self._sent.clear()  # the base has long since stopped obeying these
        needed = config.odom_timeout + config.actuation_delay + DELAYS[-1] + config.step
        while len(self._sent) > 1 and self._sent[1].time < time - needed:
            self._sent.popleft()

    def _learn(self, vehicle: Vehicle, time: float, measured: Array) -> None:
        """Set the velocities ``measured`` at ``time`` against the commands that caused them."""
        config, elapsed = vehicle.config, time - self._measured
        if elapsed < INSTANT:
            return
        self._measured = time
        lag = config.actuation_delay + 1 / config.rate
        if self._sent and time > self._sent[0].time + lag - INSTANT:
            first = self._sent[0]
            times = [first.time - 1 / config.rate, *(sent.time for sent in self._sent)]
            values = [first.commanded - first.input / config.rate]
            values += [sent.commanded for sent in self._sent]
            pairs = np.array(values).view(complex)[:, 0]
            commanded = np.interp(time - lag - DELAYS, times, pairs)[:, None].view(float)
            if commanded.any():  # standing still says nothing of the motors
                self._base.update(vehicle, measured, commanded, min(elapsed, config.odom_timeout))
