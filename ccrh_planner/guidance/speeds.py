"""How fast to go along a route."""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.route import Route
from ccrh_planner.vehicles.base import Vehicle

# Shares of the limits that a free run uses; the rest is left for avoiding obstacles.
_BRAKING_SHARE = 0.5
_BEND_SHARE = 0.8
_GLANCE = 0.4  # s of travel, to each side, over which a route's bend is judged


def cruise_speed(config: Config) -> float:
    return min(config.cruise_speed, config.max_speed)


def approach_speeds(config: Config, distances: Array) -> Array:
    """Speeds that come to rest after ``distances``."""
    distances = np.maximum(distances, 0.0)
    braking = np.sqrt(2 * _BRAKING_SHARE * config.max_deceleration * distances)
    # The last approach is no brisker than the cost of acceleration lets a plan follow.
    settling_time = max(1.5 * (config.input_weight / config.speed_weight) ** 0.5, 2 * config.step)
    return np.minimum(braking, distances / settling_time)


def glance(route: Route, stations: Array, speeds: Array) -> tuple[Array, Array]:
    """Headings and curvatures as they feel at ``speeds``: a map's small kinks are no bends."""
    reach = np.maximum(_GLANCE * speeds, 0.25)
    behind, here, ahead = route.heading(stations + np.multiply.outer((-1, 0, 1), reach))
    return (behind + 4 * here + ahead) / 6, (ahead - behind) / (2 * reach)


def speed_profile(route: Route, vehicle: Vehicle) -> Array:
    """The speed at each of the route's stations, slowing for its bends in good time."""
    speeds = np.full(len(route.stations), cruise_speed(vehicle.config))
    for _ in range(3):  # a lower speed takes a closer look, which may show a sharper bend
        curvatures = np.maximum(np.abs(glance(route, route.stations, speeds)[1]), 1e-9)
        speeds = np.minimum(speeds, _BEND_SHARE * vehicle.bend_speeds(curvatures))
    # v(s)² ≤ v(s')² + 2 b (s' − s) for every later s'
    braked = 2 * _BRAKING_SHARE * vehicle.config.max_deceleration * route.stations
    squares = np.minimum.accumulate((speeds**2 + braked)[::-1])[::-1] - braked
    return np.sqrt(np.maximum(squares, 0.0))
