"""What the planner needs of an ego model."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import as_complex, unit
from ccrh_planner.inputs import Ego
from ccrh_planner.plan import Command

BRAKING_SHARE = 0.42  # of the limit, in a free run; the rest is left for avoiding obstacles
_ROAD_SPEED = 6.0  # m/s, over which a vehicle is no robot
_UNLIMITED = 1e9
_IDENTITY = np.eye(2)


@dataclass(frozen=True, eq=False)
class Reference:
    """What the vehicle should be doing at steps 1..N, in the planning frame.

    Attributes:
        points: (N, 2) for the footprint's centre.
        headings, speeds, curvatures: (N,), of the vehicle's axis. Speeds are negative backwards.
        along_weight, across_weight: cost of distance from the points, along and across.
        states: (N, nx). Where given, they are tracked in place of the points.
        top_speeds: (N,), where there are lower ones than ``max_speed``.
    """

    points: Array
    headings: Array
    speeds: Array
    curvatures: Array
    along_weight: float
    across_weight: float
    states: Array | None = None
    top_speeds: Array | None = None


@dataclass(frozen=True, eq=False)
class Cost:
    """A vehicle's terms of the program's cost, shaped as in ``Program``."""

    state_weight: Array
    state_target: Array
    input_weight: Array
    change_weight: Array


@dataclass(frozen=True, eq=False)
class Limits:
    """L limits at each of steps 1..N: lower ≤ normal · x ≤ upper. Shapes (N, L, nx) and (N, L).

    Attributes:
        firm: they are exact and can always be met, so no price may buy a way past them.
    """

    normals: Array
    lower: Array
    upper: Array
    firm: bool = False


class Aim(NamedTuple):
    """What K vehicles steer for during one step. All are (K,).

    Attributes:
        ways: x + iy, the direction to face, as long as the distance to the point aimed at.
        speeds: negative backwards.
        braking: the deceleration not to exceed.
        hurried: 1 to keep up speed while still turning towards the way, 0 to turn first.
        jerk, change: the limit on jerk, and that on the change of acceleration in this step.
        top_speed, top_yaw_rate: limits; the first is for every point of the footprint.
    """

    ways: Array
    speeds: Array
    braking: Array
    hurried: Array
    jerk: Array
    change: Array
    top_speed: Array | None
    top_yaw_rate: Array | float


class Vehicle(ABC):
    """Dynamics, limits and commands, in a frame that starts on the footprint's centre.

    A state starts with x and y, then yaw if the model ``turns``. It ends with the *controls*: the
    velocities or angles that a command sets. The inputs are their rates. Arrays of states are
    (n + 1, nx) from step 0, and arrays of inputs (n, nu); those of K vehicles at once are (nx, K).

    Attributes:
        shape: the footprint, about its centre.
        half: half its length and half its width as x + iy, without the shape's radius.
        offset: how far that centre lies ahead of the state's x, y.
        arm: from there to the footprint's farthest vertex, or 0 if turning moves nothing.
        linear: how many of the controls, which come first, are speeds.
        rotates: whether it can turn on the spot.
        turning_radius: of the tightest turn; 0 if it needs no room to change direction.
        is_on_road: whether it is too fast for a stop to be safe.
        keeps_lane: whether it tracks a lane, and samples only to manoeuvre.
        sure_deceleration: with which it can brake in any direction that it may drive in.
        tracking_weights: the cost (nx,) of each state's distance from a sampled trajectory.
    """

    turns = rotates = keeps_lane = False
    offset = arm = turning_radius = 0.0
    linear = 1
    tracking_weights: tuple[float, ...]
    input_min: Array
    input_max: Array
    state_min: Array
    state_max: Array

    def __init__(self, config: Config) -> None:
        self.config = config
        if config.footprint == "box":
            self.shape = Shape.box(config.length, config.width)
        else:
            self.shape = Shape.disc(config.width / 2)
        self.half = complex(*self.shape.vertices[0])
        self.is_on_road = self.is_fast(min(config.cruise_speed, config.max_speed))
        self.sure_deceleration = config.max_deceleration
        if config.max_reverse_speed:  # backwards, it brakes by accelerating
            self.sure_deceleration = min(config.max_deceleration, config.max_acceleration)
        self.top_acceleration = math.hypot(
            max(config.max_acceleration, config.max_deceleration), config.max_lateral_acceleration
        )

    @staticmethod
    def is_fast(speed: float) -> bool:
        return speed > _ROAD_SPEED

    @property
    def has_guard(self) -> bool:
        return self.config.guard and not self.is_on_road

    @property
    def max_jerk(self) -> float:
        return _UNLIMITED if self.is_on_road else self.config.max_jerk

    @cached_property
    def controls(self) -> slice:
        """Where they are in a state."""
        return slice(-len(self.input_max), None)

    @cached_property
    def arms(self) -> Array:
        """The footprint's vertices (V,) as x + iy, from the state's x, y and at a yaw of 0."""
        return as_complex(self.shape.vertices) + self.offset

    @abstractmethod
    def state(self, motion: Command, steering_angle: float | None = None) -> Array:
        """The state at the frame's origin, given its velocities and the angle last commanded."""

    @abstractmethod
    def twist(self, controls: Array) -> tuple[Array, Array]:
        """Velocities x + iy along its own axes, and yaw rates, of ``controls`` (nu, ...)."""

    @abstractmethod
    def facing(self, states: Array) -> Array:
        """The unit directions x + iy (...) of ``states`` (nx, ...)."""

    @abstractmethod
    def poses(self, states: Array) -> Array:
        """x, y and yaw (..., 3) of the footprint's centre, for ``states`` (..., nx)."""

    @abstractmethod
    def rollout(self, state: Array, inputs: Array, durations: Array | float) -> Array:
        """The true model's states, each input held for its duration."""

    @abstractmethod
    def linearise(self, states: Array, least_speeds: Array) -> tuple[Array, Array]:
        """A_t and B_t along ``states``, taking the speed to be at least ``least_speeds`` (N,)."""

    @abstractmethod
    def accelerations(self, states: Array, inputs: Array) -> Array:
        """A bound (N,) on the acceleration of any point of the footprint during each step."""

    @abstractmethod
    def pursue(self, states: Array, aim: Aim, rates: Array, following: Array) -> None:
        """Fill in the controls of ``following``, a step after ``states``, by a feedback law.

        Args:
            rates: (linear, K), the accelerations of the step before. They become this step's.
        """

    @abstractmethod
    def advance(self, states: Array, following: Array) -> None:
        """Fill in the rest of ``following``."""

    @abstractmethod
    def limits(self, reference: Reference, states: Array) -> Limits:
        """The limits that no box on the state can express, near ``states``."""

    @abstractmethod
    def brake(self, state: Array, steps: int, duration: float, share: float = 1.0) -> Array:
        """Inputs that stop on the present course, with this ``share`` of the limit on braking."""

    @abstractmethod
    def within_limits(self, commanded: Array, top_speed: float) -> Array:
        """The nearest controls to ``commanded`` that the limits allow."""

    @abstractmethod
    def command(self, state: Array, input: Array) -> Command:
        """The command for a base that should hold ``input`` and so arrive in ``state``."""

    @abstractmethod
    def controls_for(self, state: Array, command: Command) -> Array:
        """What a base in ``state`` makes of ``command``."""

    def speeds(self, states: Array) -> Array:
        """(...) of ``states`` (..., nx); negative when a vehicle on wheels reverses."""
        controls = states[..., self.controls]
        return np.asarray(np.hypot(controls[..., 0], controls[..., 1]))

    def travel(self, states: Array, facing: Array, ways: Array, speeds: Array) -> Array:
        """The unit directions (K,) in which ``states`` move once they have pursued for a step."""
        push = np.copysign(self.config.step * self.sure_deceleration, speeds) / (
            np.abs(ways) + 1e-9
        )
        return np.asarray(_directions(self.twist(states[self.controls])[0] * facing + push * ways))

    def broken_limit(self, states: Array) -> str:
        """The name of one of the ``limits`` that ``states`` break, or an empty string."""
        speeds = self.speeds(states)
        return "max_speed" * bool(speeds[1:].max() > max(self.config.max_speed, speeds[0]) + 1e-3)

    def state_bounds(self, reference: Reference) -> tuple[Array, Array]:
        """The box (N, nx) on the states of a plan that follows ``reference``."""
        steps = np.ones((len(reference.speeds), 1))
        return steps * self.state_min, steps * self.state_max

    def cost(self, reference: Reference, states: Array) -> Cost:
        """The cost of straying from ``reference``, near ``states``. Here, from its own states."""
        config, targets = self.config, reference.states
        assert targets is not None
        weights = config.speed_weight * np.diag(self.tracking_weights)
        rates = np.minimum((self.input_max[0] / self.input_max) ** 2, 1.0)
        return Cost(
            np.broadcast_to(weights, (len(targets), *weights.shape)),
            targets,
            config.input_weight * rates,
            config.smoothness_weight * rates,
        )

    def stopping_time(self, state: Array) -> float:
        """Of the hardest stop from ``state``, s."""
        controls = state[self.controls]
        return float((-controls / np.where(controls > 0, self.input_min, self.input_max)).max())

    def stopping_steps(self, speed: float) -> int:
        """The certified steps, or more if a stop from ``speed`` after this tick needs more."""
        config = self.config
        speed += config.max_acceleration / config.rate
        needed = math.ceil(speed / (self.sure_deceleration * config.step) - 1e-6)
        return min(max(needed + config.driven_steps, config.certified_horizon), config.horizon)

    def top_yaw_rate(self, top_speed: float) -> float:
        """A limit on speed slows turning in proportion."""
        return self.config.max_yaw_rate * min(top_speed / self.config.max_speed, 1.0)

    def bend_speeds(self, curvatures: Array) -> Array:
        """The top speeds on bends of positive ``curvatures``."""
        return np.sqrt(self.config.max_lateral_acceleration / curvatures)

    def motion(self, ego: Ego) -> Command:
        """The ego's velocities as a command would give them."""
        cos, sin = math.cos(ego.yaw), math.sin(ego.yaw)
        sideways = cos * ego.vy - sin * ego.vx - self.offset * ego.yaw_rate
        return Command(cos * ego.vx + sin * ego.vy, sideways, ego.yaw_rate)

    def extents_along(self, facing: Array, ways: Array) -> tuple[Array | float, Array | float]:
        """How far the vertices reach from the centre along unit ``ways``, and across them."""
        half = self.half
        if not half or ways is facing:
            return half.real, half.imag
        seen = ways * facing.conj()
        along, across = np.abs(seen.real), np.abs(seen.imag)
        return half.real * along + half.imag * across, half.real * across + half.imag * along

    def deceleration(self, facing: Array, ways: Array) -> Array | float:
        """The limit on braking for footprints that move along the unit directions ``ways``."""
        config = self.config
        if ways is facing or self.sure_deceleration == config.max_deceleration:
            return config.max_deceleration
        seen = ways * facing.conj()
        along = np.maximum(
            seen.real / config.max_deceleration, -seen.real / config.max_acceleration
        )
        across = np.abs(seen.imag) / config.max_lateral_acceleration
        return np.asarray(np.minimum(1 / np.maximum(along, across), config.max_deceleration))

    def fastest_point(self, velocities: Array, yaw_rates: Array) -> Array:
        """The most that any part of the footprint moves outwards at, given a ``twist``, m/s."""
        if not self.half and not self.offset:
            return np.abs(velocities)
        rates, middle = np.abs(yaw_rates), velocities.imag + self.offset * yaw_rates
        along = np.abs(velocities.real) + rates * self.half.imag
        return np.asarray(np.hypot(along, np.abs(middle) + rates * self.half.real))

    def slowing(self, velocities: Array, yaw_rates: Array, top: Array | None) -> Array | float:
        """The factors on twists that keep their ``fastest_point`` to ``top``."""
        if top is None:
            return 1.0
        return np.minimum(top / (self.fastest_point(velocities, yaw_rates) + 1e-9), 1.0)

    def slide(self, now: Array, wanted: Array, aim: Aim, rates: Array, following: Array) -> None:
        """Fill ``following`` with the velocities ``now`` (2, K), a step nearer to ``wanted``."""
        step, velocity = self.config.step, now[0] + 1j * now[1]
        push = (wanted - velocity) / step
        slowing = -(push * velocity.conj()).real / (np.abs(velocity) + 1e-9)
        excess = np.maximum(push.real / self.input_max[0], push.real / self.input_min[0])
        excess = np.maximum(excess, np.abs(push.imag) / self.input_max[1])
        excess = np.maximum(excess, np.maximum(slowing / aim.braking, _easing(push, step, aim)))
        change = push / np.maximum(excess, 1.0) - (rates[0] + 1j * rates[1])
        change /= np.maximum(np.abs(change) / aim.change, 1.0)
        rates[0] += change.real
        rates[1] += change.imag
        velocity += step * (rates[0] + 1j * rates[1])
        velocity /= np.maximum(
            np.abs(velocity) / np.maximum(self.config.max_speed, np.hypot(*now)), 1
        )
        following[0], following[1] = velocity.real, velocity.imag


def _easing(pushes: Array, step: float, aim: Aim) -> Array:
    """By how much ``pushes`` exceed the acceleration that can fade out as their target is met."""
    return np.asarray(np.sqrt(np.abs(pushes) / (step * aim.jerk)))


def _directions(vectors: Array) -> Array:
    return np.asarray((vectors + 1e-9) / np.abs(vectors + 1e-9))


def yaw_errors(ways: Array, yaws: Array) -> Array:
    """From ``yaws`` to the directions of ``ways`` x + iy, the shorter way round."""
    errors = np.arctan2(ways.imag, ways.real) - yaws
    return np.asarray(errors - math.tau * np.rint(errors * (1 / math.tau)))


def clamp(values: Array, low: Array | float, high: Array | float) -> Array:
    return np.minimum(np.maximum(values, low), high)  # np.clip takes four times as long


def ramp(value: float, target: float, rate: float, steps: int, duration: float) -> Array:
    """Rates (steps,) that take ``value`` to ``target`` at up to ``rate``, and then hold it."""
    reach = rate * duration * np.arange(steps + 1)
    rates: Array = np.diff(np.clip(target - value, -reach, reach)) / duration
    return rates


def position_weights(reference: Reference) -> Array:
    """The cost (N, 2, 2) of distance from the reference's points."""
    along = unit(reference.headings)
    extra = reference.along_weight - reference.across_weight
    weights: Array = along[:, None] * along[..., None] * extra + reference.across_weight * _IDENTITY
    return weights
