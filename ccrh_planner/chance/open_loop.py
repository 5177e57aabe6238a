"""One plan: tighten the faces, search, and move unspent risk to where it binds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.chance.polyhedron import Polyhedron
from ccrh_planner.chance.problem import Problem
from ccrh_planner.chance.promise import Promise
from ccrh_planner.chance.tightening import Moments, scenarios
from ccrh_planner.errors import InputError
from ccrh_planner.solver import search
from ccrh_planner.solver.cone import ConeSearch
from ccrh_planner.solver.cone_program import Cones
from ccrh_planner.solver.evaluate import rollout
from ccrh_planner.solver.program import Solution
from ccrh_planner.solver.reference import solve_reference
from ccrh_planner.solver.tree import Budget

_WORTHWHILE = 0.01  # reallocation ends when a round saves less than this share of the cost
_BINDING = 0.99  # a pair binds if it spends this much of its share
_MAX_ROUNDS = 20


@dataclass(frozen=True, eq=False)
class Result:
    """A plan that keeps the promise, or none: then the arrays are ``None`` and the cost infinite.

    Attributes:
        status: ``optimal`` and ``infeasible`` are proved, for the tightened faces and the first
            shares. A plan found by reallocation or by a search cut short is ``feasible``.
        inputs, states: u_0 … u_{N−1} (N, nu) and x_0 … x_N (N + 1, nx).
        faces: (N, N_o), the face of each obstacle that x_1 … x_N keep outside.
        shares: (N, N_o), the most risk that each of those carries; ``None`` for scenarios.
        nodes: how many convex programs were solved.
    """

    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    cost: float
    nodes: int
    inputs: Array | None = None
    states: Array | None = None
    faces: Array | None = None
    shares: Array | None = None


def solve(
    problem: Problem,
    obstacles: Sequence[Polyhedron],
    promise: Promise,
    *,
    solver: str = "search",
    max_nodes: int | None = None,
) -> Result:
    """The cheapest plan whose chance of touching any obstacle at any step is as promised.

    Args:
        solver: ``search``, or ``reference`` for the big-M program.
        max_nodes: stops a search early, with the best plan found so far.
    """
    return plan(Backend(problem, solver, max_nodes), obstacles, promise, first_step_gains=True)


class Backend:
    """Solves one problem among any cones, by the fastest means that can take them."""

    def __init__(self, problem: Problem, solver: str, max_nodes: int | None) -> None:
        if solver not in ("search", "reference"):
            raise InputError(f"solver: expected search or reference, got {solver!r}")
        if not isinstance(problem, Problem):
            raise InputError(f"problem: expected a Problem, got {type(problem).__name__}")
        if max_nodes is not None and not max_nodes >= 1:
            raise InputError(f"max_nodes: expected 1 or more, got {max_nodes}")
        self.problem, self._solver, self._budget = problem, solver, Budget(max_nodes)
        self._cone_search: ConeSearch | None = None

    def __call__(self, cones: Cones) -> Solution:
        program = self.problem.among(cones)
        quadratic = program.quadratic()
        if self._solver == "reference":
            return solve_reference(quadratic or program, self._budget)
        if quadratic:
            return search.solve(quadratic, self._budget)
        self._cone_search = self._cone_search or ConeSearch(program)
        return self._cone_search.solve(cones, self._budget)


def plan(
    backend: Backend, obstacles: Sequence[Polyhedron], promise: Promise, first_step_gains: bool
) -> Result:
    """``solve``, where reallocation may be barred from raising the first step's shares."""
    problem = backend.problem
    cones, moments = _tightened(problem, obstacles, promise)
    solution = backend(cones)
    if solution.inputs is None:
        return Result(solution.status, solution.cost, solution.nodes)
    base = problem.among(cones).base
    faces = cones.clearances(rollout(base, solution.inputs)).argmax(axis=1)
    shares = moments.first_shares() if moments else None
    if moments and promise.allocation == "iterative":
        may_gain = (cones.steps > 1) | first_step_gains
        solution, shares = _reallocated(backend, moments, solution, faces, may_gain)
    assert solution.inputs is not None
    grid = problem.horizon, len(obstacles)
    return Result(
        solution.status,
        solution.cost,
        solution.nodes,
        solution.inputs,
        np.vstack([base.x0, rollout(base, solution.inputs)]),
        faces.reshape(grid),
        None if shares is None else shares.reshape(grid),
    )


def _tightened(
    problem: Problem, obstacles: Sequence[Polyhedron], promise: Promise
) -> tuple[Cones, Moments | None]:
    if not isinstance(promise, Promise):
        raise InputError(f"promise: expected a Promise, got {type(promise).__name__}")
    if not isinstance(obstacles, Sequence) or not all(isinstance(o, Polyhedron) for o in obstacles):
        raise InputError("obstacles: expected a list of Polyhedron")
    if not obstacles:
        none = np.zeros((0, 1, 2, 2))
        return Cones(np.zeros(0, int), none, none, none[..., 0, 0], np.zeros((1, 1))), None
    sizes = sorted({obstacle.mean.shape[2] for obstacle in obstacles})
    if len(sizes) > 1:
        raise InputError(f"obstacles: expected faces of one length, got lengths {sizes}")
    steps, corners = problem.horizon, problem.body(sizes[0] - 1)
    if promise.method == "scenario":
        return scenarios(obstacles, promise, steps, corners, steps * np.shape(problem.B)[-1]), None
    moments = Moments(obstacles, promise, steps, corners)
    return moments.cones(moments.first_shares()), moments


def _reallocated(
    backend: Backend, moments: Moments, solution: Solution, faces: Array, may_gain: Array
) -> tuple[Solution, Array]:
    """Pairs that do not bind give half of what they leave unspent to those that do.

    The faces are kept, and the last plan stays feasible, so the cost can only fall.
    """
    shares = moments.first_shares()
    cones = moments.cones(shares)
    base = backend.problem.among(cones).base
    for _ in range(_MAX_ROUNDS):
        assert solution.inputs is not None
        spent = moments.spent(cones.points(rollout(base, solution.inputs)), faces)
        binding = spent >= _BINDING * shares
        gaining = binding & may_gain
        if binding.all() or not gaining.any():
            break
        freed = np.where(binding, 0.0, (shares - spent) / 2)
        moved = shares - freed + gaining * freed.sum() / gaining.sum()
        better = backend(moments.cones(moved).only(faces))
        solution = replace(solution, nodes=solution.nodes + better.nodes)
        if not better.cost < solution.cost:
            break
        last_cost, shares = solution.cost, moved
        solution = replace(better, status="feasible", nodes=solution.nodes)
        if last_cost < (1 + _WORTHWHILE) * solution.cost:
            break
    return solution, shares
