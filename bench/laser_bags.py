"""What perception finds in real lasers' bags, beside a plain difference of successive scans.

The bags have no labels. A track that never gets a metre from its start is counted as false,
although some are people who stand. Look at ``--plot`` for false tracks that do travel.
"""

import argparse
import math
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from campaigns import make_parser, print_table

from ccrh_planner import Config, LaserScan
from ccrh_planner.arrays import Array
from ccrh_planner.offline.bags import setup
from ccrh_planner.offline.bags.reader import Bag
from ccrh_planner.offline.bags.replay import Replay, window
from ccrh_planner.offline.bags.survey import survey
from ccrh_planner.perception import Perception
from ccrh_planner.perception.clusters import WALL_LENGTH, Clusters
from ccrh_planner.perception.sweep import Sweep
from ccrh_planner.tracking.tracker import Tracker

TRAVEL = 1.0  # m
CHANGE = 0.15  # m from every return of the scan half a second before, for the baseline


def read_scans(path: Path) -> list[LaserScan]:
    """As the node would give them to the planner."""
    config, flags = Config.load("indoor"), setup.Flags()
    with Bag(path) as bag:
        inputs = setup.find_inputs(bag, flags, config)
        found, config = survey(bag, inputs.ego), setup.fit_config(bag, inputs, flags, config)
        replay = Replay(bag, inputs, found, config, window(found, None, None))
        replay.planner.step = lambda time, ego, *_: replay.planner.stop(time, ego, "not needed")
        return [scan for snapshot, _ in replay for scan in snapshot.lasers]


def follow(scans: list[LaserScan]) -> tuple[list[Array], list[float]]:
    """Each track's positions x + iy, and the CPU time of each sweep."""
    config = Config.load("indoor")
    perception, tracker, tracks, times = Perception(config), Tracker(config), defaultdict(list), []
    for scan in scans:
        began = time.process_time()
        perception.observe(scan, tracker)
        times.append(time.process_time() - began)
        for each in perception.detections:
            tracks[each.id].append(complex(each.x, each.y))
    return [np.array(track) for track in tracks.values()], times


def difference(scans: list[LaserScan]) -> list[Array]:
    """The baseline: small clusters that were not there before, linked to the nearest track."""
    sweeps, tracks = [Sweep.of(scan) for scan in scans], []
    for sweep in sweeps:
        earlier = min(sweeps, key=lambda other: abs(sweep.time - 0.5 - other.time))
        clusters = Clusters.of(sweep)
        new = clusters.mean(earlier.nearest(sweep.points)[0] > CHANGE) > 0.5
        for centre in clusters.centres[
            new & (clusters.counts >= 3) & (clusters.widths < WALL_LENGTH)
        ]:
            live = [each for each in tracks if sweep.time - each[-1][0] < 0.5]
            best = min(live, key=lambda each: abs(each[-1][1] - centre), default=None)
            if best and abs(best[-1][1] - centre) < 0.7:
                best.append((sweep.time, centre))
            else:
                tracks.append([(sweep.time, centre)])
    return [np.array([centre for _, centre in each]) for each in tracks if len(each) >= 3]


def figures(tracks: list[Array], minutes: float) -> tuple[int, str]:
    false = sum(np.abs(track - track[0]).max() < TRAVEL for track in tracks)
    return len(tracks) - false, f"{false / minutes:.1f}"


def plot(
    found: dict[str, tuple[list[LaserScan], list[Array]]], options: argparse.Namespace
) -> None:
    from matplotlib.figure import Figure

    figure = Figure((16, 8 * math.ceil(len(found) / 2)), layout="tight")
    for place, (name, (scans, tracks)) in enumerate(found.items(), 1):
        axes = figure.add_subplot(math.ceil(len(found) / 2), 2, place, title=name, aspect=1)
        points = np.concatenate([Sweep.of(scan).points for scan in scans[::10]])
        axes.plot(points.real, points.imag, ".", color="0.7", markersize=1)
        for track in tracks:
            axes.plot(track.real, track.imag, ".-", markersize=3, linewidth=0.7)
    figure.savefig(options.plot, dpi=80)


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--plot", metavar="PNG", help="draw each bag's returns and tracks")
    options, table, found = parser.parse_args(), [], {}
    for path in sorted((options.data / "laser").iterdir())[:: options.every]:
        scans = read_scans(path)
        (tracks, times), minutes = follow(scans), (scans[-1].time - scans[0].time) / 60
        cpu = "{:.1f}, {:.1f} ms".format(*1e3 * np.percentile(times, (50, 99)))
        ours, plain = figures(tracks, minutes), figures(difference(scans), minutes)
        table.append((path.stem, f"{60 * minutes:.0f} s", *ours, *plain, cpu))
        found[path.stem] = scans, tracks
    header = "Bag", "Length", "Tracks that travel", "False a minute"
    print_table((*header, "Baseline: travel", "Baseline: false", "CPU a sweep: p50, p99"), table)
    if options.plot:
        plot(found, options)


if __name__ == "__main__":
    main()
