"""The compiled rollouts and the cost of braking room, beside NumPy and beside the guard."""

from types import FunctionType

import numpy as np
import pytest

from ccrh_planner import Config, Ego, Goal, LaserScan, Obstacle, Planner, Route, Scan, Shape
from ccrh_planner.compiled import Kernel
from ccrh_planner.costs.braking_room import braking_room
from ccrh_planner.costs.obstacle_proximity import obstacle_proximity
from ccrh_planner.safety.guard import refusal
from ccrh_planner.sampling.propose import propose
from ccrh_planner.vehicles.braking import braking_rollout

ROBOTS = {
    "box": {},
    "disc": {"footprint": "disc", "speed_limit": 0.7},
    "reversing": {"max_reverse_speed": 0.4, "axle_offset": 0.12, "passing_distance": 1.5},
    "omni": {"vehicle": "omni"},
}
TARGETS = Goal(1.5, 0.4, 2.0), Route([(0, 0), (2, 0), (3, 2), (9, 2)]), Route([(0, 0), (-3, 0)])


def trajectories_among_people(robot, seed):
    """Those of a second tick, with someone who may be hidden behind a pillar."""
    rng, seen = np.random.default_rng(seed), []
    config = Config.load("indoor", **ROBOTS[robot])
    planner = Planner(config, [lambda paths, _: seen.append(paths) or np.zeros(len(paths))])
    places = rng.uniform(0.9, 1.8, 4) * np.exp(1j * rng.uniform(-3, 3, 4))
    motions, speed = rng.normal(0, 0.6, (4, 2)), rng.uniform(0.2, 0.7)
    ranges = np.where(np.abs(np.arange(270) - 170) < 14, 1.4, 6.0)
    for time in (0.0, 0.1):
        planner.observe(LaserScan(time, 0, 0, 0.3, -2.36, np.pi / 180, ranges, 10.0))
        people = (
            Obstacle(
                str(v),
                p.real + v[0] * time,
                p.imag + v[1] * time,
                Shape.disc(0.2),
                "pedestrian",
                velocity=tuple(v),
            )
            for p, v in zip(places, motions, strict=True)
        )
        planner.observe(Scan(time, tuple(people)))
        ego = Ego(time, 0, 0, 0.3, speed * np.cos(0.3), speed * np.sin(0.3))
        planner.step(time, ego, TARGETS[seed % 3])
    return seen[-1]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("robot", ROBOTS)
def test_the_kernels_agree_with_numpy(both_ways, robot, seed):
    before = trajectories_among_people(robot, seed)

    def sample():
        rng = np.random.default_rng(seed)
        paths = propose(before.course, before.policy(90), before.inputs(90), rng)
        costs = (cost(paths, paths.course.world) for cost in (braking_room, obstacle_proximity))
        return paths.states, paths.limits, *costs

    assert before.limiter.floor and np.isfinite(before.limits).any()
    for plain, compiled in zip(*both_ways(sample), strict=True):
        np.testing.assert_allclose(compiled, plain, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("robot", ROBOTS)
def test_braking_room_foresees_the_guard(monkeypatch, robot):
    monkeypatch.setattr("ccrh_planner.costs.braking_room.WEIGHT", 0.0)  # the first tick alone
    verdicts = []
    for seed in range(12):
        paths = trajectories_among_people(robot, seed)
        vehicle, start, world = paths.course.vehicle, paths.course.start, paths.course.world
        costs = braking_room(paths, world)
        for index in range(0, len(paths), 13):
            wanted = paths.states[:2, vehicle.controls, index].mean(0)  # a tick is half a step
            stop = braking_rollout(vehicle, start.state, wanted)
            is_vetoed = refusal(vehicle, world, start.frame, stop).startswith("person")
            verdicts.append((is_vetoed, costs[index] > 0))
    vetoed, priced = np.array(verdicts).T
    assert vetoed.sum() > 10 and priced[vetoed].mean() > 0.9 and priced[~vetoed].mean() < 0.25


def test_a_kernel_is_cached_under_the_constants_of_its_file():
    def name(limit):
        scope = {"LIMIT": limit}
        return Kernel("f8()", FunctionType((lambda: 0.0).__code__, scope)).loop.__qualname__

    assert name(0.8) == name(0.8) != name(0.95)
