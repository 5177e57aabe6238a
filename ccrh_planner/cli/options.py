"""Flags that several commands share."""

import argparse
import dataclasses
import json
import math
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ccrh_planner.config import Config, parse_setting, preset_names, read_parameters
from ccrh_planner.config.imported import Taken
from ccrh_planner.config.interface import InterfaceParameters
from ccrh_planner.config.nav2_parameters import read_nav2_parameters
from ccrh_planner.errors import InputError

if TYPE_CHECKING:
    from ccrh_planner.offline.scenes import TableFormat


def add_config_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--preset", help=f"start from one of: {', '.join(preset_names())}")
    parser.add_argument(
        "--params", action="append", default=[], metavar="FILE", help="a parameter file"
    )
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="one parameter"
    )
    parser.add_argument("--seed", type=int, metavar="N", help="seed of every random draw")


def add_nav2_flag(parser: argparse.ArgumentParser) -> None:
    """For runs without ROS, whose ``config_from`` then takes the robot from that file."""
    parser.add_argument(
        "--nav2-params",
        dest="robot_file",
        metavar="FILE",
        help="take the robot's footprint and limits from Nav2's parameters",
    )


def add_json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the summary as JSON, alone")


def add_output_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: a folder under runs/")
    add_json_flag(parser)


def add_format_flags(parser: argparse.ArgumentParser) -> None:
    """The flags that ``table_format`` reads."""
    add = parser.add_argument_group("track tables", "What the file does not say.").add_argument
    add("--frame-period", type=float, metavar="S", help="seconds for each frame number")
    add(
        "--columns",
        metavar="NAMES",
        help="all in order, as id,frame,x,y,z; or some by heading, as x=east,y=north,time_ms=stamp",
    )
    add("--scale", type=_scale, metavar="M", help="metres in a unit of length; or cm, mm, ft")
    add("--class", dest="kind", type=_label, metavar="CLASS", help="of agents that have none")
    add("--ego", metavar="ID", help="the recording vehicle, which is left out")
    add("--where", metavar="COLUMN=VALUE", help="read these rows alone")


def table_format(options: argparse.Namespace) -> "TableFormat":
    from ccrh_planner.offline.scenes import TableFormat  # the node imports nothing from offline/

    return TableFormat(*(getattr(options, each.name) for each in dataclasses.fields(TableFormat)))


def tell(options: argparse.Namespace, text: str) -> None:
    """Print what was understood of the inputs. With --json it goes to standard error."""
    if text:
        print(text, file=sys.stderr if options.json else sys.stdout, flush=True)


def config_from(
    options: argparse.Namespace, preset: str | None = None, values: Mapping[str, Any] | None = None
) -> Config:
    """The flags' configuration, over an input's own ``preset`` and ``values``."""
    merged = {**(values or {}), **given_values(options)}
    if getattr(options, "robot_file", None):
        preset = preset or "indoor"
    return Config.load(options.preset or preset).replace(**merged)


def tell_robot(options: argparse.Namespace, config: Config) -> None:
    """Print what ``--nav2-params`` gave."""
    tell(options, "\n".join(_robot(options).describe(config)))


def _robot(options: argparse.Namespace) -> Taken:
    """What Nav2's file says of the robot. Its topics and its server are the node's business."""
    if not (path := getattr(options, "robot_file", None)):
        return Taken()
    taken = read_nav2_parameters(path)
    wiring = {each.name for each in dataclasses.fields(InterfaceParameters)}
    values = {name: value for name, value in taken.values.items() if name not in wiring}
    return dataclasses.replace(taken, values=values, topics={})


def given_values(options: argparse.Namespace) -> dict[str, Any]:
    """The parameters that ``--nav2-params``, ``--params``, ``--set`` and ``--seed`` give."""
    values = _robot(options).values
    for path in options.params:
        try:
            values |= read_parameters(path)
        except InputError as error:
            if "expected a section" in str(error) and "controller_server:" in Path(path).read_text(
                errors="replace"
            ):
                raise InputError(f"{error}; for Nav2's file, use --nav2-params") from error
            raise
    values |= dict(map(parse_setting, options.set))
    return values if options.seed is None else values | {"seed": options.seed}


def config_words(options: argparse.Namespace) -> list[str]:
    """The flags that give the same configuration again, but for the seed."""
    words = ["--preset", options.preset] if options.preset else []
    words += ["--nav2-params", options.robot_file] if getattr(options, "robot_file", None) else []
    words += [word for path in options.params for word in ("--params", path)]
    return words + [word for setting in options.set for word in ("--set", setting)]


def number(expected: str, most: float = sys.float_info.max) -> Callable[[str], float]:
    """An argparse type for a number from 0 to ``most``."""

    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not 0 <= value <= most:
            raise argparse.ArgumentTypeError(f"expected {expected}, got {text!r}")
        return value

    return parse


def point(text: str) -> tuple[float, float]:
    """An argparse type for ``X,Y``."""
    try:
        x, y = map(float, text.split(","))
    except ValueError:
        x = y = math.nan
    if not math.isfinite(x + y):
        raise argparse.ArgumentTypeError(f"expected X,Y in metres, got {text!r}")
    return x, y


def _scale(text: str) -> float:
    """An argparse type for a unit of length, a number of metres, or a fraction such as 1/28.5."""
    from ccrh_planner.offline.scenes.tabular.units import LENGTHS

    above, _, below = text.partition("/")
    try:
        return LENGTHS.get(text.lower()) or float(above) / float(below or 1)
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(f"expected metres, cm, mm or ft, got {text!r}") from None


def _label(text: str) -> str:
    from ccrh_planner.offline.scenes.tabular.agents import class_of

    if not class_of(text):
        wanted = "pedestrian, bicycle, vehicle, truck, bus, static or unknown"
        raise argparse.ArgumentTypeError(f"expected {wanted}, got {text!r}")
    return text


def print_json(summary: Mapping[str, Any]) -> None:
    print(json.dumps(summary, indent=2, allow_nan=False))
