"""``ccrh node``: the planner node."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ccrh_planner import cli
from ccrh_planner.cli.options import add_config_flags, config_from, given_values
from ccrh_planner.config import is_owned_by_ros, parse_setting, read_section
from ccrh_planner.config.imported import Taken
from ccrh_planner.config.nav2_parameters import read_nav2_parameters
from ccrh_planner.config.vehicle_info import read_vehicle_info
from ccrh_planner.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_flags(parser)
    parser.add_argument(
        "--nav2-params", metavar="FILE", help="take the footprint and limits from Nav2's parameters"
    )
    parser.add_argument(
        "--vehicle-info", metavar="FILE", help="take the car's size from Autoware's vehicle_info"
    )
    add_ros_flag(parser)


def add_ros_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ros-args",
        nargs=argparse.REMAINDER,
        default=[],
        help="the rest is for ROS: -p NAME:=VALUE, -r FROM:=TO, --params-file FILE",
    )


def run(options: argparse.Namespace) -> int:
    for_ros = [text for text in options.set if is_owned_by_ros(parse_setting(text)[0])]
    options.set = [text for text in options.set if text not in for_ros]
    taken = Taken()
    if options.nav2_params:
        plugin = given_values(options).get("nav2_plugin", "")
        taken = read_nav2_parameters(options.nav2_params, plugin)
    elif options.vehicle_info:
        taken = read_vehicle_info(options.vehicle_info)
    config = config_from(options, "nav2" if "nav2_plugin" in taken.values else None, taken.values)
    values = [pair for path in options.params for pair in _owned_by_ros(read_section(path))]
    values += map(parse_setting, for_ros)
    with needing_ros():
        from ccrh_planner.ros.planner_node import run_planner
    # Of two rules for one name, ROS follows the first.
    rules = [word for name, topic in taken.topics.items() for word in ("-r", f"{name}:={topic}")]
    arguments = [*options.ros_args, "--ros-args", *rules] if rules else options.ros_args
    run_planner(config, dict(values), arguments, taken.describe(config))
    return 0


def _owned_by_ros(section: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The values of ``use_sim_time`` and its like, by their dotted names."""
    for key, value in section.items():
        if isinstance(value, dict):
            yield from _owned_by_ros(value, f"{prefix}{key}.")
        elif is_owned_by_ros(name := f"{prefix}{key}"):
            yield name, value


@contextmanager
def needing_ros() -> Iterator[None]:
    """Turn a failed import into advice."""
    try:
        yield
    except ModuleNotFoundError as error:
        if error.name == "daqp":
            raise InputError("daqp is missing, and rosdep has no key: pip install daqp") from error
        raise InputError(
            f"the node needs ROS 2, but {error.name} is missing: "
            "source your workspace, or run it with scripts/with-ros"
        ) from error


def main() -> int:
    """The executable ``planner_node``."""
    return cli.main(["node", *sys.argv[1:]])
