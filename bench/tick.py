"""The whole tick in closed loop: time by stage, how it scales, and whether memory grows."""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from itertools import islice
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")

import daqp
import numpy as np
import tick_loop
from campaigns import print_table
from tick_loop import CAR, ROBOT, ticks

from ccrh_planner import Config

STAGES = (
    "tracking",
    "prediction",
    "risk",
    "route",
    "sampling",
    "program",
    "solver",
    "check",
    "guard",
)
CHECKOUT = Path(__file__).resolve().parents[1]
RELEASE = "471ae55"  # 0.1.0
RUN, TURN = 500, 20  # ticks with one seed, and before the other release has its turn


def bare_qp_ms() -> float:
    """DAQP alone on a dense QP of a tick's size: 50 bounded inputs and 100 rows, some active."""
    rng = np.random.default_rng(0)
    root, rows = rng.normal(size=(100, 50)), rng.normal(size=(100, 50))
    H, f, limits = root.T @ root + np.eye(50), 10 * rng.normal(size=50), np.full(150, 2.0)
    times = []
    for _ in range(300):
        started = time.perf_counter()
        daqp.solve(H, f, rows, limits, -limits, np.zeros(150, np.intc))
        times.append(time.perf_counter() - started)
    return 1e3 * float(np.median(times))


def row(name: str, config: Config, count: int, length: int, unit: float) -> list[object]:
    plans, spans = zip(*islice(ticks(config, count), 10, 10 + length), strict=True)
    median, p99 = np.percentile([span["whole"] for span in spans], (50, 99))
    stages = [np.median([span.get(stage, 0.0) for span in spans]) for stage in STAGES]
    cut_short = np.mean([plan.gap > config.side_preference + 1e-9 for plan in plans])
    figures = [f"{value:.2f}" for value in (*stages, median, p99)]
    return [name, count, *figures, f"{p99 / unit:.0f}", f"{cut_short:.1%}"]


def unpack_release(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True)
    if archive.returncode:
        sys.exit(f"git does not have commit {RELEASE} here: give a copy of it with --release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder)
    return folder


def start_loop(checkout: Path) -> subprocess.Popen[str]:
    if not (checkout / "ccrh_planner").is_dir():
        sys.exit(f"{checkout} holds no ccrh_planner/")
    return subprocess.Popen(
        [sys.executable, tick_loop.__file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPATH": str(checkout)},
    )


def take_turn(loop: subprocess.Popen[str], horizon: int, seed: int) -> list[list[float]]:
    print(horizon, seed, TURN, file=loop.stdin, flush=True)
    return json.loads(loop.stdout.readline())


def beside_release(release: Path, length: int) -> None:
    """Both take short turns, so that a machine whose speed drifts favours neither."""
    rows, seeds = [], range(max(length // RUN, 1))
    with start_loop(release) as old, start_loop(CHECKOUT) as new:
        for horizon in (Config.load("crowd").horizon, ROBOT.horizon):
            turns = [
                [take_turn(loop, horizon, seed) for loop in (old, new)]
                for seed in seeds
                for _ in range(RUN // TURN)
            ]
            both = np.array(turns).swapaxes(0, 1).reshape(2, len(seeds), RUN, 3)[:, :, 10:]
            times = np.percentile(both[..., 0], (50, 99), axis=(1, 2)).T
            for name, runs, own in zip(("0.1.0", "This one"), both, times, strict=True):
                speed = np.diff(runs[..., 2]).mean() * ROBOT.rate
                figures = [f"{value:.2f}" for value in (*own, *own / times[0], speed)]
                rows.append([horizon, name, *figures, f"{runs[..., 1].mean():.1%}"])
    header = ("Median", "p99", "Median ratio", "p99 ratio", "Speed, m/s", "Certified")
    print_table(("Steps", "Release", *header), rows)


def resident_mb() -> float:
    with open("/proc/self/statm") as stream:
        return int(stream.read().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ticks", type=int, default=1000, help="for each row")
    parser.add_argument("--memory", type=int, metavar="TICKS", help="watch memory instead")
    parser.add_argument(
        "--release",
        nargs="?",
        const="",
        metavar="FOLDER",
        help="run beside release 0.1.0 instead, from this copy or else from git",
    )
    options = parser.parse_args()
    if options.release is not None:
        with tempfile.TemporaryDirectory() as folder:
            release = Path(options.release) if options.release else unpack_release(Path(folder))
            beside_release(release, options.ticks)
        return
    if options.memory:
        run = enumerate(islice(ticks(ROBOT.replace(update_bank=True), 6), options.memory), 1)
        marks = ((n, f"{resident_mb():.1f}") for n, _ in run if n % (options.memory // 5) == 0)
        print_table(("Ticks", "Resident MB"), marks)
        return
    unit = bare_qp_ms()
    print(f"Times are in ms. One bare QP solve takes {unit:.3f} ms.\n")
    cases = [("robot", ROBOT, count) for count in (1, 12, 100, 120)]
    cases += [("car", CAR, count) for count in (1, 12, 100)]
    for samples in (1000, 100_000):
        config = ROBOT.replace(bound="gaussian", bank="", samples=samples)
        cases.append((f"robot, gaussian, N_s = {samples}", config, 12))
    cases.append(("robot, deadline 10 ms", ROBOT.replace(deadline=0.01), 12))
    header = ("Case", "Tracks", *STAGES, "Median", "p99", "p99 in bare QPs", "Cut short")
    print_table(header, (row(*case, options.ticks, unit) for case in cases))


if __name__ == "__main__":
    main()
