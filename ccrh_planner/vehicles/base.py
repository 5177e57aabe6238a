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

_IDENTITY = np.eye(2)


@dataclass(frozen=True, eq=False)
class Reference:
    """What the vehicle should be doing at steps 1..N, in the planning frame.

    Attributes:
        points: (N, 2) for the footprint's centre.
        headings, speeds, curvatures: (N,), of the vehicle's axis. Speeds are negative backwards.
        along_weight, across_weight: cost of distance from the points, along and across.
        states: (N, nx). Where given, they are tracked in place of the points.
    """

    points: Array
    headings: Array
    speeds: Array
    curvatures: Array
    along_weight: float
    across_weight: float
    states: Array | None = None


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
    """

    ways: Array
    speeds: Array
    braking: Array
    hurried: Array


class Vehicle(ABC):
    """Dynamics, limits and commands, in a frame that starts on the footprint's centre.

    A state starts with x and y, then yaw if the model ``turns``. It ends with the two velocities
    or angles that a command sets, and the inputs are their rates. Arrays of states are (n + 1, nx)
    from step 0, and arrays of inputs (n, nu).

    Attributes:
        shape: the footprint, about its centre.
        half: half its length and half its width as x + iy, without the shape's radius.
        offset: how far that centre lies ahead of the state's x, y.
        turning_radius: of the tightest turn; 0 if it needs no room to change direction.
        sure_deceleration: with which it can brake in any direction that it may drive in.
        tracking_weights: the cost (nx,) of each state's distance from a sampled trajectory.
    """

    turns = False
    offset = 0.0
    turning_radius = 0.0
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
        self.sure_deceleration = config.max_deceleration
        if config.max_reverse_speed:  # backwards, it brakes by accelerating
            self.sure_deceleration = min(config.max_deceleration, config.max_acceleration)
        self.top_acceleration = math.hypot(
            max(config.max_acceleration, config.max_deceleration), config.max_lateral_acceleration
        )

    @cached_property
    def arms(self) -> Array:
        """The footprint's vertices (V,) as x + iy, from the state's x, y and at a yaw of 0."""
        return as_complex(self.shape.vertices) + self.offset

    @abstractmethod
    def state(self, motion: Command, steering_angle: float | None = None) -> Array:
        """The state at the frame's origin, given its velocities and the angle last commanded."""

    @abstractmethod
    def rollout(self, state: Array, inputs: Array, durations: Array | float) -> Array:
        """The true model's states, each input held for its duration."""

    @abstractmethod
    def linearise(self, states: Array, least_speeds: Array) -> tuple[Array, Array]:
        """A_t and B_t along ``states``, taking the speed to be at least ``least_speeds`` (N,)."""

    @abstractmethod
    def poses(self, states: Array) -> Array:
        """x, y and yaw (n, 3) of the footprint's centre."""

    @abstractmethod
    def speeds(self, states: Array) -> Array:
        """(n,), negative when reversing."""

    @abstractmethod
    def accelerations(self, states: Array, inputs: Array) -> Array:
        """A bound (N,) on the acceleration of any point of the footprint during each step."""

    @abstractmethod
    def cost(self, reference: Reference, states: Array) -> Cost:
        """The cost of straying from ``reference``, near ``states``."""

    @abstractmethod
    def pursue(self, states: Array, aim: Aim, following: Array) -> None:
        """Fill ``following`` with ``states`` (nx, K) one step on, under a simple feedback law."""

    @abstractmethod
    def limits(self, reference: Reference, states: Array) -> Limits:
        """The limits that no box on the state can express, near ``states``."""

    @abstractmethod
    def broken_limit(self, states: Array) -> str:
        """The name of one of those ``limits`` that ``states`` break, or an empty string."""

    @abstractmethod
    def brake(self, state: Array, steps: int, duration: float, share: float = 1.0) -> Array:
        """Inputs that stop on the present course, with this ``share`` of the limit on braking."""

    @abstractmethod
    def within_limits(self, commanded: Array, top_speed: float) -> Array:
        """The nearest to ``commanded``, a state's last two values, that the limits allow."""

    @abstractmethod
    def command(self, state: Array, input: Array) -> Command:
        """The command for a base that should hold ``input`` and so arrive in ``state``."""

    @abstractmethod
    def input_for(self, state: Array, command: Command, duration: float) -> Array:
        """The input, within limits, with which a base obeys ``command`` in ``duration``."""

    def tracking_cost(self, targets: Array) -> Cost:
        """The cost of straying from the states ``targets`` (N, nx)."""
        config = self.config
        weights = config.speed_weight * np.diag(self.tracking_weights)
        rates = np.minimum((self.input_max[0] / self.input_max) ** 2, 1.0)
        return Cost(
            np.broadcast_to(weights, (len(targets), *weights.shape)),
            targets,
            config.input_weight * rates,
            config.smoothness_weight * rates,
        )

    def stopping_steps(self, speed: float) -> int:
        """The certified steps, or more if a stop from ``speed`` after the first needs more."""
        config = self.config
        needed = math.ceil(speed / (self.sure_deceleration * config.step) - 1e-6) + 1
        return min(max(needed, config.certified_horizon), config.horizon)

    def bend_speeds(self, curvatures: Array) -> Array:
        """The top speeds on bends of positive ``curvatures``."""
        return np.sqrt(self.config.max_lateral_acceleration / curvatures)

    def motion(self, ego: Ego) -> Command:
        """The ego's velocities as a command would give them."""
        cos, sin = math.cos(ego.yaw), math.sin(ego.yaw)
        sideways = cos * ego.vy - sin * ego.vx - self.offset * ego.yaw_rate
        return Command(cos * ego.vx + sin * ego.vy, sideways, ego.yaw_rate)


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
