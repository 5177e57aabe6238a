"""Solve a program: branch and bound over faces, on DAQP."""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.solver.program import Program, Solution
from ccrh_planner.solver.relaxation import QuadraticRelaxation
from ccrh_planner.solver.tree import UNLIMITED, Budget, branch_and_bound

__all__ = ["Budget", "polish", "solve"]

_UNKNOWN = Solution("unknown", None, None, np.inf, 1.0, 0)


def solve(
    program: Program, budget: Budget = UNLIMITED, warm_start: Array | None = None, keep: float = 0.0
) -> Solution:
    """The best plan that ``budget`` allows. Its patience ends only with a plan that needs no slack.

    Args:
        warm_start: inputs (N, nu), such as the last plan shifted by a step. The faces that it
            holds, or is nearest to holding, give the first plan, even if time has run out.
        keep: the share of that first plan's cost that another must save to replace it.
    """
    try:
        relaxation = QuadraticRelaxation(program, hurried=budget != UNLIMITED)
    except np.linalg.LinAlgError:
        return _UNKNOWN
    most_nodes = np.inf if budget.nodes is None else budget.nodes
    start = None
    if warm_start is not None and most_nodes > 0:
        start = relaxation.follow(warm_start, most_nodes)
    outcome = branch_and_bound(relaxation, None, budget, start, keep, relaxation.needs_no_slack)
    return relaxation.solution(outcome)


def polish(program: Program, warm_start: Array) -> Solution:
    """The best plan on the faces that ``warm_start`` is nearest to holding, with no branching."""
    try:
        relaxation = QuadraticRelaxation(program)
    except np.linalg.LinAlgError:
        return _UNKNOWN
    return relaxation.solution(relaxation.follow(warm_start))
