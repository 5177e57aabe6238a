"""Robots that each run the planner: two pass in a hall 1.8 m wide, and four swap corners."""

import argparse
import cmath
import itertools
import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from campaigns import print_table

from ccrh_planner import Config, Ego, Goal, Obstacle, Planner, Route, Scan
from ccrh_planner.geometry.shapes import separation
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.vehicles import make_vehicle
from ccrh_planner.vehicles.plant import Plant

DURATION, NOISE = 40.0, 0.02  # s, and m in what each sees of the others


def meet(preset: str, count: int, seed: int) -> tuple[float, float]:
    """The time until all have arrived, or infinity, and the least clearance between any two."""
    rng, config = np.random.default_rng(seed), Config.load(preset)
    shape, robots = make_vehicle(config).shape, []
    for index in range(count):
        end = (5.0 if count == 2 else 3.5) * cmath.exp(1j * math.tau * index / count)
        start = -end + complex(*rng.uniform(-0.1, 0.1, 2))
        ego = Ego(0.0, start.real, start.imag, cmath.phase(end) + rng.uniform(-0.1, 0.1))
        line = [(-end.real, -end.imag), (end.real, end.imag)]
        target = Route(line, 0.9, 0.9) if count == 2 else Goal(*line[1])
        robots.append((Planner(config), Plant(config, ego), target))
    clearance = math.inf
    for tick in range(round(DURATION * config.rate)):
        egos, reasons = [plant.ego for _, plant, _ in robots], set()
        for a, b in itertools.combinations((Transform(e.x, e.y, e.yaw) for e in egos), 2):
            clearance = min(clearance, separation(shape, a, shape, b))
        for ego, (planner, plant, target) in zip(egos, robots, strict=True):
            others = (
                Obstacle(str(name), *rng.normal((other.x, other.y), NOISE), shape, yaw=other.yaw)
                for name, other in enumerate(egos)
                if other is not ego
            )
            planner.observe(Scan(ego.time, tuple(others)))
            plan = planner.step(ego.time, ego, target)
            reasons.add(plan.reason)
            plant.command(plan.command)
            plant.advance(1 / config.rate)
        if reasons == {"arrived"}:
            return tick / config.rate, clearance
    return math.inf, clearance


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, metavar="N")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: all cores)")
    options, table = parser.parse_args(), []
    with ProcessPoolExecutor(options.jobs) as pool:
        for preset, count in itertools.product(("differential", "crowd"), (2, 4)):
            runs = pool.map(partial(meet, preset, count), range(options.seeds))
            times, clearances = np.array(list(runs)).T
            passed = f"{(np.isfinite(times) & (clearances > 0)).sum()} of {options.seeds}"
            table.append(
                (preset, count, passed, f"{times.max():.1f} s", f"{clearances.min():.2f} m")
            )
    header = ("Preset", "Robots", "All arrive, with no contact", "Longest", "Least clearance")
    print_table(header, table)


if __name__ == "__main__":
    main()
