"""``ccrh replay``: run the planner over a bag."""

import argparse
import math
import sys
from contextlib import ExitStack
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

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
from ccrh_planner.offline.report import Recorder, describe
from ccrh_planner.offline.report.checks import Checks
from ccrh_planner.offline.report.perceived import perceived

if TYPE_CHECKING:
    from ccrh_planner.offline.bags.reader import Bag
    from ccrh_planner.offline.bags.replay import Replay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", type=Path, metavar="BAG", help="a bag's folder, or one file")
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
    from ccrh_planner.offline.bags.reader import Bag

    with Bag(options.source) as bag:
        summary = _record(*_prepare(bag, config, options), checks, options)
    if options.json:
        for warning in summary["warnings"]:
            print(f"ccrh: warning: {warning}", file=sys.stderr)
        print_json(summary)
    else:
        print(describe(summary))
    return run_checks(options, summary)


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
    replay: "Replay", origin: dict[str, Any], checks: Checks, options: argparse.Namespace
) -> dict[str, Any]:
    config, passers = replay.config, Passers(replay.config)
    tell_robot(options, config)
    source = options.source.resolve()
    name = (source.parent if source.name == "metadata.yaml" else source).name.split(".")[0] or "bag"
    out = options.out or Path("runs", f"replay-{name}")
    if options.bag and source.is_relative_to((out / "bag").resolve()):
        raise InputError(f"--bag: would replace {options.source}; give another --out")
    with Recorder(out, name, config, checks, options.ego == "simulated") as recorder:
        with ExitStack() as stack:
            writer = stack.enter_context(BagWriter(out / "bag", config)) if options.bag else None
            bar = tqdm(replay, total=replay.length, unit="tick", leave=False, disable=None)
            for snapshot, tick in bar:
                seen = perceived(replay.planner, tick, snapshot.map)
                recorder.add(passers.judged(tick, snapshot, seen), seen)
                if writer:
                    writer.add_scans([*snapshot.scans, *snapshot.lasers, snapshot.map])
                    writer.add_scans([*snapshot.clouds, *snapshot.masks])
                    writer.add_tick(tick, snapshot.frames)
        return recorder.finish(
            replay.outcome() | origin | {"wall_clearance": passers.wall_clearance}
        )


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
