"""The banks' promise on agents and scenes that they never saw, and the monitor's warnings.

python bench/banks.py $CCRH_DATA/data
"""

import argparse
import dataclasses
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ccrh_planner.config import Config
from ccrh_planner.offline.calibration.coverage import check_bank
from ccrh_planner.offline.calibration.fit import fit_bank
from ccrh_planner.offline.calibration.sources import Source
from ccrh_planner.offline.scenes import read_recording
from ccrh_planner.offline.scenes.recording import Recording, Track
from ccrh_planner.risk.bank import Bank
from ccrh_planner.risk.bound import Bound
from ccrh_planner.tracking.tracker import Tracker

PEOPLE = ("crowds_zara01", "crowds_zara03", "students001", "uni_examples")
HEADER = (
    "| Fitted on | Checked on | Ahead | Promised | `empirical` (95% interval) | Margin "
    "| `gaussian` |\n|---|---|---|---|---|---|---|"
)


def sources(recordings: dict[str, Recording], *names: str) -> list[Source]:
    """The recordings whose names contain one of ``names``."""
    chosen = {key: each for key, each in recordings.items() if any(n in key for n in names)}
    return [Source(key, each.scans, each.route) for key, each in chosen.items()]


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


def halves(label: str, recorded: list[Source], config: Config) -> Bank:
    bank, _ = fit_bank(recorded, config, "first")
    for values in ({"risk": 0.05}, {"risk": 0.01}, {"risk": 0.05, "certified_steps": 15}):
        labels = f"Half of the {label} | the rest"
        print_row(labels, bank, recorded, config.replace(**values), "second")
    return bank


def twice_as_erratic(track: Track, since: float) -> Track:
    """From ``since`` on, each departure from the track's smoothed course is doubled."""
    if len(track.times) < 3:
        return track
    moves = np.diff(track.positions, axis=0)
    steady = gaussian_filter1d(moves, 2.0 / np.diff(track.times).mean(), axis=0, mode="nearest")
    extra = np.cumsum((moves - steady) * (track.times[1:, None] > since), axis=0)
    positions = track.positions + np.vstack([np.zeros(2), extra])
    return dataclasses.replace(track, positions=positions)


def warned_at(recording: Recording, config: Config, bank: Bank) -> float | None:
    bound = Bound(config, bank)
    tracker = Tracker(config, bound.noise)
    for scan in recording.scans():
        tracker.update(scan)
        bound.learn(tracker)
        if bound.warning:
            return scan.time
    return None


def monitor(people: dict[str, Recording], config: Config, bank: Bank) -> None:
    print("\n| Scene | Length | As recorded | Twice as erratic from mid-run |\n|---|---|---|---|")
    for name, recording in people.items():
        start, end = recording.span
        middle = (start + end) / 2
        tracks = tuple(twice_as_erratic(track, middle) for track in recording.tracks)
        plain = warned_at(recording, config, bank)
        erratic = warned_at(Recording(tracks, recording.period), config, bank)
        cells = (
            "quiet" if plain is None else f"warns at {plain - start:.0f} s",
            "quiet" if erratic is None else f"warns {erratic - middle:+.0f} s from the change",
        )
        print(f"| {name} | {end - start:.0f} s | {cells[0]} | {cells[1]} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with pedestrians/ and highway/")
    data = parser.parse_args().data
    people = {name: read_recording(data / f"pedestrians/{name}.txt", 0.04) for name in PEOPLE}
    cars = {path.name: read_recording(path) for path in sorted(data.glob("highway/*.xml"))}
    fast = {"biwi_eth": read_recording(data / "pedestrians/biwi_eth.txt", 0.04)}
    crowd, highway = Config.load("crowd"), Config.load("highway")

    print(HEADER)
    bank = halves("people", sources(people, *PEOPLE), crowd)
    on_cars = halves("US-101 cars", sources(cars, "US101"), highway)
    print(f"\n{HEADER}")
    for fitted, checked in (("students", ["zara"]), ("zara", ["students", "uni"])):
        one, _ = fit_bank(sources(people, fitted), crowd)
        for name in checked:
            print_row(f"{fitted} | {name}", one, sources(people, name), crowd)
    print_row("Half of the people | biwi_eth", bank, sources(fast, "eth"), crowd)
    print_row("Half of the US-101 cars | urban", on_cars, sources(cars, "Lanker", "Peach"), highway)
    monitor(people, crowd, bank)


if __name__ == "__main__":
    main()
