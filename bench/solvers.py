"""The search on the saved programs in $CCRH_DATA/programs, beside CPLEX, SCIP and ECOS_BB."""

import argparse
import json
import math
import os
import time
from dataclasses import dataclass
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")

import big_m
import numpy as np
from campaigns import print_table

from ccrh_planner.compiled import warm_up
from ccrh_planner.solver import evaluate
from ccrh_planner.solver.factors import forget_factors
from ccrh_planner.solver.program import Program, Solution
from ccrh_planner.solver.search import Budget, solve
from ccrh_planner.solver.store import read_programs

SMALL = ("highway-1", "highway-4", "crowd-3")  # all that CPLEX's free edition accepts
LARGE = ("highway-20", "crowd-12", "crowd-24", "crush-24")
PASSES = 3  # our times are each program's median; a peer's, on a far longer run, are single
SCIP_ALLOWANCE = 1500  # times our time
ECOS_NODES = 500
DEADLINE = 0.02  # s


@dataclass(frozen=True)
class Run:
    """Our result on one program. The optimum is infinite if there is no plan."""

    program: Program
    optimum: float
    solution: Solution
    seconds: float
    cold_seconds: float


def timed(program: Program, deadline: float | None = None) -> tuple[Solution, float]:
    start = time.perf_counter()
    expired = (lambda: time.perf_counter() - start >= deadline) if deadline else None
    return solve(program, Budget(expired=expired)), time.perf_counter() - start


def run_set(path: Path) -> list[Run]:
    """Each pass starts with no factors. A cold one forgets them before every program."""
    programs = read_programs(path)
    optima = [json.loads(line)["optimum"] for line in path.read_text().splitlines()]
    seconds, solutions = np.empty((PASSES, 2, len(programs))), {}
    for repeat, cold, i in np.ndindex(seconds.shape):
        if cold or i == 0:
            forget_factors()
        solutions[i], seconds[repeat, cold, i] = timed(programs[i])
    return [
        Run(program, math.inf if optima[i] is None else optima[i], solutions[i], *medians)
        for i, (program, medians) in enumerate(zip(programs, np.median(seconds, 0).T, strict=True))
    ]


def is_feasible(program: Program, solution: Solution) -> bool:
    plan = solution.inputs, solution.slacks
    return solution.inputs is not None and evaluate.violation(program, *plan) < 2e-6


def is_right(run: Run) -> bool:
    solution = run.solution
    if run.optimum == math.inf:
        return solution.status == "infeasible"
    if solution.status != "optimal" or not is_feasible(run.program, solution):
        return False
    cost = evaluate.cost(run.program, solution.inputs, solution.slacks)
    return math.isclose(cost, run.optimum, rel_tol=1e-5)


def exactness(sets: dict[str, list[Run]]) -> None:
    rows = []
    for name, runs in sets.items():
        ms = 1e3 * np.array([run.seconds for run in runs])
        cold = 1e3 * sum(run.cold_seconds for run in runs)
        times = [f"{value:.2f}" for value in (np.median(ms), ms.max())]
        nodes = sum(run.solution.nodes for run in runs)
        right = f"{sum(map(is_right, runs))} of {len(runs)}"
        rows.append([name, right, *times, f"{ms.sum():.1f}", f"{cold:.1f}", f"{nodes:,}"])
    print_table(
        ["Set", "Right", "Median ms", "Most ms", "Total ms", "Cold total ms", "Nodes"], rows
    )


def compare(peer: str, name: str, runs: list[Run], results: list[big_m.Result]) -> list[str]:
    """A peer that was stopped at its limit would have taken longer than is shown."""
    theirs = sum(result.seconds for result in results)
    least = "" if all(result.finished for result in results) else "> "
    solved = sum(
        result.finished and math.isclose(result.cost, run.optimum, rel_tol=1e-3)
        for run, result in zip(runs, results, strict=True)
    )
    ours, cold = sum(run.seconds for run in runs), sum(run.cold_seconds for run in runs)
    ratios = [f"{least}{theirs / seconds:,.0f}×" for seconds in (ours, cold)]
    times = [f"{least}{1e3 * theirs:,.0f}", f"{1e3 * ours:.1f}"]
    return [peer, name, f"{solved} of {len(runs)}", *times, *ratios]


def peers(sets: dict[str, list[Run]], sample: int) -> None:
    rows = []
    for name in SMALL:
        results = [big_m.on_cplex(big_m.formulate(run.program), 60) for run in sets[name]]
        rows.append(compare("CPLEX", name, sets[name], results))
    for name in LARGE if sample else ():
        runs = sets[name][:sample]
        limits = [max(SCIP_ALLOWANCE * run.cold_seconds, 5) for run in runs]
        models = [big_m.formulate(run.program) for run in runs]
        rows.append(compare("SCIP", name, runs, list(map(big_m.on_scip, models, limits))))
    if runs := sets[SMALL[0]][:sample]:
        results = [big_m.on_ecos(big_m.formulate(run.program), ECOS_NODES) for run in runs]
        rows.append(compare("ECOS_BB", SMALL[0], runs, results))
    print_table(["Peer", "Set", "Peer solved", "Peer ms", "Our ms", "Ratio", "Cold ratio"], rows)


def under_deadline(sets: dict[str, list[Run]]) -> None:
    rows = []
    for name in LARGE:
        results = [(run, *timed(run.program, DEADLINE)) for run in sets[name]]
        excess = [
            solution.cost / run.optimum - 1
            for run, solution, _ in results
            if is_feasible(run.program, solution)
        ]
        plans = f"{len(excess)} of {sum(run.optimum < math.inf for run in sets[name])}"
        proved = sum(solution.status in ("optimal", "infeasible") for _, solution, _ in results)
        overrun = max(max(seconds for *_, seconds in results) - DEADLINE, 0)
        shares = [f"{max(share, 0):.0%}" for share in np.percentile(excess or [np.nan], [50, 90])]
        rows.append([name, plans, str(proved), *shares, f"{1e3 * overrun:.2f}"])
    header = ["Plans", "Proved", "Median over optimum", "90th percentile", "Most overrun ms"]
    print_table([f"Set, in {1e3 * DEADLINE:g} ms", *header], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--sample", type=int, default=2, help="SCIP and ECOS_BB get this many of a set's first"
    )
    sample = parser.parse_args().sample
    if "CCRH_DATA" not in os.environ:
        parser.error("set CCRH_DATA to the folder that holds programs/")
    warm_up()
    folder = Path(os.environ["CCRH_DATA"]) / "programs"
    sets = {name: run_set(folder / f"{name}.jsonl") for name in SMALL + LARGE}
    exactness(sets)
    under_deadline(sets)
    peers(sets, sample)


if __name__ == "__main__":
    main()
