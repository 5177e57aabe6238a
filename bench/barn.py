"""The BARN challenge's worlds on a kinematic base, from the laser alone, beside a plain MPPI."""

import math
import statistics
from pathlib import Path

import numpy as np
from campaigns import print_table
from trips import NOBODY, chosen, count, make_laser_parser, run_trips

from ccrh_planner.arrays import Array
from ccrh_planner.inputs import Ego, Goal
from ccrh_planner.offline.scenes import Scene
from ccrh_planner.offline.scenes.laser import Laser
from ccrh_planner.offline.scenes.layout import Layout
from ccrh_planner.offline.simulation.episode import Row

ARRIVAL_RADIUS = 1.0  # m
ROBOT = {
    "length": 0.42,
    "width": 0.33,
    "max_speed": 2.0,
    "max_reverse_speed": 0.5,
    "max_acceleration": 2.0,
    "max_deceleration": 2.0,
    "max_yaw_rate": 2.0,
    "max_yaw_acceleration": 4.0,
    "cruise_speed": 2.0,
}


def barn_scene(name: str, cylinders: Array) -> Scene:
    return Scene(
        *(name, Ego(0.0, -2.25, 3.0, 1.57), Goal(-2.25, 13.0), 100.0, NOBODY),
        preset="differential",
        values=ROBOT,
        walls=Layout.discs(cylinders, 0.075),
        lasers=(Laser(720, math.radians(270), 10.0, 0.01, 0.1),),
        tracker=False,
    )


def read_worlds(data: Path) -> tuple[dict[str, Scene], dict[str, float]]:
    """Each world's scene, and the length of its reference path."""
    cylinders, lengths = (
        np.loadtxt(data / "barn" / name, delimiter=",", skiprows=1)
        for name in ("cylinders.csv", "lengths.csv")
    )
    scenes = [barn_scene(f"{n:.0f}", cylinders[cylinders[:, 0] == n, 1:]) for n in lengths[:, 0]]
    return {each.name: each for each in scenes}, {f"{n:.0f}": length for n, length in lengths}


def score(row: Row, length: float) -> float:
    best, time = length / 2, row["time"] - row["set_off"]
    return best / min(max(time, 2 * best), 8 * best) if row["verdict"] == "arrived" else 0.0


def main() -> None:
    options = make_laser_parser(__doc__).parse_args()
    worlds, lengths = read_worlds(options.data)
    scenes = {name: worlds[name] for name in chosen(list(worlds), options)}
    table = []
    for driver, rows in run_trips(scenes, ARRIVAL_RADIUS, options):
        mean = statistics.fmean(score(row, lengths[row["name"]]) for row in rows)
        times = [row["time"] - row["set_off"] for row in rows if row["verdict"] == "arrived"]
        figures = f"{mean:.3f}", f"{statistics.fmean(times or [math.nan]):.1f} s"
        table.append((driver, len(rows), count(rows, "arrived"), count(rows, "collided"), *figures))
    print_table(("Driver", "Worlds", "Arrived", "Collided", "Score", "Mean time"), table)


if __name__ == "__main__":
    main()
