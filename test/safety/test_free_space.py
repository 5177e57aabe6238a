"""The check against walls, beside Shapely on a far finer sweep."""

from functools import partial

import numpy as np
import pytest
import shapely
from shapely import affinity

from ccrh_planner import Command, Config
from ccrh_planner.perception.walls import Walls
from ccrh_planner.safety.free_space import FreeSpace
from ccrh_planner.safety.trajectory import Trajectory
from ccrh_planner.vehicles import make_vehicle


@pytest.mark.parametrize("preset", ["differential", "crowd", "highway"])
def test_what_passes_keeps_the_radius_throughout_and_little_is_refused_needlessly(
    both_ways, preset
):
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
        plain, compiled = both_ways(partial(space.violation, Trajectory.of(vehicle, state, inputs)))
        assert compiled == plain
        verdicts.append(not plain)
        assert gap > -1e-3 if verdicts[-1] else gap < 0.05
    assert 0 < sum(verdicts) < len(verdicts)


@pytest.mark.parametrize("count", [0, 3, 200])
@pytest.mark.parametrize("preset", ["indoor", "crowd", "highway"])
def test_the_kernel_gives_the_same_limits(both_ways, preset, count):
    rng, config = np.random.default_rng(count), Config.load(preset, axle_offset=0.2)
    vehicle = make_vehicle(config)
    inputs = rng.uniform(vehicle.input_min, vehicle.input_max, (9, 2)) / 2
    around = Trajectory.of(vehicle, vehicle.state(Command(0.8, 0.0, 0.1)), inputs)
    space = FreeSpace(vehicle, 0.04, rng.normal(0, config.length, (count, 2)) @ (1, 1j), 4, 0.1)
    plain, compiled = both_ways(partial(space.limits, around))
    held = np.isfinite(plain.lower)
    assert held.any() or count < 200
    np.testing.assert_allclose(compiled.lower, plain.lower, atol=1e-9)
    np.testing.assert_allclose(compiled.normals[held], plain.normals[held], atol=1e-9)
