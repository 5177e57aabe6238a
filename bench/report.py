"""What recording costs: the time, memory and size of a long run's outputs.

    python bench/report.py [--out DIR]

Ticks are made up (10 Hz on a winding road, tracks drifting past), so only the recorder is timed.
Each length runs in a fresh process. With Chromium and Playwright, the page is timed too.
"""

import argparse
import math
import resource
import shutil
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ccrh_planner.config import Config
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.inputs import Ego, Obstacle, Scan
from ccrh_planner.offline.report import Recorder
from ccrh_planner.offline.tick import Tick
from ccrh_planner.plan import Plan, Status
from ccrh_planner.planner import Planner

CASES = ((1, 12), (6, 100), (60, 100))  # minutes, tracks
RATE, SPEED = 10, 20.0
CAR = Shape.box(4.5, 1.8)
SCRUB = """() => {
  const start = performance.now();
  for (let i = 0; i < 50; i++) { goNear((i * DURATION) / 50); document.body.offsetHeight; }
  return (performance.now() - start) / 50;
}"""


def made_up_ticks(config: Config, minutes: int, tracks: int) -> Iterator[Tick]:
    along = np.arange(-500.0, 60 * minutes * SPEED + 500, 10.0)
    route = Route(np.column_stack([along + 7e5, 60 * np.sin(along / 300) + 5e6]), 12.25, 5.25)
    rng = np.random.default_rng(0)
    offsets, starts = 3.5 * rng.choice([-1, 1, 2, 3], tracks), rng.uniform(0, 600, tracks)
    drifts = rng.uniform(-2, 2, tracks)
    first: Plan | None = None
    for index in range(60 * minutes * RATE):
        elapsed = index / RATE
        now, station = 1.7e9 + elapsed, 400 + SPEED * elapsed
        stations = station + (starts + drifts * elapsed) % 600 - 300
        poses = _poses(route, stations, offsets).tolist()
        cars = tuple(
            Obstacle(str(1000 + row), x, y, CAR, "vehicle", yaw, _velocity(yaw))
            for row, (x, y, yaw) in enumerate(poses)
        )
        path = _poses(route, station + SPEED * config.step * np.arange(config.horizon + 1), 0.0)
        ego = Ego(now, *path[0], *_velocity(path[0, 2]))
        if first is None:  # one real tick lends the others its margins
            planner = Planner(config)
            planner.observe(Scan(now, cars))
            first = planner.step(now, ego, route)
        risk = 0.04 * rng.random() ** 4 + (0.2 if index % 900 == 450 else 0.0)
        status = Status.DEGRADED if risk > config.risk else Status.CERTIFIED
        plan = replace(first, time=now, poses=path, risk=risk, status=status, reason="")
        yield Tick(ego, route, cars, plan, rng.gamma(4.0), 2.0 + math.sin(elapsed / 7))


def _poses(route: Route, stations: np.ndarray, offsets: np.ndarray | float) -> np.ndarray:
    return np.column_stack([route.position(stations, offsets), route.heading(stations)])


def _velocity(yaw: float) -> tuple[float, float]:
    return SPEED * math.cos(yaw), SPEED * math.sin(yaw)


def record(folder: Path, minutes: int, tracks: int) -> tuple[float, float]:
    """The recorder's CPU time for each tick, ms, and the process's peak memory, MB."""
    config, spent = Config.load("highway", rate=RATE), 0.0
    with Recorder(folder, f"{minutes} min among {tracks} tracks", config) as recorder:
        for tick in made_up_ticks(config, minutes, tracks):
            start = time.process_time()
            recorder.add(tick)
            spent += time.process_time() - start
        start = time.process_time()
        ticks = recorder.finish({})["ticks"]
        spent += time.process_time() - start
    return 1e3 * spent / ticks, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def browse(report: Path) -> str:
    """The cells for the time to open the page, and to move its slider."""
    if not (shutil.which("chromium") and find_spec("playwright")):
        return "– | –"
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        start = time.perf_counter()
        page.goto(report.absolute().as_uri())
        return f"{time.perf_counter() - start:.1f} s | {page.evaluate(SCRUB):.0f} ms"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, help="keep the outputs here")
    out = parser.parse_args().out
    print("| Run | CPU a tick | Peak memory | report.html | ticks.csv | Opens in | Slider move |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for minutes, tracks in CASES:
            folder = (out or Path(scratch)) / f"{minutes}min"
            with ProcessPoolExecutor(1) as pool:
                cost, memory = pool.submit(record, folder, minutes, tracks).result()
            page, table = (folder / name for name in ("report.html", "ticks.csv"))
            print(
                f"| {minutes} min, {tracks} tracks | {cost:.2f} ms | {memory:.0f} MB "
                f"| {page.stat().st_size / 1e6:.1f} MB | {table.stat().st_size / 1e6:.1f} MB "
                f"| {browse(page)} |"
            )


if __name__ == "__main__":
    main()
