"""The banks' promise on agents and scenes that they never saw, with and without adaptation.

python bench/banks.py $CCRH_DATA/data
"""

import argparse
import dataclasses
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ccrh_planner.config import Config
from ccrh_planner.inputs import KINDS
from ccrh_planner.offline.calibration.coverage import check_bank, trial
from ccrh_planner.offline.calibration.fit import fit_bank
from ccrh_planner.offline.calibration.paths import collect
from ccrh_planner.offline.calibration.sources import Source, open_sources, shows_vehicles
from ccrh_planner.offline.scenes import TableFormat, read_recording
from ccrh_planner.offline.scenes.recording import Recording, Track
from ccrh_planner.risk.bank import Bank, read_bank
from ccrh_planner.risk.bound import make_bound, method_for
from ccrh_planner.tracking.tracker import Tracker

PEOPLE = ("crowds_zara01", "crowds_zara03", "students001", "uni_examples")
FORMATS = {"dut_01_ped_raw.csv": TableFormat(scale=1 / 28)}
HEADER = (
    "| Fitted on | `step` | Ahead | Promised | `empirical` (95% interval) | Margin "
    "| `gaussian` |\n|---|---|---|---|---|---|---|"
)


def sources(recordings: dict[str, Recording]) -> list[Source]:
    return [Source(key, each.scans, each.route) for key, each in recordings.items()]


def print_row(
    labels: str, bank: Bank, checked: list[Source], config: Config, half: str | None = None
) -> None:
    summary = check_bank(bank, checked, config, half)
    ours, normal = summary["empirical"], summary["gaussian"]
    low, high = ours["interval"]
    cells = (
        f"{summary['horizon']:g} s",
        f"{100 * ours['promised']:.2g}%",
        f"{ours['observed']:.2%} ({low:.2%} to {high:.2%}){', refuted' * ours['refuted']}",
        "{:.2f} × {:.2f} m".format(*ours["margin"]),
        f"{normal['observed']:.2%}{', refuted' * normal['refuted']}",
    )
    print("|", " | ".join([labels, *cells]), "|", flush=True)


def halves(label: str, recorded: list[Source], config: Config) -> None:
    bank, _ = fit_bank(recorded, config, "first")
    other_steps = ({"step": step, "certified_steps": n} for step, n in ((0.1, 9), (0.25, 4)))
    for values in ({}, {"risk": 0.01}, {"certified_steps": 15}, *other_steps):
        labels = f"Half of the {label} | {values.get('step', config.step):g} s"
        print_row(labels, bank, recorded, config.replace(adapt=False, rate=10, **values), "second")


def strangers(data: Path) -> None:
    """The shipped banks on every recording. Files in one row each start from the bank."""
    groups = {path.stem: ([path], 0.04) for path in sorted(data.glob("pedestrians/*"))}
    for path in sorted(data.glob("tracks/*")):
        groups[path.stem] = sorted(path.glob("*")) or [path], FORMATS.get(path.name)
    cars = sorted(data.glob("highway/*.xml"))
    groups["US-101"] = [path for path in cars if "US101" in path.name], None
    groups["Lanker, Peach"] = [path for path in cars if "US101" not in path.name], None
    print("| Recording | Bank | Paths | Fixed | Adapted | Noise found | Margin | Growth |")
    print("|---|---|---|---|---|---|---|---|")
    for name, (files, given) in groups.items():
        recorded = open_sources(files, Config(), given)
        preset = "highway" if shows_vehicles(recorded) else "crowd"
        bank, steps = read_bank(preset), Config.load(preset).certified_horizon
        results = []
        for adapt in (False, True):
            config = Config.load(preset, adapt=adapt)
            paths = collect(recorded, config, bank.noise, steps, bank)
            assert paths
            paths = paths.lasting(steps)
            results.append(trial(method_for(config, bank), paths, config, config.risk))
        fixed, adapted = results
        cells = (
            f"{adapted['paths']:,}",
            f"{fixed['settled']:.1%}",
            f"{adapted['settled']:.1%}",
            f"{np.median(paths.jitters):.2f} m",
            "{:.2f} × {:.2f} m".format(*adapted["margin"]),
            f"{sum(adapted['margin']) / sum(fixed['margin']) - 1:+.0%}",
        )
        print("|", " | ".join([name, f"`{preset}`", *cells]), "|", flush=True)


def erratic(track: Track, start: float, end: float) -> Track:
    """From ``start`` to ``end``, each departure from the track's smoothed course is tripled."""
    if len(track.times) < 3:
        return track
    moves, times = np.diff(track.positions, axis=0), track.times[1:, None]
    steady = gaussian_filter1d(moves, 2.0 / np.diff(track.times).mean(), axis=0, mode="nearest")
    extra = np.cumsum(2 * (moves - steady) * ((start < times) & (times <= end)), axis=0)
    positions = track.positions + np.vstack([np.zeros(2), extra])
    return dataclasses.replace(track, positions=positions)


def response(people: dict[str, Recording]) -> None:
    """The factor on the margins before, during and after 30 s of erratic walking."""
    marks, config = (0, 3, 10, 30, 40, 60, 90), Config.load("crowd")
    print("\n| Scene |", " | ".join(f"{mark} s" for mark in marks), "|\n|---" + "|---" * 7 + "|")
    for name, recording in people.items():
        start = recording.span[0] + 60
        tracks = tuple(erratic(track, start, start + 30) for track in recording.tracks)
        bound, times, factors = make_bound(config), [], []
        tracker = Tracker(config, bound.noise, bound.predictor)
        for scan in Recording(tracks, recording.period).scans((start - 60, start + marks[-1])):
            tracker.update(scan)
            bound.learn(tracker)
            times.append(scan.time - start)
            factors.append(bound.factors[KINDS.index("pedestrian")])
        cells = (f"{factor:.2f}" for factor in np.interp(marks, times, factors))
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with pedestrians/, tracks/ and highway/")
    data = parser.parse_args().data
    people = {name: read_recording(data / f"pedestrians/{name}.txt", 0.04) for name in PEOPLE}
    strangers(data)
    response(people)
    print(f"\n{HEADER}")
    halves("people", sources(people), Config.load("crowd"))
    cars = {path.name: read_recording(path) for path in sorted(data.glob("highway/*US101*"))}
    halves("US-101 cars", sources(cars), Config.load("highway"))


if __name__ == "__main__":
    main()
