"""``ccrh paper``: the paper's studies, ours beside the published figures."""

import argparse
import json
from pathlib import Path

from tqdm import tqdm

from ccrh_planner.cli.options import add_output_flags, print_json
from ccrh_planner.errors import InputError
from ccrh_planner.files import replacing, write_text
from ccrh_planner.offline.paper.studies import FULL, QUICK, run_studies
from ccrh_planner.solver.convex import require


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="fewer repetitions: under a minute")
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="seed of every random draw"
    )
    add_output_flags(parser)


def run(options: argparse.Namespace) -> int:
    if options.seed < 0:
        raise InputError(f"--seed: expected 0 or more, got {options.seed}")
    for module in ("cvxpy", "ecos", "matplotlib"):
        require(module, "ccrh paper")
    from ccrh_planner.offline.paper import document

    out, effort = options.out or Path("runs", "paper"), QUICK if options.quick else FULL
    with replacing(out / "report.html") as report:
        report.touch()  # refuses a folder that cannot be written before the work, not after
        layout = "{percentage:3.0f}% {bar} {elapsed}, {remaining} to go"
        with tqdm(total=effort.units, bar_format=layout, leave=False, disable=None) as bar:
            studies = run_studies(effort, options.seed, bar.update)
        summary = studies.summary()
        report.write_text(document.render(studies), encoding="utf-8")
        write_text(out / "summary.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")
    if options.json:
        print_json(summary)
        return 0
    for figure, ours, published in (document.HEADER, *document.comparison(summary)):
        print(f"{figure:<50}{ours:>8}{published:>11}".rstrip())
    print(f"\nReport: {out / 'report.html'}")
    return 0
