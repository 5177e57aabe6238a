"""Replay's speed against real time, and its growth with the length of the bag.

    python bench/replay.py [--minutes 1]

Each bag has odometry at 50 Hz and 12 noisy tracks at 10 Hz, which stay around the vehicle. Each
replay is a whole ``ccrh replay`` process, start-up and report included, timed by its CPU time.
Reading the same bag with rosbags alone is the floor.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer

from ccrh_planner.config import Config
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.inputs import Ego, Obstacle, Scan
from ccrh_planner.messages import write_odometry, write_tracks
from ccrh_planner.messages.fields import nanoseconds
from ccrh_planner.offline.bags.types import bundled_types, make

TRACKS, START = 12, 1.75e9
CAR, CAR_NOISE = Shape.box(4.5, 1.8), 0.05**2 * np.eye(2)
READ_ONLY = """
import pathlib, sys
from rosbags.highlevel import AnyReader
with AnyReader([pathlib.Path(sys.argv[1])]) as bag:
    for link, _, data in bag.messages():
        bag.deserialize(data, link.msgtype)
"""


def walkers(elapsed: float, rng: np.random.Generator) -> list[Obstacle]:
    """People who walk both ways, 1 to 4 m beside a robot that drives at 1.2 m/s."""
    people = []
    for k in range(TRACKS):
        lap, ahead = divmod(7.3 * k + (0.3 if k % 2 else -2.4) * elapsed, 24.0)
        place = np.array([1.2 * elapsed + ahead - 12, (-1) ** (k // 2) * (1 + k / 4)])
        x, y = place + rng.normal(0, 0.02, 2)
        people.append(Obstacle(f"{k}.{lap:g}", x, y, Shape.disc(0.25), "pedestrian"))
    return people


def traffic(elapsed: float, rng: np.random.Generator) -> list[Obstacle]:
    """Cars that drift past in the lanes beside one that drives at 25 m/s."""
    cars = []
    for k in range(TRACKS):
        side = (-1) ** k
        lap, ahead = divmod(30.0 * (k // 2) + 2.0 * side * elapsed, 180.0)
        x, y = np.array([25 * elapsed + ahead - 90, 3.7 * side]) + rng.normal(0, 0.05, 2)
        velocity = (25 + 2.0 * side, 0.0)
        cars.append(Obstacle(f"{k}.{lap:g}", x, y, CAR, "vehicle", 0.0, velocity, CAR_NOISE))
    return cars


SCENES = {"crowd": (1.2, walkers), "highway": (25.0, traffic)}


def write_bag(folder: Path, preset: str, seconds: float) -> None:
    (speed, scene), config = SCENES[preset], Config.load(preset)
    types, rng, links = bundled_types(), np.random.default_rng(0), {}
    with Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        for count in range(round(50 * seconds) + 1):
            elapsed = count / 50
            ego = Ego(START + elapsed, speed * elapsed, 0.0, vx=speed)
            messages = {"/odom": write_odometry(make, ego, config)}
            if count % 5 == 0:
                messages["/obstacles"] = write_tracks(
                    make, Scan(ego.time, tuple(scene(elapsed, rng)))
                )
            for topic, message in messages.items():
                kind = message.__msgtype__
                if topic not in links:
                    links[topic] = writer.add_connection(topic, kind, typestore=types)
                writer.write(
                    links[topic], nanoseconds(ego.time), types.serialize_cdr(message, kind)
                )


def cost(*arguments: object) -> tuple[float, float]:
    """A Python process's CPU time, s, and peak memory, MB."""
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=environment)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=1.0, help="of the shorter bags")
    minutes = parser.parse_args().minutes
    print("| Preset | Bag | Ticks | Replay | Faster than real time | Peak memory | Reading alone |")
    print("|---|---|---|---|---|---|---|")
    for preset in SCENES:
        for seconds in (60 * minutes, 600 * minutes):
            with tempfile.TemporaryDirectory() as folder:
                bag, out = Path(folder, "bag"), Path(folder, "out")
                write_bag(bag, preset, seconds)
                flags = ("--preset", preset, "--out", out)
                spent, memory = cost("-m", "ccrh_planner", "replay", bag, *flags)
                floor, _ = cost("-c", READ_ONLY, bag)
                ticks = json.loads((out / "summary.json").read_text())["ticks"]
            print(
                f"| `{preset}` | {seconds:g} s | {ticks} | {spent:.1f} s | {seconds / spent:.0f}× "
                f"| {memory:.0f} MB | {floor:.1f} s |",
                flush=True,
            )


if __name__ == "__main__":
    main()
