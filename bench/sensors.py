"""The crowd crossings through four sensors that the planner is told nothing about.

Beside it run ORCA, and the same planner with a fixed margin in place of its risk bound.
"""

import argparse
import dataclasses
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
from baselines import SmoothedOrca, fixed_margin
from campaigns import (
    FRAME_PERIOD,
    certified_share,
    crossings,
    make_parser,
    print_table,
    random_crossings,
)

from ccrh_planner.cli.options import config_from
from ccrh_planner.config import Config
from ccrh_planner.inputs import Goal, Scan
from ccrh_planner.offline.report import Statistics
from ccrh_planner.offline.scenes import Scene, read_recording
from ccrh_planner.offline.scenes.recording import TIME_DECIMALS, Recording, Track
from ccrh_planner.offline.scenes.scene import Replay, Window
from ccrh_planner.offline.scenes.sensor import Sensor, SensorFeed
from ccrh_planner.offline.scenes.tables import crossing
from ccrh_planner.offline.simulation.episode import Episode, Row
from ccrh_planner.offline.simulation.loop import Driver, drive, make_world
from ccrh_planner.offline.simulation.workers import run_episodes
from ccrh_planner.plan import Plan, Status
from ccrh_planner.planner import Planner

CONTACT = 0.5  # m between centres
HURRY = 1.5
NOISY = Sensor(0.1, (0.12, 0.12), covariances=False)
ONBOARD = dataclasses.replace(
    NOISY,
    position_noise=(0.04, 0.04),
    range_noise=0.01,
    correlation_time=0.5,
    range=10.0,
    occlusion=0.2,
    latency=0.2,
)
SENSORS = {"overhead": None, "noisy": NOISY, "onboard": ONBOARD, "hurried": None}


@dataclass(frozen=True)
class Sensed:
    """Recorded people, as ``sensor`` reports their ids and positions."""

    tracks: tuple[Track, ...]
    sensor: Sensor

    def __call__(
        self, window: Window, rng: np.random.Generator
    ) -> tuple[tuple[Track, ...], Iterator[Scan]]:
        times = np.arange(*window, self.sensor.period).round(TIME_DECIMALS).tolist()
        return self.tracks, SensorFeed(map(self._truth, times), self.sensor, rng)

    def _truth(self, time: float) -> Scan:
        present = (t.truth(time) for t in self.tracks if t.times[0] <= time <= t.times[-1])
        return Scan(time, tuple(dataclasses.replace(each, yaw=None) for each in present))


@cache
def hurried(path: Path) -> Recording:
    recording = read_recording(path, FRAME_PERIOD)
    tracks = (
        dataclasses.replace(track, times=(track.times / HURRY).round(TIME_DECIMALS))
        for track in recording.tracks
    )
    return Recording(tuple(tracks), recording.period / HURRY)


def through(name: str, scene: Scene, data: Path) -> Scene:
    """``scene`` as the sensor of that ``name`` shows it."""
    assert isinstance(scene.traffic, Replay)
    assert isinstance(scene.target, Goal)
    if name == "hurried":
        ends = (scene.start.x, scene.start.y), (scene.target.x, scene.target.y)
        recording = hurried(data / "pedestrians" / f"{scene.name}.txt")
        return crossing(scene.name, recording, scene.start.time / HURRY, *ends)
    if sensor := SENSORS[name]:
        return dataclasses.replace(scene, traffic=Sensed(scene.traffic.recording.tracks, sensor))
    return scene


def is_broken(plan: Plan, tracks: Sequence[Track], grace: float) -> bool:
    """Whether the certified steps, driven as planned, touch anyone's true path, seen or not."""
    times = np.linspace(plan.time, plan.times[plan.certified_steps], 4 * plan.certified_steps + 1)
    ego = np.interp(times, plan.times, plan.poses[:, 0] + 1j * plan.poses[:, 1])
    for track in tracks:
        if track.times[0] + grace <= times[-1] and times[0] <= track.times[-1]:
            counts = (times >= track.times[0] + grace) & (times <= track.times[-1])
            person = np.interp(times, track.times, track.positions @ (1, 1j))
            if (counts & (np.abs(person - ego) < CONTACT)).any():
                return True
    return False


class Judged(Episode):
    """An episode that also counts its broken certified plans."""

    def run(self) -> Row:
        config = self.config.replace(seed=self.seed)
        world, figures, broken = make_world(self.scene, config), Statistics(), 0
        for _, tick in drive(world, self.driver(config), config.rate):
            figures.add(tick)
            if tick.plan.status is Status.CERTIFIED:
                broken += is_broken(tick.plan, world.tracks, self.scene.grace)
        return figures.summary(world.outcome()) | {"broken": broken}


def run(
    driver: Callable[[Config], Driver], scenes: Sequence[Scene], options: argparse.Namespace
) -> list[Row]:
    episodes = [
        Judged(s.name, s, config_from(options, s.preset, s.values), seed, driver=driver)
        for seed, s in enumerate(scenes)
    ]
    return [row for _, row in sorted(run_episodes(episodes, options.jobs), key=lambda r: r[0])]


def padded(padding: float, config: Config) -> Planner:
    return fixed_margin(config.replace(padding=padding))


def outcome(rows: Sequence[Row]) -> str:
    """Contacts, those at fault, and mean time. A run that does not arrive counts in full."""
    contacts, faults = (sum(bool(r[key]) for r in rows) for key in ("contact", "at_fault_contacts"))
    return f"{contacts} ({faults}), {np.mean([r['duration'] for r in rows]):.2f} s"


def honesty(rows: Sequence[Row]) -> tuple[str, str, str]:
    ticks = max(sum(row["certified_ticks"] for row in rows), 1)
    stated = sum(row["certified_ticks"] * row["mean_stated_risk"] for row in rows) / ticks
    return certified_share(rows), f"{stated:.2%}", f"{sum(r['broken'] for r in rows) / ticks:.2%}"


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--random", type=int, metavar="N", help="N crossings not in the list")
    parser.add_argument("--sensors", nargs="+", choices=SENSORS, default=list(SENSORS))
    parser.add_argument("--margins", nargs="*", type=float, default=[0.25, 0.4], help="m")
    parser.add_argument("--alone", action="store_true", help="leave out the baselines")
    options = parser.parse_args()
    plain = random_crossings(options) if options.random else crossings(options)
    scenes = {name: [through(name, s, options.data) for s in plain] for name in options.sensors}
    drivers: dict[str, Callable[[Config], Driver]] = {"ccrh_planner": Planner, "ORCA": SmoothedOrca}
    for margin in options.margins:
        drivers[f"Fixed {margin:g} m"] = partial(padded, margin)
    if options.alone:
        drivers = {"ccrh_planner": Planner}
    results = {}
    for label, driver in drivers.items():
        results[label] = {name: run(driver, each, options) for name, each in scenes.items()}
        print(label, *map(outcome, results[label].values()), sep="; ", file=sys.stderr)
    print(f"Contacts (at fault) and mean time on {len(plain)} crossings\n")
    print_table(
        ("Driver", *scenes, "All"),
        [
            (label, *map(outcome, own.values()), outcome([r for s in own.values() for r in s]))
            for label, own in results.items()
        ],
    )
    print_table(
        ("Sensor", "Certified ticks", "Their stated risk", "Broken"),
        [(name, *honesty(rows)) for name, rows in results["ccrh_planner"].items()],
    )


if __name__ == "__main__":
    main()
