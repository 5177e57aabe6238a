"""What the driving benchmarks share: their flags, running a driver over scenes, and tables."""

import argparse
import math
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ccrh_planner.cli.options import add_config_flags, config_from
from ccrh_planner.config import Config
from ccrh_planner.offline.scenes import Scene
from ccrh_planner.offline.scenes.crossings import read_crossings
from ccrh_planner.offline.scenes.tables import crossing, read_tracks
from ccrh_planner.offline.simulation.episode import Episode, Row
from ccrh_planner.offline.simulation.loop import Driver
from ccrh_planner.offline.simulation.workers import run_episodes

FRAME_PERIOD = 0.04  # s, of the ETH and UCY recordings


def make_parser(description: str | None, needs_data: bool = True) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    if needs_data:
        root = os.environ.get("CCRH_DATA")
        parser.add_argument(
            "--data",
            type=Path,
            default=root and Path(root, "data"),
            required=not root,
            help="the folder with crossings.csv and highway/ (default: $CCRH_DATA/data)",
        )
    parser.add_argument("--every", type=int, default=1, metavar="N", help="run every Nth case only")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: all cores)")
    add_config_flags(parser)
    return parser


def crossings(options: argparse.Namespace) -> list[Scene]:
    rows = read_crossings(options.data / "crossings.csv", FRAME_PERIOD)
    return [row.scene for row in rows[:: options.every]]


def random_crossings(options: argparse.Namespace) -> list[Scene]:
    """``options.random`` crossings: the listed ends, some swapped, at other times."""
    rng = np.random.default_rng(options.seed or 0)
    rows = read_crossings(options.data / "crossings.csv", FRAME_PERIOD)
    recordings = {table: read_tracks(table, FRAME_PERIOD) for table in {row.table for row in rows}}
    scenes: list[Scene] = []
    while len(scenes) < options.random:
        row = rows[(len(scenes) % 3 * 50 + rng.integers(50)) % len(rows)]
        recording, ends = recordings[row.table], [row.scene.start, row.scene.target]
        start, goal = ((end.x, end.y) for end in ends[:: rng.choice((1, -1))])
        at = round(rng.uniform(recording.span[0] + 2, recording.span[1] - 20) / 0.4) * 0.4
        near = [each for scan in recording.scans((at - 0.4, at + 0.8)) for each in scan.obstacles]
        if len(near) > 8 and min(math.dist(start, (each.x, each.y)) for each in near) > 1.2:
            scenes.append(crossing(row.table.stem, recording, at, start, goal))
    return scenes


def run_driver(
    driver: Callable[[Config], Driver],
    scenes: Sequence[Scene],
    options: argparse.Namespace,
    **values: Any,
) -> list[Row]:
    """The summary of each scene, with ``values`` over the flags' configuration."""
    episodes = []
    for scene in scenes:
        config = config_from(options, scene.preset, scene.values).replace(**values)
        episodes.append(Episode(scene.name, scene, config, config.seed, driver=driver))
    finished = run_episodes(episodes, options.jobs)
    rows = dict(tqdm(finished, driver.__name__, len(episodes), leave=False, disable=None))
    return [rows[place] for place in range(len(episodes))]


def certified_share(rows: Sequence[Row]) -> str:
    """Of the ticks that had somewhere to go."""
    busy = sum(row["ticks"] * (1 - row["shares"]["idle"]) for row in rows)
    return f"{sum(row['certified_ticks'] for row in rows) / busy:.1%}"


def promise(totals: Row) -> str:
    """How often contact followed a certified tick, against the risk that those ticks stated."""
    if not totals["certified_ticks"]:
        return "No tick was certified."
    return (
        f"Contact came within the certified steps of {totals['certified_then_contact']} of "
        f"{totals['certified_ticks']} certified ticks ({totals['observed_risk']:.3%}); "
        f"they stated {totals['mean_stated_risk']:.3%} on average."
    )


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, cells)), "|")
    print(flush=True)
