"""The paper's big-M program, word for word, in CVXPY on SCIP. It is slow, and checks the search.

Every face i of a choice holds as ``value + M z_i ≥ 0``, with binary z and Σ z ≤ F − 1.
"""

import math
import warnings
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.solver import evaluate
from ccrh_planner.solver.cone_program import FEASIBLE, ConeProgram, Cones
from ccrh_planner.solver.convex import Convex, require
from ccrh_planner.solver.program import Choices, Program, Solution
from ccrh_planner.solver.tree import UNLIMITED, Budget, Outcome

_REACH = 1e3  # how far a state is taken to move where no limit bounds it; nothing is proved then
_GAP = 1e-4  # SCIP's own tolerances prove no less


def solve_reference(program: Program | ConeProgram, budget: Budget = UNLIMITED) -> Solution:
    """The best plan that ``budget`` allows, where a node is one of SCIP's.

    The plan is solved again with its faces fixed, since M magnifies a nearly whole z, and then
    checked. It is ``optimal`` only if it still meets the bound that SCIP proved.
    """
    cp = require("cvxpy")
    convex = Convex(program)
    centre, width, bounded = _reachable(convex.base)
    faces = program.cones if isinstance(program, ConeProgram) else program.choices
    usable = _usable(faces)
    if not usable.any(axis=1).all():
        return Solution("infeasible", None, None, math.inf, 0.0, 0)

    def constraints(z: Any) -> list[Any]:
        if not usable.any():
            return convex.constraints
        if isinstance(faces, Cones):
            return convex.constraints + _cone_rows(convex, faces, z, centre, width)
        return convex.constraints + _linear_rows(convex, faces, z, centre, width)

    z, counts = cp.Variable(max(int(usable.sum()), 1), boolean=True), usable.sum(axis=1)
    ends = np.cumsum(counts)
    choose = [cp.sum(z[end - F : end]) <= F - 1 for end, F in zip(ends, counts, strict=True)]
    # One small cone a term gives SCIP's cutting planes far less to do than one large cone.
    objective = cp.sum(cp.square(convex.residuals)) + convex.other_cost
    problem = cp.Problem(cp.Minimize(objective), [*constraints(z), *choose, z[0] >= 0])
    found, bound, nodes = _branch(problem, budget)
    if not bounded and usable.any():
        bound = 0.0
    point = None
    if found:
        point = _polish(program, convex, constraints(np.round(z.value)))
    inputs, slacks, cost = point or (None, None, math.inf)
    if point and cost - bound <= _GAP * max(cost, 1.0):
        bound = cost
    outcome = Outcome(inputs, cost, min(bound, cost), nodes)
    return Solution(outcome.status, inputs, slacks, cost, outcome.gap, nodes)


def _branch(problem: Any, budget: Budget) -> tuple[bool, float, int]:
    """Whether SCIP found a plan, the cost that it proved none is under, and its nodes."""
    cp, scip = require("cvxpy"), require("pyscipopt")
    from cvxpy.reductions.solvers.conic_solvers.scip_conif import SCIP

    models = []

    class Watch(scip.Eventhdlr):  # type: ignore[misc, name-defined]
        def eventinit(self) -> None:
            for event in ("PRESOLVEROUND", "LPSOLVED", "NODESOLVED"):
                self.model.catchEvent(getattr(scip.SCIP_EVENTTYPE, event), self)

        def eventexec(self, event: Any) -> None:
            if budget.expired is not None and budget.expired():
                self.model.setParam("limits/time", 0.0)

    class Watched(SCIP):
        """CVXPY has no option for a callback, and drops the bound of a search with no plan."""

        def name(self) -> str:
            return "WATCHED_SCIP"

        def _solve(self, model: Any, *rest: Any) -> Any:
            models.append(model)
            model.includeEventhdlr(Watch(), "budget", "stops the search when time is up")
            return super()._solve(model, *rest)

    if budget.spent(0):
        return False, 0.0, 0
    limits = {"limits/gap": _GAP / 10, "limits/absgap": _GAP / 10}
    limits |= {"limits/totalnodes": budget.nodes or -1, "misc/catchctrlc": False}
    found = _solves(problem, solver=Watched(), scip_params=limits)
    if not models:
        return False, 0.0, 0
    model = models.pop()
    status, nodes, bound = model.getStatus(), int(model.getNTotalNodes()), model.getDualbound()
    model.freeProb()  # left to the collector, SCIP calls ``Watch`` while Python shuts down
    if status == "infeasible" and problem.status == cp.INFEASIBLE:
        return False, math.inf, nodes
    searched = status in ("optimal", "gaplimit", "totalnodelimit", "timelimit")
    return found, max(bound, 0.0) if searched else 0.0, nodes


def _solves(problem: Any, **options: Any) -> bool:
    """Whether a back end returned a point. What it says of that point is not taken on trust."""
    cp = require("cvxpy")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(**options)
    except (cp.SolverError, KeyError):  # CVXPY looks for a point after some early stops
        return False
    return problem.status in cp.settings.SOLUTION_PRESENT


def _polish(
    program: Program | ConeProgram, convex: Convex, constraints: list[Any]
) -> tuple[Array, Array, float] | None:
    cp = require("cvxpy")
    if not _solves(cp.Problem(cp.Minimize(convex.cost), constraints), solver=cp.CLARABEL):
        return None
    slacks = np.maximum(convex.give.value[:-1], 0.0)
    inputs, states, cost = convex.plan(convex.inputs.value, slacks)
    broken = evaluate.violation(convex.base, inputs, slacks)
    if isinstance(program, ConeProgram):
        broken = max(broken, -program.cones.clearances(states).max(axis=1).min(initial=0.0))
    return (inputs, slacks, cost) if broken <= FEASIBLE else None


def _usable(faces: Choices | Cones) -> Array:
    """(P, F): the faces that can hold. Only those get a z."""
    offsets = faces.rows[..., -1] if isinstance(faces, Cones) else faces.offsets
    return np.asarray((offsets > -np.inf).all(axis=2))


def _reachable(program: Program) -> tuple[Array, Array, bool]:
    """A box about every x_t − x_0, as centres and half-widths (N, nx), and whether it is sure."""
    N, nx, nu = program.B.shape
    low, high = np.empty((2, N, nx))
    response = np.zeros((nx, N * nu))
    least, most = np.tile(program.input_min, N), np.tile(program.input_max, N)
    for t in range(N):
        response = program.A[t] @ response
        response[:, t * nu : (t + 1) * nu] = program.B[t]
        with np.errstate(invalid="ignore"):  # 0 · ∞, where an unlimited input has no effect
            ends = np.where(response == 0, 0.0, [response * least, response * most])
        low[t], high[t] = ends.min(axis=0).sum(axis=1), ends.max(axis=0).sum(axis=1)
    free = evaluate.rollout(program, np.zeros((N, nu)))
    low = np.maximum(free + low, program.state_min) - program.x0
    high = np.minimum(free + high, program.state_max) - program.x0
    bounded = bool(np.isfinite([low, high]).all())
    low, high = np.nan_to_num(low, neginf=-_REACH), np.nan_to_num(high, posinf=_REACH)
    return (low + high) / 2, np.abs(high - low) / 2, bounded


def _linear_rows(
    convex: Convex, choices: Choices, z: Any, centre: Array, width: Array
) -> list[Any]:
    cp, K = require("cvxpy"), choices.normals.shape[3]
    p, f = np.nonzero(_usable(choices))
    face, r = np.nonzero(choices.offsets[p, f] < np.inf)
    p, f = p[face], f[face]
    steps, normals = choices.steps[p, r], choices.normals[p, f, r]
    start = normals @ convex.base.x0[:K] + choices.offsets[p, f, r]
    worst = np.sum(normals * centre[steps - 1, :K] - np.abs(normals) * width[steps - 1, :K], axis=1)
    M = np.maximum(-(start + worst), 0.0) + 1
    values = convex.along(steps, normals) + start + convex.slack(choices.slacks[p])
    return [values + cp.multiply(M, z[face]) >= 0]


def _cone_rows(convex: Convex, cones: Cones, z: Any, centre: Array, width: Array) -> list[Any]:
    cp, x0, K = require("cvxpy"), convex.base.x0, cones.corners.shape[1]
    constraints = []
    for face, (p, f) in enumerate(np.argwhere(_usable(cones))):
        t, rows = cones.steps[p] - 1, cones.rows[p, f]
        norms = [m for m in (cones.spreads[p, f], cones.radii[p, f] * np.eye(K + 1)) if m.any()]
        move, half = convex.moves[t * len(x0) :][:K], np.append(width[t, :K], 0.0)
        for corner in cones.corners:
            start = np.append(x0[:K] + corner, 1.0)
            middle = start + np.append(centre[t, :K], 0.0)
            most = sum(np.linalg.norm(np.abs(m @ middle) + np.abs(m) @ half) for m in norms)
            M = max(most + (np.abs(rows) @ half - rows @ middle).max(), 0.0) + 1
            margin = sum(cp.norm(m[:, :K] @ move + m @ start) for m in norms)
            constraints.append(margin <= rows[:, :K] @ move + rows @ start + M * z[face])
    return constraints
