"""``ccrh bank``: fit a bank of prediction errors, show it, or test its promise."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from ccrh_planner.cli.options import (
    add_config_flags,
    add_format_flags,
    add_json_flag,
    config_from,
    print_json,
    table_format,
    tell,
)
from ccrh_planner.config import SPECS, Config
from ccrh_planner.errors import InputError
from ccrh_planner.files import write_text
from ccrh_planner.offline.calibration import describe
from ccrh_planner.offline.calibration.coverage import check_bank
from ccrh_planner.offline.calibration.fit import fit_bank
from ccrh_planner.offline.calibration.paths import HALVES
from ccrh_planner.offline.calibration.sources import Source, open_sources, shows_vehicles
from ccrh_planner.risk.bank import Bank, read_bank, write_bank

_BANK = "crowd, highway or a file from 'ccrh bank fit'"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    fit = actions.add_parser("fit", help="learn a bank from recordings")
    info = actions.add_parser("info", help="show what a bank is valid for, and what it supports")
    check = actions.add_parser("check", help="test a bank's promise on other recordings")
    for action in (info, check):
        action.add_argument("bank", metavar="BANK", help=_BANK)
    for action in (fit, check):
        action.add_argument(
            "files", nargs="+", type=Path, metavar="FILE", help="track table, CommonRoad XML or bag"
        )
        add_format_flags(action)
        action.add_argument(
            "--obstacles", metavar="TOPIC", help="tracks or a laser, if a bag has several"
        )
        action.add_argument("--half", choices=HALVES, help="use this half of the agents alone")
    fit.add_argument("--out", type=Path, required=True, metavar="BANK", help="the file to write")
    check.add_argument("--risk", type=float, metavar="R", help="default: the parameter")
    check.add_argument(
        "--adapt",
        action="store_true",
        help="estimate the noise and adapt the margins, as the planner does",
    )
    check.add_argument(
        "--out", type=Path, metavar="DIR", help="for summary.json and report.html, with a plot"
    )
    for action in (fit, info, check):
        add_config_flags(action)
        add_json_flag(action)


def run(options: argparse.Namespace) -> int:
    return {"fit": _fit, "info": _info, "check": _check}[options.action](options)


def _fit(options: argparse.Namespace) -> int:
    if options.out.is_dir() or options.out.resolve() in map(Path.resolve, options.files):
        raise InputError(
            f"--out: expected a file for the bank, not the folder or input {options.out}"
        )
    sources = _sources(options, _config(options))
    config = _config(options, "highway" if shows_vehicles(sources) else "crowd")
    bank, shortfalls = fit_bank(sources, config, options.half)
    write_bank(options.out, bank)
    for kind, figures in describe.bank_summary(bank, config)["classes"].items():
        if figures["least_risk"] > config.risk:
            shortfalls.append(f"{kind} supports no risk under {figures['least_risk']:.2g}")
    if shortfalls:
        remedy = "give longer or more recordings"
        print(f"ccrh: too few samples ({'; '.join(shortfalls)}); {remedy}", file=sys.stderr)
    return _show(bank, config, options)


def _info(options: argparse.Namespace) -> int:
    bank = read_bank(options.bank)
    return _show(bank, _config_for(bank, options), options)


def _show(bank: Bank, config: Config, options: argparse.Namespace) -> int:
    summary = describe.bank_summary(bank, config)
    if options.json:
        print_json(summary)
    else:
        print(describe.bank_text(summary))
    return 0


def _check(options: argparse.Namespace) -> int:
    bank = read_bank(options.bank)
    config = _config_for(bank, options).replace(adapt=options.adapt)
    if options.risk is not None:
        config = config.replace(risk=options.risk)
    bank.require_fit(config, options.bank)
    sources = _sources(options, config)
    summary = check_bank(bank, sources, config, options.half)
    folder = options.out or Path("runs") / f"check-{Path(options.bank).stem}"
    write_text(folder / "report.html", describe.check_page(summary))
    write_text(folder / "summary.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")
    if options.json:
        print_json(summary)
    else:
        print(describe.check_text(summary), f"Plot: {folder / 'report.html'}", sep="\n")
    return int(summary["broken"])


def _sources(options: argparse.Namespace, config: Config) -> list[Source]:
    sources = open_sources(options.files, config, table_format(options), options.obstacles)
    for source in sources:
        tell(options, source.understood)
    return sources


def _config(options: argparse.Namespace, preset: str | None = None, **values: Any) -> Config:
    """The flags' configuration. No planner ticks here, so the rate must not rule out a step."""
    return config_from(options, preset, {"rate": SPECS["rate"].limits[1], **values})


def _config_for(bank: Bank, options: argparse.Namespace) -> Config:
    """The flags' configuration. With no preset, it starts from what the bank was fitted for."""
    if options.preset:
        return _config(options)
    preset = "highway" if "vehicle" in bank.classes else "crowd"
    base = Config.load(preset)
    values = {f"{kind}_motion": each.motion for kind, each in bank.classes.items()}
    fitted = {
        "step": bank.step,
        "certified_steps": max(
            min(round(base.certified_steps * base.step / bank.step), bank.steps), 1
        ),
    }
    return _config(options, preset, **values, **fitted)
