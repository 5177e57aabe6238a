"""The check against walls, beside Shapely on a far finer sweep."""

import numpy as np
import pytest
import shapely
from shapely import affinity

from ccrh_planner import Command, Config
from ccrh_planner.perception.walls import Walls
from ccrh_planner.safety.free_space import FreeSpace
from ccrh_planner.vehicles import make_vehicle


@pytest.mark.parametrize("preset", ["differential", "crowd", "highway"])
def test_what_passes_keeps_the_radius_throughout_and_little_is_refused_needlessly(preset):
    rng, config, walls = np.random.default_rng(0), Config.load(preset, axle_offset=0.2), Walls()
    vehicle, verdicts = make_vehicle(config), []
    hull = shapely.MultiPoint(vehicle.shape.vertices).convex_hull
    for _ in range(40):
        state = vehicle.state(Command(rng.uniform(0, 2), 0.0, rng.uniform(-0.3, 0.3)))
        inputs = rng.uniform(vehicle.input_min, vehicle.input_max, (4, 2)) / 2
        poses = vehicle.poses(vehicle.rollout(state, inputs.repeat(12, 0), config.step / 12))
        swept = [
            affinity.translate(affinity.rotate(hull, yaw, (0, 0), use_radians=True), x, y)
            for x, y, yaw in poses
        ]
        away = config.width / 2 + rng.uniform(0, 0.25)
        point = complex(*poses[rng.integers(30, 49), :2]) + away * np.exp(1j * rng.uniform(-2, 2))
        gap = shapely.distance(swept, shapely.Point(point.real, point.imag)).min()
        gap -= vehicle.shape.radius + walls.radius
        space = FreeSpace(vehicle, walls.radius, np.array([point]), 4, 1.0)
        verdicts.append(not space.violation(state, inputs))
        assert gap > -1e-3 if verdicts[-1] else gap < 0.05
    assert 0 < sum(verdicts) < len(verdicts)
