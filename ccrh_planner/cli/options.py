"""Flags that several commands share."""

import argparse
import dataclasses
import json
import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ccrh_planner.config import Config, parse_setting, preset_names, read_parameters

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
    return Config.load(options.preset or preset).replace(**merged)


def given_values(options: argparse.Namespace) -> dict[str, Any]:
    """The parameters that ``--params``, ``--set`` and ``--seed`` give."""
    values: dict[str, Any] = {}
    for path in options.params:
        values |= read_parameters(path)
    values |= dict(map(parse_setting, options.set))
    return values if options.seed is None else values | {"seed": options.seed}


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
