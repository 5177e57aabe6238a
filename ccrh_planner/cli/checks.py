"""The flags that turn a run into a regression test."""

import argparse
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ccrh_planner.cli.options import number
from ccrh_planner.errors import InputError
from ccrh_planner.files import write_text
from ccrh_planner.offline.report.baseline import Baseline
from ccrh_planner.offline.report.checks import DEFAULT_TOLERANCE, LIMITS, Checks, junit
from ccrh_planner.offline.report.outputs import require_writable


def add_check_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("checks", "If one fails, the exit status is 1.").add_argument
    size, share = number("a number, 0 or more"), number("a share from 0 to 1", 1.0)
    add("--baseline", type=Path, metavar="DIR", help="every tick must agree with this earlier run")
    add(
        "--tolerance",
        type=size,
        metavar="X",
        help=f"of --baseline, in m, m/s, rad and so on (default: {DEFAULT_TOLERANCE:g})",
    )
    add("--min-clearance", type=size, metavar="M", help="the least distance to any obstacle")
    add("--max-risk", type=share, metavar="P", help="the largest risk that a plan may state")
    add(
        "--max-degraded",
        type=share,
        metavar="SHARE",
        help="the share of ticks, idle ones apart, that may be degraded or stopping",
    )
    for name, limit in LIMITS.items():
        kind = share if limit.metavar == "SHARE" else size
        add(f"--{name}", type=kind, metavar=limit.metavar, help=limit.what.rstrip(","))
    add("--junit", type=Path, metavar="FILE", help="write the checks' results as JUnit XML")


def checks_from(options: argparse.Namespace) -> Checks:
    """The flags' checks. Call it before the run: it refuses what would only fail afterwards."""
    if options.tolerance is not None and not options.baseline:
        raise InputError("--tolerance: expected --baseline DIR with it")
    if options.junit:
        require_writable(options.junit.parent, [options.junit.name])
    limits = {name: getattr(options, name.replace("-", "_")) for name in LIMITS}
    return Checks(
        baseline=options.baseline and Baseline.load(options.baseline),
        tolerance=DEFAULT_TOLERANCE if options.tolerance is None else options.tolerance,
        min_clearance=options.min_clearance,
        max_risk=options.max_risk,
        max_degraded=options.max_degraded,
        limits={name: limit for name, limit in limits.items() if limit is not None},
    )


def run_checks(options: argparse.Namespace, summary: Mapping[str, Any]) -> int:
    """Report the summary's checks on standard error and as JUnit; return the exit status."""
    if options.junit:
        write_text(options.junit, junit(summary))
    failed = [check for check in summary["checks"] if not check["passed"]]
    for check in failed:
        print(f"ccrh: --{check['name']} failed: {check['message']}", file=sys.stderr)
    return 1 if failed else 0
