"""The simulated tracker, which reports obstacles with errors."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.inputs import Obstacle
from ccrh_planner.offline.scenes.section import Section


@dataclass(frozen=True)
class Sensor:
    """Reports every obstacle each ``period``, with Gaussian noise and its covariance.

    Attributes:
        position_noise: standard deviations along x and y, m.
        velocity_noise: the same in m/s; empty where velocity is not reported.
    """

    period: float
    position_noise: tuple[float, ...]
    velocity_noise: tuple[float, ...]

    def measure(self, truth: Obstacle, rng: np.random.Generator) -> Obstacle:
        (x, y), spread = _noisy((truth.x, truth.y), self.position_noise, rng)
        seen = dataclasses.replace(truth, x=x, y=y, position_covariance=spread, velocity=None)
        if truth.velocity is None or not self.velocity_noise:
            return seen
        velocity, spread = _noisy(truth.velocity, self.velocity_noise, rng)
        return dataclasses.replace(seen, velocity=velocity, velocity_covariance=spread)


def read_sensor(root: Section) -> Sensor:
    sensor = root.section("sensor", ("period", "position_noise", "velocity_noise"))
    return Sensor(
        sensor.number("period", 0.1, (0.005, 10)),
        sensor.spreads("position_noise", (0.0, 0.0)),
        sensor.spreads("velocity_noise", ()),
    )


def _noisy(
    value: tuple[float, float], noise: tuple[float, ...], rng: np.random.Generator
) -> tuple[tuple[float, float], Array | None]:
    """A measurement of ``value``, and its covariance if there is any noise."""
    x, y = rng.normal(value, noise).tolist()
    return (x, y), np.diag(np.square(noise)) if any(noise) else None
