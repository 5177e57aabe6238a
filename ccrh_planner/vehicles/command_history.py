"""The commands already sent: they still move the vehicle, and they bound the next one."""

import dataclasses
import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import INSTANT, Ego
from ccrh_planner.plan import Command
from ccrh_planner.vehicles.base import BRAKING_SHARE, Vehicle, clamp
from ccrh_planner.vehicles.braking import Stop, braking_rollout
from ccrh_planner.vehicles.disturbance import DELAYS, DisturbanceEstimator

_LEEWAY = 0.6  # s at full acceleration by which a base that obeys may be off its command
_DAMPING = 0.3  # the weight of the command in flight, beside odometry, in a predicted velocity
_LAPSE = 3.5  # periods after which a command is no longer in force


@dataclass(frozen=True, eq=False)
class Start:
    """Where a plan begins: the moment when a command sent now takes effect.

    Attributes:
        frame: the planning frame, which is the ego's last measured pose. Planning there keeps
            numbers small, and makes plans the same wherever the map's origin lies.
        state: (nx,) in that frame.
        last_input: (nu,) held until then.
        spins: whether a holonomic base, whose model has no yaw, is being turned.
    """

    time: float
    frame: Transform
    state: Array
    last_input: Array
    spins: bool = False


class Setpoint(NamedTuple):
    """One command, as controls.

    Attributes:
        wanted: what the base should reach a period after the command takes effect, at the rates
            of ``input``.
        commanded: what it is told, so that it would.
        rates: at which the commands change with this one.
        spin: the yaw rate of a holonomic base.
    """

    time: float
    input: Array
    wanted: Array
    commanded: Array
    rates: Array
    spin: float = 0.0


class CommandHistory:
    """Turns inputs into commands, and remembers them as far back as odometry may be old."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._sent: deque[Setpoint] = deque()
        self._planned: tuple[float, Array] | None = None
        self._base = DisturbanceEstimator(len(vehicle.input_max))
        self._measured = -math.inf

    def start(self, vehicle: Vehicle, time: float, ego: Ego) -> Start:
        """The measured ``ego``, moved on by the commands in flight to when a new one will act."""
        self._forget(vehicle, time)
        motion = vehicle.motion(ego)
        self._learn(vehicle, ego.time, vehicle.state(motion)[vehicle.controls])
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
            controls = state[vehicle.controls]
            controls += _DAMPING * clamp(expected - controls, -reach, reach)
        spins = bool(self._sent and self._sent[-1].spin)
        return Start(begin, Transform(ego.x, ego.y, ego.yaw), state, last_input, spins)

    def driving(
        self, vehicle: Vehicle, time: float, start: Start, input: Array, limit: float, spin: float
    ) -> Setpoint:
        """What begins ``input``, for this base, within its limits and the speed ``limit``."""
        config, period, linear = vehicle.config, 1 / vehicle.config.rate, slice(vehicle.linear)
        wanted = start.state[vehicle.controls] + period * input
        commanded, top_speed = self._base.command_for(vehicle, wanted), min(config.max_speed, limit)
        unlimited, rates = commanded, input
        if last := self._last(time):
            span = max(time - last.time, period)
            lowest, highest = vehicle.input_min.copy(), vehicle.input_max.copy()
            # A plan that changes its acceleration faster than max_jerk allows is an emergency.
            change = np.maximum(vehicle.max_jerk * span, np.abs(input - start.last_input))[linear]
            lowest[linear] = np.maximum(lowest[linear], last.rates[linear] - change)
            highest[linear] = np.minimum(highest[linear], last.rates[linear] + change)
            # A vehicle that something else has been driving goes on from how it moves.
            errors = np.abs(start.state[vehicle.controls] - last.wanted)
            held = clamp(commanded, last.commanded + span * lowest, last.commanded + span * highest)
            commanded = np.where(errors < _LEEWAY * vehicle.input_max, held, commanded)
            # A limit that has just been lowered is reached by braking, not by a jump.
            speed = math.hypot(*last.commanded[linear])
            top_speed = max(top_speed, speed - span * BRAKING_SHARE * config.max_deceleration)
            if vehicle.linear == 1 and abs(commanded[0]) > speed:
                # Speeding up in a bend must wait if the turn cannot ease as fast as it would need.
                eased = abs(vehicle.within_limits(commanded, top_speed)[1])
                if eased < abs(last.commanded[1]) - span * vehicle.input_max[1]:
                    commanded[0] = last.commanded[0]
        commanded = vehicle.within_limits(commanded, top_speed)
        if last:
            rates = clamp((commanded - last.commanded) / span, vehicle.input_min, vehicle.input_max)
        expected = wanted + (commanded - unlimited) * self._base.gains
        return Setpoint(time, input, expected, commanded, rates, self._spin(vehicle, spin))

    def braking(self, vehicle: Vehicle, time: float, start: Start | None, share: float) -> Setpoint:
        """The next step of a stop, with this ``share`` of the limit on braking; 1 in an emergency.

        It ramps down from the last command, so it reaches zero even if odometry is lost or stuck.
        """
        self._forget(vehicle, time)
        period, state, linear = 1 / vehicle.config.rate, _at_rest(vehicle), slice(vehicle.linear)
        controls = state[vehicle.controls]
        if last := self._last(time):
            controls[:] = last.commanded
        elif start:
            measured = start.state[vehicle.controls]
            controls[:] = vehicle.within_limits(measured, vehicle.config.max_speed)
        input = vehicle.brake(state, 1, period, share)[0]
        if share < 1 and last and input[linear].any():
            change, size = vehicle.max_jerk * period, math.hypot(*input[linear])
            eased = math.sqrt(vehicle.max_jerk * math.hypot(*controls[linear]))
            before, rates = last.rates[linear], input[linear] * min(eased / size, 1.0)
            rates = clamp(rates, before - change, before + change)
            fastest = math.hypot(*controls[linear] + period * rates)
            if fastest <= vehicle.config.max_speed and rates @ controls[linear] * period > -(
                controls[linear] @ controls[linear]
            ):
                input[linear] = rates
        commanded = controls + period * input
        commanded[np.abs(commanded) < 1e-9] = 0.0
        wanted = commanded * self._base.gains + self._base.offsets * (commanded != 0)
        spin = self._spin(vehicle, 0.0)
        return Setpoint(time, input * self._base.gains, wanted, commanded, input, spin)

    def stop_after(self, vehicle: Vehicle, start: Start, setpoint: Setpoint) -> Stop:
        """What this base does if it is sent ``setpoint``, and is then told to stop."""
        share = min(float(self._base.gains[: vehicle.linear].min()), 1.0)
        return braking_rollout(vehicle, start.state, setpoint.wanted, share, setpoint.spin)

    def send(
        self, vehicle: Vehicle, setpoint: Setpoint, plan: tuple[float, Array] | None = None
    ) -> Command:
        """Note ``setpoint`` as sent, with the time and the inputs of the ``plan`` it begins."""
        state, self._planned = _at_rest(vehicle), plan
        state[vehicle.controls] = setpoint.commanded
        self._sent.append(setpoint)
        command = vehicle.command(state, setpoint.input)
        return dataclasses.replace(command, yaw_rate=setpoint.spin) if setpoint.spin else command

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

    def _last(self, time: float) -> Setpoint | None:
        """The newest command before ``time``. A tick that is run again replaces its own."""
        while self._sent and self._sent[-1].time > time - INSTANT:
            self._sent.pop()
        return self._sent[-1] if self._sent else None

    def _spin(self, vehicle: Vehicle, wanted: float) -> float:
        before = self._sent[-1].spin if self._sent else 0.0
        change = vehicle.config.max_yaw_acceleration / vehicle.config.rate
        return min(max(wanted, before - change), before + change)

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
            asked = time - lag - DELAYS
            commanded = np.array([np.interp(asked, times, each) for each in np.array(values).T]).T
            # Standing still says nothing of the motors, unless an offset has cancelled the command.
            if commanded.any() or (self._sent[-1].input[0] > 0 and self._base.offsets[0] > 0):
                self._base.update(vehicle, measured, commanded, min(elapsed, config.odom_timeout))


def _at_rest(vehicle: Vehicle) -> Array:
    return np.zeros(len(vehicle.state_max))
