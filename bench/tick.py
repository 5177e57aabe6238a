"""The whole tick in closed loop: time by stage, how it scales, and whether memory grows."""

import argparse
import gc
import os
import time
from collections.abc import Iterator
from itertools import islice

os.environ.setdefault("OMP_NUM_THREADS", "1")

import daqp
import numpy as np
from campaigns import print_table

from ccrh_planner import Config, Ego, Obstacle, Plan, Planner, Route, Scan, Shape
from ccrh_planner.vehicles.plant import Plant

PERSON = Shape.disc(0.25)
AREA = 12.0  # m² for each person
STAGES = ("tracking", "prediction", "risk", "program", "solver", "check")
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


def ticks(config: Config, count: int) -> Iterator[tuple[Plan, dict[str, float]]]:
    """Each plan, and the milliseconds that its stages and the whole tick took."""
    is_car = config.vehicle == "bicycle"
    planner, plant = Planner(config), Plant(config, Ego(0, 0, 0, 0, 20.0 * is_car))
    route = Route([(0, 0), (50_000, 0)])
    world = (cars if is_car else people)(count, np.random.default_rng(0), plant.ego)
    next(world)
    gc.collect()
    gc.freeze()  # as the node does once it is set up
    while True:
        ego = plant.ego
        scan = Scan(ego.time, world.send(ego))
        started = time.perf_counter()
        planner.observe(scan)
        observed = time.perf_counter()
        plan = planner.step(ego.time, ego, route, time.perf_counter, observed - started)
        whole = 1e3 * (time.perf_counter() - started)
        yield plan, {"tracking": 1e3 * (observed - started), **plan.stage_ms, "whole": whole}
        plant.command(plan.command)
        plant.advance(1 / config.rate)


def bare_qp_ms() -> float:
    """DAQP alone on a dense QP of a tick's size: 50 bounded inputs and 100 rows, some active."""
    rng = np.random.default_rng(0)
    root, rows = rng.normal(size=(100, 50)), rng.normal(size=(100, 50))
    H, f, limits = root.T @ root + np.eye(50), 10 * rng.normal(size=50), np.full(150, 2.0)
    times = []
    for _ in range(300):
        started = time.perf_counter()
        daqp.solve(H, f, rows, limits, -limits, np.zeros(150, np.intc))
        times.append(time.perf_counter() - started)
    return 1e3 * float(np.median(times))


def row(name: str, config: Config, count: int, length: int, unit: float) -> list[object]:
    plans, spans = zip(*islice(ticks(config, count), 10, 10 + length), strict=True)
    median, p99 = np.percentile([span["whole"] for span in spans], (50, 99))
    stages = [np.median([span.get(stage, 0.0) for span in spans]) for stage in STAGES]
    cut_short = np.mean([plan.gap > config.side_preference + 1e-9 for plan in plans])
    figures = [f"{value:.2f}" for value in (*stages, median, p99)]
    return [name, count, *figures, f"{p99 / unit:.0f}", f"{cut_short:.1%}"]


def resident_mb() -> float:
    with open("/proc/self/statm") as stream:
        return int(stream.read().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ticks", type=int, default=1000, help="for each row")
    parser.add_argument("--memory", type=int, metavar="TICKS", help="watch memory instead")
    options = parser.parse_args()
    if options.memory:
        run = enumerate(islice(ticks(ROBOT.replace(update_bank=True), 6), options.memory), 1)
        marks = ((n, f"{resident_mb():.1f}") for n, _ in run if n % (options.memory // 5) == 0)
        print_table(("Ticks", "Resident MB"), marks)
        return
    unit = bare_qp_ms()
    print(f"Times are in ms. One bare QP solve takes {unit:.3f} ms.\n")
    cases = [("robot", ROBOT, count) for count in (1, 12, 100, 120)]
    cases += [("car", CAR, count) for count in (1, 12, 100)]
    for samples in (1000, 100_000):
        config = ROBOT.replace(bound="gaussian", bank="", samples=samples)
        cases.append((f"robot, gaussian, N_s = {samples}", config, 12))
    cases.append(("robot, deadline 10 ms", ROBOT.replace(deadline=0.01), 12))
    header = ("Case", "Tracks", *STAGES, "Median", "p99", "p99 in bare QPs", "Cut short")
    print_table(header, (row(*case, options.ticks, unit) for case in cases))


if __name__ == "__main__":
    main()
