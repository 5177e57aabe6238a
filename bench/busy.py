"""Trips through ROS maps among five people who never look, seen by a laser alone.

The trips and the people are those of ``ccrh sim MAP.yaml --crowd busy``. A trip ends within 0.3 m
of its goal, or at a wall. One that does not arrive counts with its whole time.
"""

import argparse
import math
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from campaigns import make_parser, print_table
from other_release import OtherRelease
from tqdm import tqdm

from ccrh_planner.cli.options import config_from
from ccrh_planner.config import Config
from ccrh_planner.inputs import Goal
from ccrh_planner.offline.report import Statistics
from ccrh_planner.offline.report.people import pooled_people
from ccrh_planner.offline.scenes.crowd import CROWDS
from ccrh_planner.offline.scenes.site import PRESET, Site, trip_seed
from ccrh_planner.offline.simulation import drive, make_world
from ccrh_planner.offline.simulation.episode import Episode, Row
from ccrh_planner.offline.simulation.referee import WALL
from ccrh_planner.offline.simulation.workers import run_episodes
from ccrh_planner.offline.tick import AT_FAULT
from ccrh_planner.plan import Plan
from ccrh_planner.planner import Planner

ARRIVAL_RADIUS = 0.3  # m
SHARES = ("standing", "trolleys", "beds", "attentive")


class Timed(Planner):
    """Keeps the CPU time of each tick, with what it observed, in ms."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.cpu_ms: list[float] = []
        self._observing = 0.0

    def observe(self, scan: Any) -> None:
        began = time.process_time()
        super().observe(scan)
        self._observing += time.process_time() - began

    def step(self, *arguments: Any, **keywords: Any) -> Plan:
        began = time.process_time() - self._observing
        plan = super().step(*arguments, **keywords)
        self.cpu_ms.append(1e3 * (time.process_time() - began))
        self._observing = 0.0
        return plan


@dataclass(frozen=True)
class BusyTrip(Episode):
    length: float = 0.0

    def run(self) -> Row:
        config = self.config.replace(seed=self.seed)
        world, figures, goal = make_world(self.scene, config), Statistics(), self.scene.target
        driver: Any = self.driver(config)
        assert isinstance(goal, Goal)
        verdict, faults = "time up", []
        for _, tick in drive(world, driver, config.rate):
            figures.add(tick)
            faults += [
                f"{each.id} at {each.time:.1f} s, {each.closing:.2f} m/s"
                for each in tick.approaches
                if each.is_contact and each.closing > AT_FAULT
            ]
            is_there = math.hypot(world.ego.x - goal.x, world.ego.y - goal.y) < ARRIVAL_RADIUS
            if is_there or WALL in tick.contacts:
                verdict = "hit a wall" if WALL in tick.contacts else "arrived"
                break
        seconds = world.time if verdict == "arrived" else self.scene.duration
        return figures.summary({}) | {
            "verdict": verdict,
            "time": seconds * config.cruise_speed / self.length,
            "faults": faults,
            "misses": driver.person_margin.misses if isinstance(driver, Planner) else 0,
            "reason": tick.plan.reason,
            "cpu_ms": driver.cpu_ms[1:],  # the first tick takes in the map
        }


def make_trips(options: argparse.Namespace) -> list[BusyTrip]:
    config = config_from(options, PRESET)
    driver: Callable[[Config], Any] = Timed
    if options.release:
        driver = partial(OtherRelease, options.release.resolve(), PRESET)
    shares = {name: getattr(options, name) for name in SHARES}
    crowd = replace(CROWDS["busy"], people=options.people, **shares)
    flags = " ".join(f"--{name} {share}" for name, share in shares.items() if share)
    found = [p for p in sorted(options.data.glob("maps/*/*.yaml")) if "keepout" not in p.stem]
    trips = []
    for path in options.maps or found:
        site = Site(path, config, crowd, is_unknown_solid=False)
        for number in range(options.trips):
            name, seed = f"{site.name}-{number}", trip_seed(config.seed, number)
            if not options.case or name in options.case:
                scene, length = site.trip(seed)
                command = f"ccrh sim {path} --crowd busy --people {crowd.people} --seed {seed}"
                trips.append(
                    BusyTrip(name, scene, config, seed, f"{command} {flags}", driver, length)
                )
    return trips[:: options.every]


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("maps", nargs="*", type=Path, help="default: those under --data")
    parser.add_argument("--trips", type=int, default=8, metavar="N", help="on each map")
    parser.add_argument("--people", type=int, default=5, metavar="N")
    for name in SHARES:
        parser.add_argument(f"--{name}", type=float, default=0.0, metavar="SHARE")
    parser.add_argument("--case", nargs="+", metavar="NAME", help="run these trips only")
    parser.add_argument("--list", action="store_true", help="print every trip, not only failures")
    parser.add_argument(
        "--release", type=Path, metavar="DIR", help="drive the checkout in DIR, with its own preset"
    )
    options = parser.parse_args()
    trips, rows = make_trips(options), []
    if not trips:
        raise SystemExit("no trip was chosen")
    for place, row in tqdm(run_episodes(trips, options.jobs), total=len(trips), disable=None):
        rows.append(row)
        if options.list or row["verdict"] != "arrived" or row["faults"]:
            details = [f"time {row['time']:.2f}", *row["faults"], row["reason"]]
            trip = trips[place]
            tqdm.write(f"- {trip.name}: {row['verdict']}; {'; '.join(filter(None, details))}")
            tqdm.write(f"  {trip.command}")
    print_totals(rows)


def print_totals(rows: list[Row]) -> None:
    totals, verdicts = pooled_people(rows), [row["verdict"] for row in rows]
    cpu_ms = np.concatenate([row["cpu_ms"] for row in rows])
    driven_into, met = totals["people_driven_into"], totals["people_met"]
    promised = totals["at_fault_risk"]
    cells = {
        "Trips": len(rows),
        "Arrived": verdicts.count("arrived"),
        "Walls": verdicts.count("hit a wall"),
        "km": f"{totals['km']:.2f}",
        "Contacts": totals["people_contacts"],
        "At fault": totals["at_fault_contacts"],
        "Fastest": f"{max(totals['at_fault_speeds'], default=0):.2f} m/s",
        "Time over the shortest": f"{statistics.fmean(row['time'] for row in rows):.2f}",
        "Driven into": f"{driven_into} of {met} ({driven_into / max(met, 1):.1%})",
        "Promised": "nothing" if promised in (None, 1) else f"{promised:.1%}",
        "Misses": sum(row["misses"] for row in rows),
        "Vetoes": totals["vetoes"],
        "CPU a tick, mean and p99": f"{cpu_ms.mean():.1f}, {np.quantile(cpu_ms, 0.99):.1f} ms",
    }
    print_table(list(cells), [list(cells.values())])


if __name__ == "__main__":
    main()
