"""Timed ticks in closed loop. It uses only what every release has, so that any can run it.

As a program, it reads lines of "horizon seed ticks". For each it goes on with that run among 12
people, and prints a line of JSON with each tick's time, status and position along the route.
"""

import functools
import gc
import json
import sys
import time
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ccrh_planner import Config, Ego, Obstacle, Plan, Planner, Route, Scan, Shape
from ccrh_planner.vehicles.plant import Plant

PERSON = Shape.disc(0.25)
AREA = 12.0  # m² for each person
ROBOT = Config.load("crowd", horizon=25, corridor_left=3, corridor_right=3)
CAR = Config.load("highway", lane_width=3.6, corridor_left=5.4, corridor_right=5.4)


def people(count: int, rng: np.random.Generator, ego: Ego) -> Iterator[tuple[Obstacle, ...]]:
    """People in a square that moves with the ego; who leaves it comes back under a new id."""
    side, step = np.sqrt(AREA * max(count, 4)), 1 / ROBOT.rate
    places = rng.uniform(-side / 2, side / 2, (count, 2))
    velocities, ids = rng.normal(0, 0.6, (count, 2)), np.arange(count)
    while True:
        velocities += -0.02 * velocities + rng.normal(0, 0.08, (count, 2))
        places += step * velocities
        centre = np.array([ego.x + side / 4, 0.0])
        laps = np.floor((places - centre) / side + 0.5)
        places -= side * laps
        ids += count * laps.any(axis=1)
        ego = yield tuple(
            Obstacle(str(name), x, y, PERSON, "pedestrian", velocity=(vx, vy))
            for name, (x, y), (vx, vy) in zip(
                ids, places.tolist(), velocities.tolist(), strict=True
            )
        )


def cars(count: int, rng: np.random.Generator, ego: Ego) -> Iterator[tuple[Obstacle, ...]]:
    """Slower cars ahead in three lanes; one that has been passed comes back in front."""
    span, shape = 30.0 * max(count, 3), Shape.box(4.5, 1.8)
    places, ids = 40 + 30.0 * np.arange(count), np.arange(count)
    lanes = rng.integers(-1, 2, count)
    while True:
        speeds = 20.0 + 1.5 * lanes
        places += speeds / CAR.rate
        passed = places < ego.x - 30
        places, ids = places + span * passed, ids + count * passed
        ego = yield tuple(
            Obstacle(str(name), float(x), 3.6 * lane, shape, "vehicle", 0.0, (float(speed), 0.0))
            for name, x, lane, speed in zip(ids, places, lanes, speeds, strict=True)
        )


def ticks(config: Config, count: int, seed: int = 0) -> Iterator[tuple[Plan, dict[str, float]]]:
    """Each plan, and the milliseconds of CPU that its stages and the whole tick took."""
    is_car = config.vehicle == "bicycle"
    planner, plant = Planner(config), Plant(config, Ego(0, 0, 0, 0, 20.0 * is_car))
    route = Route([(0, 0), (50_000, 0)])
    world = (cars if is_car else people)(count, np.random.default_rng(seed), plant.ego)
    next(world)
    gc.collect()
    gc.freeze()  # as the node does once it is set up
    while True:
        ego = plant.ego
        scan = Scan(ego.time, world.send(ego))
        started = time.process_time()
        planner.observe(scan)
        observed = time.process_time()
        plan = planner.step(ego.time, ego, route, time.process_time, observed - started)
        whole = 1e3 * (time.process_time() - started)
        yield plan, {"tracking": 1e3 * (observed - started), **plan.stage_ms, "whole": whole}
        plant.command(plan.command)
        plant.advance(1 / config.rate)


def main() -> None:
    run = functools.cache(lambda horizon, seed: ticks(ROBOT.replace(horizon=horizon), 12, seed))
    for line in sys.stdin:
        horizon, seed, count = map(int, line.split())
        rows = [
            (spans["whole"], plan.status.name == "CERTIFIED", plan.poses[0, 0])
            for plan, spans in islice(run(horizon, seed), count)
        ]
        print(json.dumps(rows), flush=True)


if __name__ == "__main__":
    main()
