"""``ccrh solve``: solve saved programs, and print one JSON object for each."""

import argparse
import json
import math
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ccrh_planner.compiled import warm_up
from ccrh_planner.solver.program import Program, Solution
from ccrh_planner.solver.search import Budget, solve
from ccrh_planner.solver.store import read_programs

Solver = Callable[[Program, Budget], Solution]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="programs, as JSON")
    parser.add_argument(
        "--deadline",
        type=_seconds,
        metavar="SECONDS",
        help="for each program, such as 0.02 or 20ms; default: none",
    )
    parser.add_argument(
        "--nodes", type=_count, metavar="N", help="the most convex programs for each"
    )
    parser.add_argument(
        "--solver",
        choices=("search", "reference"),
        default="search",
        help="the planner's own, or the slow one on CVXPY that checks it",
    )
    parser.add_argument("--json", action="store_true", help="leave out the closing tally")


def run(options: argparse.Namespace) -> int:
    programs = read_programs(options.file)
    solver: Solver = solve
    if options.solver == "reference":
        from ccrh_planner.solver.reference import solve_reference

        solver = solve_reference
    else:
        warm_up()
    statuses, total = Counter[str](), 0.0
    for program in programs:
        result = _result(program, solver, options.nodes, options.deadline)
        print(json.dumps(result, allow_nan=False), flush=True)
        statuses[result["status"]] += 1
        total += result["solve_ms"]
    if not options.json:
        tally = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
        print(f"{tally} in {total:.1f} ms", file=sys.stderr)
    return 0


def _result(
    program: Program, solver: Solver, nodes: int | None, deadline: float | None
) -> dict[str, Any]:
    start = time.perf_counter()
    expired = (lambda: time.perf_counter() - start >= deadline) if deadline else None
    solution = solver(program, Budget(nodes, expired))
    elapsed = time.perf_counter() - start
    return {
        "name": program.name,
        "status": solution.status,
        "cost": None if solution.inputs is None else solution.cost,
        "gap": None if solution.inputs is None else solution.gap,
        "nodes": solution.nodes,
        "solve_ms": round(1e3 * elapsed, 4),
        "inputs": None if solution.inputs is None else solution.inputs.tolist(),
        "slacks": None if solution.slacks is None else solution.slacks.tolist(),
    }


def _seconds(text: str) -> float:
    try:
        seconds = float(text[:-2]) / 1e3 if text.endswith("ms") else float(text.removesuffix("s"))
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise argparse.ArgumentTypeError(f"expected seconds, such as 0.02 or 20ms, got {text!r}")
    return seconds


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1, got {text!r}")
    return int(text)
