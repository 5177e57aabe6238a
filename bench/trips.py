"""What the laser benchmarks share: their flags, and trips that end on arrival or contact."""

import argparse
import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from campaigns import make_parser
from mppi import Mppi
from tqdm import tqdm

from ccrh_planner.cli.options import config_from
from ccrh_planner.inputs import Goal
from ccrh_planner.offline.report import Recorder
from ccrh_planner.offline.scenes import Scene
from ccrh_planner.offline.scenes.recording import Recording
from ccrh_planner.offline.scenes.scene import Replay
from ccrh_planner.offline.simulation.episode import Episode, Row
from ccrh_planner.offline.simulation.workers import run_episodes
from ccrh_planner.planner import Planner

DRIVERS = {"mppi": Mppi, "ccrh_planner": Planner}
NOBODY = Replay(Recording((), 0.1))
_UNDER_WAY = 0.1  # m from the start


@dataclass(frozen=True)
class Trip(Episode):
    """Ends within ``radius`` of the goal, which the driver is not told, or at the first contact."""

    radius: float = 0.0

    def run(self) -> Row:
        began, (_, world, ticks) = time.process_time(), self._begin()
        start, goal = self.scene.start, self.scene.target
        assert isinstance(goal, Goal)
        verdict, set_off, statuses = "time up", math.nan, Counter[str]()
        for tick in ticks:
            ego = world.ego
            statuses[tick.plan.status.value] += 1
            if math.isnan(set_off) and math.hypot(ego.x - start.x, ego.y - start.y) >= _UNDER_WAY:
                set_off = ego.time
            if tick.contacts or math.hypot(ego.x - goal.x, ego.y - goal.y) <= self.radius:
                verdict = "collided" if tick.contacts else "arrived"
                break
        return {
            "name": self.name,
            "verdict": verdict,
            "time": ego.time,
            "set_off": set_off,
            "clearance": world.outcome().get("wall_clearance", math.inf),
            "end": f"({ego.x:.2f}, {ego.y:.2f}), {tick.plan.reason or tick.plan.status.value}",
            "statuses": dict(statuses),
            "cpu_ms": 1e3 * (time.process_time() - began) / statuses.total(),
        }


def make_laser_parser(description: str | None) -> argparse.ArgumentParser:
    parser = make_parser(description)
    parser.add_argument("--driver", choices=DRIVERS, help="run this one only")
    parser.add_argument("--case", nargs="+", metavar="NAME", help="run these cases only")
    parser.add_argument("--list", action="store_true", help="print every run, not only failures")
    parser.add_argument("--report", metavar="DIR", help="write each run's report in this folder")
    return parser


def chosen(names: list[str], options: argparse.Namespace) -> list[str]:
    if unknown := set(options.case or ()) - set(names):
        raise SystemExit(f"--case: expected names such as {names[0]}, got {min(unknown)}")
    return options.case or names[:: options.every]


def run_trips(
    scenes: Mapping[str, Scene], radius: float, options: argparse.Namespace
) -> Iterator[tuple[str, list[Row]]]:
    """Each driver's name and its rows, in the order of ``scenes``."""
    for label in [options.driver] if options.driver else DRIVERS:
        trips = []
        for name, scene in scenes.items():
            config = config_from(options, scene.preset, scene.values)
            trips.append(Trip(name, scene, config, config.seed, "", DRIVERS[label], radius))
        finished = run_episodes(trips, options.jobs)
        rows = dict(tqdm(finished, label, len(trips), leave=False, disable=None))
        for place, trip in enumerate(trips):
            row = rows[place]
            if options.list or row["verdict"] != "arrived":
                print(
                    f"- {label}, {trip.name}: {row['verdict']} after {row['time']:.1f} s at "
                    f"{row['end']}; clearance {row['clearance']:.3f} m; {row['statuses']}; "
                    f"{row['cpu_ms']:.1f} ms of CPU a tick"
                )
            if options.report:
                write_report(trip, f"{options.report}/{label}-{trip.name}")
        yield label, [rows[place] for place in range(len(trips))]


def write_report(episode: Episode, folder: str) -> None:
    """Drive ``episode`` again, to its own end."""
    config, world, ticks = episode._begin()
    with Recorder(folder, episode.name, config) as recorder:
        for tick in ticks:
            recorder.add(tick)
        recorder.finish(world.outcome())


def count(rows: list[Row], verdict: str) -> str:
    number = sum(row["verdict"] == verdict for row in rows)
    return f"{number} ({number / len(rows):.1%})"
