"""How fast to go along a path."""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.polyline import Polyline
from ccrh_planner.vehicles.base import BRAKING_SHARE, Vehicle

_BEND_SHARE = 0.8  # of the limits, in a free run; the rest is left for avoiding obstacles
_SMOOTHING = 0.4  # s of travel, to each side, over which a path's bend is judged
_CATCHING_UP = 1.12  # times the cruising speed, for a robot that obstacles have held up


def cruise_speed(config: Config) -> float:
    return min(config.cruise_speed, config.max_speed)


def top_speed(config: Config) -> float:
    """The most that any reference asks for."""
    return min(_CATCHING_UP * config.cruise_speed, config.max_speed)


def comfortable_braking(config: Config) -> float:
    return BRAKING_SHARE * config.max_deceleration


def approach_speeds(config: Config, distances: Array) -> Array:
    """Speeds that come to rest after ``distances``."""
    distances = np.maximum(distances, 0.0)
    braking = np.sqrt(2 * comfortable_braking(config) * distances)
    # The last approach is no brisker than the cost of acceleration lets a plan follow.
    settling_time = max(1.5 * (config.input_weight / config.speed_weight) ** 0.5, 2 * config.step)
    return np.minimum(braking, distances / settling_time)


def smoothed_bends(line: Polyline, stations: Array, speeds: Array) -> tuple[Array, Array]:
    """Headings and curvatures as they feel at ``speeds``: a map's small kinks are no bends."""
    reach = np.maximum(_SMOOTHING * speeds, min(line.spacing, 0.25))
    behind, here, ahead = line.heading(stations + np.array([-reach, 0 * reach, reach]))
    return (behind + 4 * here + ahead) / 6, (ahead - behind) / (2 * reach)


def bend_speeds(line: Polyline, vehicle: Vehicle) -> Array:
    """The speed that the bend at each of the line's stations allows; infinite if it allows any."""
    top = top_speed(vehicle.config)
    speeds = np.full(len(line.stations), top)
    for _ in range(3):  # a lower speed takes a closer look, which may show a sharper bend
        curvatures = np.maximum(np.abs(smoothed_bends(line, line.stations, speeds)[1]), 1e-9)
        speeds = np.minimum(speeds, _BEND_SHARE * vehicle.bend_speeds(curvatures))
    return np.where(speeds < top, speeds, np.inf)


def slowing_in_time(config: Config, stations: Array, limits: Array) -> Array:
    """The highest speeds that keep to ``limits`` with comfortable braking."""
    # v(s)² ≤ v(s')² + 2 b (s' − s) for every later s'
    braked = 2 * comfortable_braking(config) * stations
    squares = np.minimum.accumulate((limits**2 + braked)[::-1])[::-1] - braked
    return np.sqrt(np.maximum(squares, 0.0))
