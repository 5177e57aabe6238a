"""Flags that several commands share."""

import argparse
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ccrh_planner.config import Config, parse_setting, preset_names, read_parameters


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


def config_from(
    options: argparse.Namespace, preset: str | None = None, values: Mapping[str, Any] | None = None
) -> Config:
    """The flags' configuration, over an input's own ``preset`` and ``values``."""
    merged = dict(values or {})
    for path in options.params:
        merged |= read_parameters(path)
    merged |= dict(map(parse_setting, options.set))
    if options.seed is not None:
        merged["seed"] = options.seed
    return Config.load(options.preset or preset).replace(**merged)


def point(text: str) -> tuple[float, float]:
    """An argparse type for ``X,Y``."""
    try:
        x, y = map(float, text.split(","))
    except ValueError:
        x = y = math.nan
    if not math.isfinite(x + y):
        raise argparse.ArgumentTypeError(f"expected X,Y in metres, got {text!r}")
    return x, y


def print_json(summary: Mapping[str, Any]) -> None:
    print(json.dumps(summary, indent=2, allow_nan=False))
