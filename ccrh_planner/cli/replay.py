"""``ccrh replay``: run the planner over a bag."""

import argparse
import gc
import math
import sys
from contextlib import ExitStack, nullcontext
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm import tqdm

from ccrh_planner.cli.checks import add_check_flags, checks_from, run_checks
from ccrh_planner.cli.options import (
    add_config_flags,
    add_nav2_flag,
    add_output_flags,
    config_from,
    given_values,
    point,
    print_json,
    tell_robot,
)
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.offline.bags import require_rosbags
from ccrh_planner.offline.bags.passers import Passers
from ccrh_planner.offline.bags.writer import BagWriter
from ccrh_planner.offline.report import Campaign, Recorder, describe
from ccrh_planner.offline.report.checks import Checks
from ccrh_planner.offline.report.evidence import Evidence, moved
from ccrh_planner.offline.report.perceived import in_outlook

if TYPE_CHECKING:
    from ccrh_planner.offline.bags.reader import Bag
    from ccrh_planner.offline.bags.replay import Replay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="+",
        type=Path,
        metavar="BAG",
        help="a bag's folder, or one file; several bags also give one report of them all",
    )
    add_config_flags(parser)
    add_nav2_flag(parser)
    add_output_flags(parser)
    parser.add_argument("--bag", action="store_true", help="also write the run as a bag, OUT/bag")
    parser.add_argument(
        "--ego",
        choices=("recorded", "simulated"),
        default="recorded",
        help="what would we have commanded (default), or what would have happened?",
    )
    for flag in ("--start", "--end"):
        parser.add_argument(flag, type=_seconds, metavar="S", help="seconds into the bag")
    group = parser.add_argument_group("inputs", "By default, topics are found by their type.")
    group.add_argument("--odom", metavar="TOPIC", help="the odometry, or the vehicle's /tf frame")
    add = group.add_mutually_exclusive_group().add_argument
    add("--obstacles", metavar="TOPIC", help="the obstacles, in any supported message")
    add("--no-obstacles", action="store_true", help="drive as if the road were clear")
    add = group.add_argument
    add("--scan", action="append", default=[], metavar="TOPIC", help="a laser; may be repeated")
    add("--cloud", action="append", default=[], metavar="TOPIC", help="a point cloud; likewise")
    add("--laser-pose", type=_pose, metavar="X,Y,YAW", help="on the vehicle, if /tf does not say")
    add = group.add_mutually_exclusive_group().add_argument
    add("--map", metavar="TOPIC", help="a map or a costmap")
    add("--no-map", action="store_true", help="leave out the map that the parameters name")
    add = group.add_mutually_exclusive_group().add_argument
    add("--goal", type=point, metavar="X,Y", help="a goal in the odometry's frame")
    add("--target", metavar="TOPIC", help="goals or paths; 'driven' follows the recorded route")
    add_check_flags(parser)


def run(options: argparse.Namespace) -> int:
    config, checks = config_from(options), checks_from(options)
    require_rosbags()
    if len(options.sources) > 1:
        summary = _fleet(config, checks, options)
    else:
        out = options.out or Path("runs", f"replay-{_name(options.sources[0])}")
        summary, *_ = _record(options.sources[0], out, config, checks, options)
    if options.json:
        for warning in summary["warnings"]:
            print(f"ccrh: warning: {warning}", file=sys.stderr)
        print_json(summary)
    else:
        print(describe(summary))
    return run_checks(options, summary)


def _fleet(config: Config, checks: Checks, options: argparse.Namespace) -> dict[str, Any]:
    """Each bag's own report in a folder of its own, and the figures of them all."""
    out, rows, maps = options.out or Path("runs", "replay-fleet"), [], []
    if missing := [source for source in options.sources if not source.exists()]:
        raise InputError(f"{missing[0]}: expected a bag, but there is no such file or folder")
    if len({source.resolve() for source in options.sources}) < len(options.sources):
        raise InputError("a bag is given twice, and would count twice")
    with Campaign(out, "", config, checks):  # refuses what would fail after the replays
        for number, source in enumerate(options.sources, 1):
            name = f"{number}-{_name(source)}"
            summary, evidence, used = _record(source, out / name, config, Checks(), options)
            maps.append(grid := evidence.map)
            first, frame = maps[0], None
            if first and grid and np.array_equal(first.cells, grid.cells):
                own = Transform(grid.x, grid.y, grid.yaw)
                frame = Transform(first.x, first.y, first.yaw) @ own.inverse()
            rows.append((summary | {"name": name}, evidence.data(), frame))
    is_one_site = all(frame for *_, frame in rows)
    runs = [
        row | {"evidence": moved(data, frame if is_one_site else None)} for row, data, frame in rows
    ]
    warnings = [f"{run['name']}: {text}" for run in runs for text in run["warnings"]]
    warnings += [] if is_one_site else ["the bags do not share a map; each has its own picture"]
    outcome = {key: summary[key] for key in ("ego", "preset", "own_parameters")}
    outcome |= {"bag": [run["bag"] for run in runs], "warnings": warnings}
    return Campaign(out, f"{len(runs)} bags", used, checks).finish(runs, outcome, grid=maps[0])


def _name(source: Path) -> str:
    source = source.resolve()
    return (source.parent if source.name == "metadata.yaml" else source).name.split(".")[0] or "bag"


def _prepare(
    bag: "Bag", config: Config, options: argparse.Namespace
) -> tuple["Replay", dict[str, Any]]:
    """The replay, and what the summary says of where its parameters come from."""
    from ccrh_planner.offline.bags import setup
    from ccrh_planner.offline.bags.motion import contradictions
    from ccrh_planner.offline.bags.replay import Replay, window
    from ccrh_planner.offline.bags.survey import survey

    flags = setup.Flags(
        **{field.name: getattr(options, field.name) for field in fields(setup.Flags)}
    )
    preset = options.preset or ("indoor" if options.robot_file else None)
    recorded = None if preset else setup.recorded_parameters(bag)
    is_open = not preset and not options.params and recorded is None
    if recorded is not None:
        config = config_from(options, None, recorded)
    elif is_open and setup.has_only_a_laser(bag, flags, config):
        preset, config = "indoor", config_from(options, "indoor")
        bag.warn("no --preset or --params: the bag has a laser, so the indoor preset is used")
    inputs = setup.find_inputs(bag, flags, config)
    found = survey(bag, inputs.ego)
    inputs = setup.without_stray_map(bag, inputs, found)
    if is_open and not preset:
        preset, values = setup.suggest_preset(bag, inputs, found, config)
        config = config_from(options, preset, values)
    config = setup.fit_config(bag, inputs, flags, config)
    is_chosen = recorded is not None or "vehicle" in given_values(options)
    if options.params and not preset and not is_chosen:
        bag.warn(
            f"--params names no vehicle, so the plans are for a {config.vehicle} one; "
            "give the --preset that the node ran with"
        )
    for difference in contradictions(found.trail, config, is_chosen):
        bag.warn(f"the bag's vehicle is not the one planned for: {difference}; check --preset")
    origin = {"preset": preset, "own_parameters": recorded is not None}
    times, simulated = window(found, options.start, options.end), options.ego == "simulated"
    return Replay(bag, inputs, found, config, times, simulated, flags.laser_pose), origin


def _record(
    source: Path, out: Path, config: Config, checks: Checks, options: argparse.Namespace
) -> tuple[dict[str, Any], Evidence, Config]:
    """One bag's summary and evidence, and the configuration that it was replayed with."""
    from ccrh_planner.offline.bags.reader import Bag

    with Bag(source) as bag, ExitStack() as stack:
        replay, origin = _prepare(bag, config, options)
        config, passers = replay.config, Passers(replay.config)
        tell_robot(options, config)
        if options.bag and source.resolve().is_relative_to((out / "bag").resolve()):
            raise InputError(f"--bag: would replace {source}; give another --out")
        is_driven = options.ego == "simulated"
        recorder = stack.enter_context(Recorder(out, _name(source), config, checks, is_driven))
        gc.freeze()  # what exists by now is long-lived, and collections need not look at it
        stack.callback(gc.unfreeze)
        with BagWriter(out / "bag", config) if options.bag else nullcontext() as writer:
            bar = tqdm(replay, total=replay.length, unit="tick", leave=False, disable=None)
            for snapshot, tick in bar:
                seen = in_outlook(tick.plan.outlook, snapshot.map)
                recorder.add(passers.judged(tick, snapshot, seen), seen)
                if writer:
                    writer.add_scans([*snapshot.scans, *snapshot.lasers, *snapshot.clouds])
                    writer.add_scans([snapshot.map, *snapshot.masks])
                    writer.add_tick(tick, snapshot.frames)
        outcome = replay.outcome() | origin | {"wall_clearance": passers.wall_clearance}
        return recorder.finish(outcome), recorder.evidence, config


def _pose(text: str) -> Transform:
    try:
        x, y, yaw = map(float, text.split(","))
    except ValueError:
        x = y = yaw = math.nan
    if not math.hypot(x, y, yaw) < 100:
        raise argparse.ArgumentTypeError(f"expected X,Y,YAW in metres and radians, got {text!r}")
    return Transform(x, y, yaw)


def _seconds(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise argparse.ArgumentTypeError(f"expected seconds, 0 or more, got {text!r}")
    return value
