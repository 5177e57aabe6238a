"""Recorded traffic, seen up to the present only, beside a lane-following IDM."""

import argparse
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import shapely
from baselines import Idm
from campaigns import certified_share, make_parser, print_table, promise

from ccrh_planner.cli.options import config_from
from ccrh_planner.config import Config
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import Ego
from ccrh_planner.offline.report import Statistics
from ccrh_planner.offline.scenes import load_scene
from ccrh_planner.offline.scenes.commonroad import open_commonroad
from ccrh_planner.offline.scenes.lanelets import paved
from ccrh_planner.offline.simulation import World, drive, make_world
from ccrh_planner.offline.simulation.episode import Row, pooled
from ccrh_planner.offline.simulation.loop import Driver
from ccrh_planner.planner import Planner
from ccrh_planner.vehicles import make_vehicle

OFF_ROAD = 0.05  # m that a corner may overhang, as maps are no more exact
HEADER = ("Scenes", "Any contact", "Not from behind", "Off the road", "Pace")


def judge(world: World, driver: Driver, config: Config, road: Any) -> Row:
    """A run's summary. ``off_road`` is measured on the map's own lanelets, not on the corridor."""
    figures, footprint, off_road = Statistics(), make_vehicle(config).shape, 0.0
    for _, tick in drive(world, driver, config.rate):
        figures.add(tick)
        if not (world.done and world.outcome()["ending"] == "road_end"):
            off_road = max(off_road, overhang(world.ego, footprint, road))
    return figures.summary(world.outcome() | {"off_road": off_road})


def overhang(ego: Ego, footprint: Shape, road: Any) -> float:
    """How far the worst corner is off the ``road``, m."""
    corners = Transform(ego.x, ego.y, ego.yaw).apply(footprint.vertices)
    return float(shapely.distance(shapely.points(corners), road).max())


def run_scene(
    path: Path, options: argparse.Namespace, drivers: Sequence[Callable[[Config], Driver]]
) -> list[Row]:
    scene, road = load_scene(path), road_of(path)
    config = config_from(options, scene.preset, scene.values)
    return [judge(make_world(scene, config), driver(config), config, road) for driver in drivers]


def road_of(path: Path) -> Any:
    return paved(open_commonroad(path)[0].lanelet_network.lanelets)


def scene_files(options: argparse.Namespace) -> list[Path]:
    return sorted((options.data / "highway").glob("*.xml"))[:: options.every]


def outcome(row: Row) -> str:
    words = []
    if row["contact"]:
        words.append("contact" if row["contact_not_from_behind"] else "hit from behind")
    if row["off_road"] > OFF_ROAD:
        words.append(f"{row['off_road']:.2f} m off the road")
    return ", ".join(words) or "clear"


def pace(row: Row) -> str:
    return "–" if row["pace"] is None else f"{row['pace']:.2f}"


def freeway(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if "US101" in row["name"]]


def town(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if "US101" not in row["name"]]


def totals(rows: Sequence[Row]) -> tuple[object, ...]:
    return (
        len(rows),
        sum(row["contact"] for row in rows),
        sum(row["contact_not_from_behind"] for row in rows),
        sum(row["off_road"] > OFF_ROAD for row in rows),
        pace(pooled(rows)),
    )


def main() -> None:
    options = make_parser(__doc__).parse_args()
    with ProcessPoolExecutor(options.jobs) as pool:
        runs = [pool.submit(run_scene, p, options, (Planner, Idm)) for p in scene_files(options)]
        ours, idm = zip(*(run.result() for run in runs), strict=True)
    print_table(
        ("Scene", "ccrh_planner", "Pace", "Certified ticks", "IDM", "Pace"),
        [
            (a["name"], outcome(a), pace(a), certified_share([a]), outcome(b), pace(b))
            for a, b in zip(ours, idm, strict=True)
        ],
    )
    for label, chosen in (("US-101", freeway), ("Town", town)):
        if rows := chosen(ours):
            print_table(
                (label, *HEADER), [("ccrh_planner", *totals(rows)), ("IDM", *totals(chosen(idm)))]
            )
            print(f"{certified_share(rows)} of ticks were certified.", promise(pooled(rows)), "\n")


if __name__ == "__main__":
    main()
