"""From a warm start to the best checked plan that the budget allows."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.guidance.detour import DetourPlanner
from ccrh_planner.guidance.generators import Guidance
from ccrh_planner.mpc.allocation import allocate_risk
from ccrh_planner.mpc.avoidance import avoidance
from ccrh_planner.mpc.formulate import formulate
from ccrh_planner.mpc.problem_data import ProblemData, Start
from ccrh_planner.mpc.slacks import enters_margins
from ccrh_planner.mpc.verify import Candidate, Trajectory, check, roll_out
from ccrh_planner.risk.margins import Assessment, Region
from ccrh_planner.solver.convex import require
from ccrh_planner.solver.program import Program, Solution
from ccrh_planner.solver.search import Budget, polish, solve
from ccrh_planner.vehicles.base import Vehicle

_SETTLING_ROUNDS = 4
# How much riskier than expected an obstacle may prove: in the search, and in each SQP iteration.
_GROWTH = (1.15, 1.3, 2.0, 4.0)


@dataclass(frozen=True, eq=False)
class Attempt:
    """A checked plan, the margins it was planned with, and how its program was solved."""

    candidate: Candidate
    region: Region
    solution: Solution


def require_back_end(config: Config) -> None:
    """Refuse a back end that is not installed now, rather than at the first tick."""
    if config.solver == "reference":
        require("cvxpy")
        require("pyscipopt")


def cold_start(vehicle: Vehicle, start: Start, detours: DetourPlanner) -> Array:
    """Inputs (N, nu) that head for the target as if on open ground, to linearise about."""
    inputs = np.zeros((vehicle.config.horizon, len(start.last_input)))
    for _ in range(_SETTLING_ROUNDS if vehicle.turns else 1):
        warm_start = roll_out(vehicle, start, inputs)
        guidance = Guidance(detours.advise(start.frame, warm_start.states).reference)
        solution = solve(formulate(vehicle, start, warm_start, guidance))
        if solution.inputs is not None:
            inputs = solution.inputs
    return inputs


def prepare(
    problem: ProblemData, around: Trajectory, expected: Assessment, attempt: int = 0
) -> tuple[Program, Region]:
    """The program near ``around``, with margins that share the risk as ``expected`` needs."""
    start, growth = problem.start, _GROWTH[attempt]
    region = allocate_risk(problem.margins, problem.config.risk, expected, growth)
    guidance = problem.detours.advise(start.frame, around.states)
    is_pressing = expected.risks > problem.config.risk
    choices = avoidance(problem, around, guidance.reference.headings, region, is_pressing)
    return formulate(problem.vehicle, start, around, guidance, choices, not attempt), region


def search(
    problem: ProblemData,
    program: Program,
    warm_start: Array,
    is_last_plan: bool,
    expired: Callable[[], bool] | None,
) -> Solution:
    """Solve ``program`` on the chosen back end. The last plan's passing sides are preferred."""
    config = problem.config
    budget = Budget(config.max_nodes, expired)
    if config.solver == "reference":
        from ccrh_planner.solver.reference import solve_reference

        solution = solve_reference(program, budget)
    else:
        solution = solve(program, budget, warm_start, config.side_preference * is_last_plan)
    # Every constraint can give, so any choice of faces yields a plan: even a late tick has one.
    return polish(program, warm_start) if solution.inputs is None else solution


def relinearise(
    problem: ProblemData, attempt: Attempt, expired: Callable[[], bool] | None
) -> Attempt:
    """Solve again about a plan that failed its check, on the same faces, while that can help.

    A plan fails though its program was met when it is far from where the model was linearised, or
    comes near more obstacles than the risk was shared among. Both are known better by now.
    """
    config = problem.config
    best, nodes = attempt, attempt.solution.nodes
    for done in range(len(_GROWTH) - 1):
        plan = attempt.candidate
        is_hopeless = not plan.off_limits and enters_margins(config, attempt.solution.slacks)
        if not plan.violation or is_hopeless or (done and expired and expired()):
            break
        program, region = prepare(problem, plan.trajectory, plan.assessment, done + 1)
        solution = polish(program, plan.trajectory.inputs)
        nodes += solution.nodes
        if solution.inputs is None:
            break
        unproved = dataclasses.replace(solution, status="feasible", gap=attempt.solution.gap)
        attempt = Attempt(check(problem, solution.inputs), region, unproved)
        if attempt.candidate.rank < best.candidate.rank:
            best = attempt
    return dataclasses.replace(best, solution=dataclasses.replace(best.solution, nodes=nodes))
