"""commonroad-reactive-planner on the recorded traffic, beside ours. It is given the true future.

It needs an environment of its own, as it pins another commonroad-io:

    python3 -m venv reactive && reactive/bin/pip install commonroad-reactive-planner
    python bench/reactive.py --python reactive/bin/python

It gets our route and cruising speed, keeps its default sampling, and follows its plans exactly.
"""

import argparse
import json
import statistics
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from campaigns import make_parser, print_table
from traffic import (
    HEADER,
    freeway,
    outcome,
    overhang,
    road_of,
    run_scene,
    scene_files,
    totals,
)

from ccrh_planner.cli.options import config_from
from ccrh_planner.config import Config
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import unit
from ccrh_planner.inputs import Ego
from ccrh_planner.offline.scenes import Scene, Track, load_scene
from ccrh_planner.offline.simulation import make_world
from ccrh_planner.offline.simulation.course import RouteCourse
from ccrh_planner.offline.simulation.episode import Row
from ccrh_planner.offline.simulation.referee import Referee
from ccrh_planner.offline.simulation.world import CHECK_PERIOD
from ccrh_planner.planner import Planner
from ccrh_planner.vehicles import make_vehicle

WORKER = Path(__file__).with_name("reactive_worker.py")
RUN_OUT = 250.0  # m of route past the map, so that no sample leaves its coordinate system


def drive_theirs(path: Path, scene: Scene, config: Config, options: argparse.Namespace) -> Any:
    route = scene.target
    assert isinstance(route, Route)
    end = np.array(route.length)
    task = {
        "file": str(path),
        "route": route.position(np.arange(-10.0, route.length + RUN_OUT)).tolist(),
        "end": route.points[-1].tolist(),
        "end_direction": unit(route.heading(end)).tolist(),
        "speed": config.cruise_speed,
        "duration": scene.duration,
        "horizon": options.horizon,
    }
    done = subprocess.run(
        [options.python, WORKER], input=json.dumps(task), capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(f"{path.name}: the reactive planner failed:\n{done.stderr[-2000:]}")
    return json.loads(done.stdout.splitlines()[-1])


def judge_theirs(path: Path, options: argparse.Namespace) -> Row:
    """Their states, before the referee that judges ours."""
    scene, road = load_scene(path), road_of(path)
    config = config_from(options, scene.preset, scene.values)
    run = drive_theirs(path, scene, config, options)
    vehicle, poses = make_vehicle(config), np.array(run["poses"])
    times = scene.start.time + run["step"] * np.arange(len(poses))
    driven = Track("ego", "vehicle", vehicle.shape, times, poses[:, :2], np.unwrap(poses[:, 2]))
    assert isinstance(scene.target, Route)
    referee, course = (
        Referee(vehicle.shape, config.step),
        RouteCourse(scene.target, vehicle, scene.start),
    )
    tracks, off_road = make_world(scene, config).tracks, 0.0
    finished = times[-1] >= scene.start.time + scene.duration - 1e-6
    for time in np.arange(times[0], times[-1] + 1e-6, CHECK_PERIOD).round(6).tolist():
        state = driven.truth(time)
        ego = Ego(time, state.x, state.y, state.yaw or 0.0, *(state.velocity or ()))
        referee.watch(ego, [t.truth(time) for t in tracks if t.times[0] <= time <= t.times[-1]])
        if course.ending(ego):
            finished = True
            break
        off_road = max(off_road, overhang(ego, vehicle.shape, road))
    scores = referee.scores()
    return scores | {
        "name": scene.name,
        "arrived": None,
        "contact": bool(scores["contact_events"]),
        "off_road": off_road,
        "gave_up": None if finished else times[-1] - times[0],
        "tick_ms": {"median": statistics.median(run["cycles"]), "max": max(run["cycles"])},
    }


def their_outcome(row: Row) -> str:
    if row["gave_up"] is None:
        return outcome(row)
    return f"{outcome(row)}, no plan after {row['gave_up']:.1f} s".removeprefix("clear, ")


def timing(rows: list[Row]) -> str:
    median = statistics.median(row["tick_ms"]["median"] for row in rows)
    return f"{median:.1f} ({max(row['tick_ms']['max'] for row in rows):.0f})"


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--python", required=True, help="the reactive planner's interpreter")
    parser.add_argument("--horizon", type=float, default=3.0, help="of the reactive planner, s")
    options = parser.parse_args()
    # One at a time, so that neither is timed against the other's load.
    ours = [run_scene(path, options, [Planner])[0] for path in scene_files(options)]
    theirs = [judge_theirs(path, options) for path in scene_files(options)]
    cycle = "ms a cycle: median (slowest)"
    print_table(
        ("Scene", "ccrh_planner", cycle, "Reactive planner, given the future", cycle),
        [
            (a["name"], outcome(a), timing([a]), their_outcome(b), timing([b]))
            for a, b in zip(ours, theirs, strict=True)
        ],
    )
    ours, theirs = freeway(ours), freeway(theirs)
    print_table(
        ("US-101", *HEADER, "Unfinished", cycle),
        [
            (name, *totals(rows), sum(row.get("gave_up") is not None for row in rows), timing(rows))
            for name, rows in (("ccrh_planner", ours), ("Reactive planner", theirs))
        ],
    )


if __name__ == "__main__":
    main()
