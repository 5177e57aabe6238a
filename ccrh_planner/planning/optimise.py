"""From a guess to the best checked plan that the budget allows."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.planning.allocation import fair_share
from ccrh_planner.planning.check import Candidate, check
from ccrh_planner.planning.detour import Navigator
from ccrh_planner.planning.formulate import formulate, formulate_free
from ccrh_planner.planning.guides import Guidance
from ccrh_planner.planning.situation import Situation, Start
from ccrh_planner.planning.slacks import enters_margins
from ccrh_planner.risk.margins import Region
from ccrh_planner.solver.convex import require
from ccrh_planner.solver.program import Program, Solution
from ccrh_planner.solver.search import Budget, polish, solve
from ccrh_planner.vehicles.base import Vehicle

_SETTLING_ROUNDS = 4
_MENDING_ROUNDS = 3
_GROWTH = 2.0  # how much riskier than expected an obstacle may prove before a plan needs mending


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


def first_guess(vehicle: Vehicle, start: Start, navigator: Navigator) -> Array:
    """Inputs (N, nu) that head for the target as if the road were clear, to linearise about."""
    config = vehicle.config
    inputs = np.zeros((config.horizon, len(start.last_input)))
    for _ in range(_SETTLING_ROUNDS if vehicle.turns else 1):
        states = vehicle.rollout(start.state, inputs, config.step)
        guidance = Guidance(navigator.advise(start.frame, states).reference)
        solution = solve(formulate_free(vehicle, start, inputs, states, guidance))
        if solution.inputs is not None:
            inputs = solution.inputs
    return inputs


def allot(situation: Situation, expected: Candidate, growth: float = _GROWTH) -> Region:
    """Margins for a plan like ``expected``."""
    margins, allowed = situation.margins, situation.vehicle.config.risk
    return margins.region(fair_share(allowed, expected.assessment, growth, margins.floor))


def search(
    situation: Situation,
    program: Program,
    guess: Array,
    is_last_plan: bool,
    expired: Callable[[], bool] | None,
) -> Solution:
    """Solve ``program`` on the chosen back end. The last plan's passing sides are preferred."""
    config = situation.vehicle.config
    budget = Budget(config.max_nodes, expired)
    if config.solver == "reference":
        from ccrh_planner.solver.reference import solve_reference

        solution = solve_reference(program, budget)
    else:
        solution = solve(program, budget, guess, config.side_preference * is_last_plan)
    # Every constraint can give, so any choice of faces yields a plan: even a late tick has one.
    return polish(program, guess) if solution.inputs is None else solution


def mend(situation: Situation, attempt: Attempt, expired: Callable[[], bool] | None) -> Attempt:
    """Solve again about a plan that failed its check, on the same faces, while that can help.

    A plan fails though its program was met when it is far from where the model was linearised, or
    comes near more obstacles than the risk was shared among. Both are known better by now.
    """
    config = situation.vehicle.config
    best, nodes = attempt, attempt.solution.nodes
    for done in range(_MENDING_ROUNDS):
        plan = attempt.candidate
        is_hopeless = not plan.off_limits and enters_margins(config, attempt.solution.slacks)
        if not plan.flaw or is_hopeless or (done and expired and expired()):
            break
        region = allot(situation, plan, _GROWTH ** (done + 1))
        solution = polish(formulate(situation, plan, region, explore=False), plan.inputs)
        nodes += solution.nodes
        if solution.inputs is None:
            break
        unproved = dataclasses.replace(solution, status="feasible", gap=attempt.solution.gap)
        attempt = Attempt(check(situation, solution.inputs), region, unproved)
        if attempt.candidate.rank < best.candidate.rank:
            best = attempt
    return dataclasses.replace(best, solution=dataclasses.replace(best.solution, nodes=nodes))
