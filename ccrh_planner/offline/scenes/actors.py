"""Scripted obstacles."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import solve_discrete_are

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.inputs import Obstacle, Scan
from ccrh_planner.offline.scenes.recording import TIME_DECIMALS, Recording, Track
from ccrh_planner.offline.scenes.scene import Window
from ccrh_planner.offline.scenes.sensor import Sensor, SensorFeed


class Motion(Protocol):
    def poses(self, times: Array, rng: np.random.Generator) -> Array:
        """x, y and yaw (n, 3) at evenly spaced ``times`` (n,), n ≥ 2."""


@dataclass(frozen=True)
class Straight:
    """At ``position`` at time 0, with a constant ``velocity``."""

    position: tuple[float, ...]
    velocity: tuple[float, ...]
    yaw: float

    def poses(self, times: Array, rng: np.random.Generator) -> Array:
        positions = np.array(self.position) + times[:, None] * np.array(self.velocity)
        return np.column_stack([positions, np.full(len(times), self.yaw)])


@dataclass(frozen=True, eq=False)
class Waypoints:
    """Through the rows (n, 3) of time, x and y, facing the way it goes; at rest outside them."""

    rows: Array

    def poses(self, times: Array, rng: np.random.Generator) -> Array:
        stamps, xs, ys = self.rows.T
        dx, dy = np.diff(xs), np.diff(ys)
        moves = np.flatnonzero(np.hypot(dx, dy) > 0)
        yaws = np.zeros(len(times))
        if len(moves):
            latest = np.maximum(stamps[moves].searchsorted(times, "right") - 1, 0)
            yaws = np.unwrap(np.arctan2(dy, dx)[moves])[latest]
        return np.column_stack([np.interp(times, stamps, xs), np.interp(times, stamps, ys), yaws])


@dataclass(frozen=True)
class AlongRoute:
    """At ``station`` at time 0, ``offset`` to the left of a route; a negative speed is oncoming."""

    route: Route
    station: float
    offset: float
    speed: float

    def poses(self, times: Array, rng: np.random.Generator) -> Array:
        stations = self.station + self.speed * times
        yaws = self.route.heading(stations) + math.pi * (self.speed < 0)
        return np.column_stack([self.route.position(stations, self.offset), yaws])


@dataclass(frozen=True)
class Merge:
    """The paper's adversary: it drives along x, and an LQR (Q = I, R = 1) steers it to ``to_y``.

    Attributes:
        noise: standard deviation, at each step, of the change in its speed along x (m/s) and of
            the y that it aims for (m).
        velocity_spread: standard deviations of its first velocity, as the planner is told, m/s.
    """

    position: tuple[float, ...]
    speed: float
    to_y: float
    noise: float
    velocity_spread: tuple[float, ...]

    def poses(self, times: Array, rng: np.random.Generator) -> Array:
        step = times[1] - times[0]
        a, b = np.array([[1, step], [0, 1]]), np.array([[step**2 / 2], [step]])
        cost = solve_discrete_are(a, b, np.eye(2), np.eye(1))
        closed_loop = a - b @ np.linalg.solve(1 + b.T @ cost @ b, b.T @ cost @ a)
        along = np.array([self.position[0], self.speed])
        across = np.array([self.position[1], 0.0])
        poses = np.zeros((len(times), 3))
        for pose, (push, slip) in zip(
            poses, rng.normal(0, self.noise, (len(times), 2)), strict=True
        ):
            pose[:2] = along[0], across[0]
            aim = np.array([self.to_y + slip, 0.0])
            along, across = a @ along + (0.0, push), aim + closed_loop @ (across - aim)
        return poses

    def prior(self, obstacle: Obstacle) -> Obstacle:
        """The first report: the paper's initial distribution, whose mean is the truth."""
        spread = np.diag(np.square(self.velocity_spread))
        return dataclasses.replace(
            obstacle,
            velocity=(self.speed, 0.0),
            position_covariance=np.eye(2) * 1e-6,
            velocity_covariance=spread,
        )


@dataclass(frozen=True)
class Actor:
    """One scripted obstacle, present from ``appears`` to ``leaves``.

    Attributes:
        time_spread: each run shifts its whole script by a time drawn evenly from ± this, s.
    """

    id: str
    kind: str
    shape: Shape
    motion: Motion
    appears: float = -math.inf
    leaves: float = math.inf
    time_spread: float = 0.0
    span: tuple[float, float] | None = None

    def track(self, times: Array, rng: np.random.Generator) -> Track | None:
        """Its rows at those of ``times`` when it is present, unless there are fewer than two."""
        own = times - rng.uniform(-self.time_spread, self.time_spread)
        present = (own >= self.appears) & (own <= self.leaves)
        if present.sum() < 2:
            return None
        times, poses = times[present], self.motion.poses(own[present], rng)
        past = np.diff(poses[:, :2], axis=0) / np.diff(times)[:, None]
        velocities = np.vstack([past[:1], past])
        rows = times, poses[:, :2], poses[:, 2], velocities
        return Track(self.id, self.kind, self.shape, *rows, span=self.span)


@dataclass(frozen=True)
class Script:
    """The traffic of a scenario file."""

    actors: tuple[Actor, ...]
    sensor: Sensor

    @property
    def random(self) -> bool:
        """Whether the seed changes anything."""
        noisy = self.sensor.random
        return any(noisy or a.time_spread or isinstance(a.motion, Merge) for a in self.actors)

    def __call__(
        self, window: Window, rng: np.random.Generator
    ) -> tuple[tuple[Track, ...], Iterator[Scan]]:
        period = self.sensor.period
        steps = np.arange(math.floor(window[0] / period), math.ceil(window[1] / period) + 1)
        times = np.round(steps * period, TIME_DECIMALS)
        tracks = tuple(filter(None, (actor.track(times, rng) for actor in self.actors)))
        scans = Recording(tracks, period).scans((float(times[0]), float(times[-1])))
        priors = {a.id: a.motion.prior for a in self.actors if isinstance(a.motion, Merge)}
        return tracks, SensorFeed(scans, self.sensor, rng, priors)
