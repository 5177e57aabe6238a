"""The whole tick with a 720-beam laser, a map and 12 people, beside ``pytorch-mppi``.

The `indoor` preset crosses a lobby of 20 by 12 m with six pillars. People walk between random
points, and do not give way. The peer needs ``pip install pytorch-mppi``, which brings PyTorch.
"""

import argparse
import dataclasses
import math
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
import yaml
from campaigns import print_table
from torch_mppi import TorchMppi

from ccrh_planner import Config, Planner
from ccrh_planner.offline.scenes import Scene
from ccrh_planner.offline.scenes.scenario import read_scenario
from ccrh_planner.offline.simulation.loop import drive, make_world

SIZE, PEOPLE, DURATION = 20 + 12j, 12, 50.0
PILLARS = np.array([complex(x, y) for x in (5, 10, 15) for y in (4, 8)])
START, GOAL, ARRIVAL = 1.2 + 1.2j, 18.8 + 10.8j, 0.5


def walk(rng: np.random.Generator) -> list[list[float]]:
    """Waypoints [t, x, y] of one person, who keeps clear of the pillars, the start and the goal."""
    speed, avoided = rng.uniform(0.7, 1.4), np.append(PILLARS, [START, GOAL])
    clearances = np.repeat([0.8, 1.8], [len(PILLARS), 2])
    times, places = [0.0], []
    while times[-1] < DURATION:
        place = complex(rng.uniform(0.8, SIZE.real - 0.8), rng.uniform(0.8, SIZE.imag - 0.8))
        way = np.linspace(places[-1] if places else place, place, 100)
        length = abs(way[-1] - way[0])
        if (np.abs(way[:, None] - avoided) > clearances).all() and (not places or length > 6):
            times += [times[-1] + length / speed] if places else []
            places.append(place)
    return [[float(t), p.real, p.imag] for t, p in zip(times, places, strict=True)]


def lobby(seed: int) -> Scene:
    rng, (width, depth) = np.random.default_rng(seed), (SIZE.real, SIZE.imag)
    outline = {"line": [[0, 0], [width, 0], [width, depth], [0, depth], [0, 0]], "thickness": 0.2}
    scenario = {
        "format_version": 1,
        "preset": "indoor",
        "duration": DURATION,
        "ego": {"position": [START.real, START.imag], "yaw": 0.5},
        "goal": [GOAL.real, GOAL.imag],
        "laser": {"beams": 720, "range": 10.0, "noise": 0.01},
        "give_map": True,
        "base": {"gain": 1.03, "turn_gain": 0.95},
        "walls": [
            outline,
            *({"disc": 0.3, "position": [p.real, p.imag]} for p in PILLARS.tolist()),
        ],
        "obstacles": [
            {"id": f"person {number}", "kind": "pedestrian", "disc": 0.25, "waypoints": walk(rng)}
            for number in range(PEOPLE)
        ],
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lobby.yaml")
        path.write_text(yaml.safe_dump(scenario))
        return dataclasses.replace(read_scenario(path), leg_contact=True)


class Timed:
    """A driver whose ``observe`` and ``step`` are timed together, in ms of CPU for each tick."""

    def __init__(self, driver: Any) -> None:
        self._driver, self._spent = driver, 0.0
        self.whole: list[float] = []
        self.library: list[float] = []

    def observe(self, reading: Any) -> None:
        began = time.process_time()
        self._driver.observe(reading)
        self._spent += time.process_time() - began

    def step(self, *arguments: Any, **keywords: Any) -> Any:
        began = time.process_time()
        plan = self._driver.step(*arguments, **keywords)
        self.whole.append(1e3 * (self._spent + time.process_time() - began))
        self.library.append(1e3 * getattr(self._driver, "library_time", math.nan))
        self._spent = 0.0
        return plan


def cross(make_driver: Callable[[Config], Any], seed: int) -> tuple[Timed, bool, float]:
    """The timings, whether anything was touched, and the time taken."""
    scene = lobby(seed)
    config = Config.load(scene.preset, seed=seed)
    world, driver, touched = make_world(scene, config), Timed(make_driver(config)), False
    for _, tick in drive(world, driver, config.rate):
        touched |= bool(tick.contacts)
        if abs(complex(world.ego.x, world.ego.y) - GOAL) < ARRIVAL:
            break
    return driver, touched, world.ego.time


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20, metavar="N")
    drivers, table = {"pytorch-mppi": TorchMppi, "ccrh_planner": Planner}, []
    seeds = range(parser.parse_args().runs)
    runs = [[cross(driver, seed) for driver in drivers.values()] for seed in seeds]
    for name, own in zip(drivers, zip(*runs, strict=True), strict=True):
        timings, contacts, times = zip(*own, strict=True)
        whole = np.concatenate([each.whole for each in timings])
        library = np.median(np.concatenate([each.library for each in timings]))
        figures = (f"{value:.1f}" for value in (*np.percentile(whole, (50, 99)), whole.mean()))
        alone = "" if math.isnan(library) else f"{library:.1f}"
        arrived = sum(each < DURATION - 0.2 for each in times)
        table.append((name, sum(contacts), arrived, f"{np.mean(times):.1f} s", *figures, alone))
    print(f"{len(seeds)} runs. A tick's times are in ms of CPU.\n")
    header = ("Driver", "Runs with a contact", "Arrived", "Mean time", "Median", "p99", "Mean")
    print_table((*header, "Median in the library alone"), table)


if __name__ == "__main__":
    main()
