"""The paper's big-M program on CPLEX, SCIP and ECOS_BB, each on one thread.

Only the call that solves is timed, not the building of the model. Programs must be in the short
form: hard choices of one row, diagonal weights and no other rows.
"""

import math
import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ccrh_planner.arrays import Array
from ccrh_planner.solver.program import Program


@dataclass(frozen=True)
class BigM:
    """Minimise Σ weight (v − target)² over v = inputs, states, then binaries that free a face.

    The first ``equations`` of ``rows`` @ v equal ``floor``; the others are at least that.
    """

    weight: Array
    target: Array
    lower: Array
    upper: Array
    rows: sparse.csr_matrix
    floor: Array
    equations: int


@dataclass(frozen=True)
class Result:
    """``cost`` is infinite with no plan. ``finished``: the solver did not stop at its limit."""

    seconds: float
    cost: float
    finished: bool


def reachable(program: Program) -> tuple[Array, Array]:
    """The least and greatest states (N, nx) that the limits allow, step by step."""
    low = high = program.x0
    boxes = []
    for t, (A, B) in enumerate(zip(program.A, program.B, strict=True)):
        middle = A @ (low + high) / 2 + B @ (program.input_min + program.input_max) / 2
        half = abs(A) @ (high - low) / 2 + abs(B) @ (program.input_max - program.input_min) / 2
        low = np.maximum(middle + program.drift[t] - half, program.state_min[t])
        high = np.minimum(middle + program.drift[t] + half, program.state_max[t])
        boxes.append((low, high))
    return np.array(boxes)[:, 0], np.array(boxes)[:, 1]


def formulate(program: Program) -> BigM:
    """Each face's M is the most by which a reachable position can break it."""
    N, nx, nu = program.B.shape
    P, F, _, K = program.choices.normals.shape
    normals = program.choices.normals.reshape(P * F, K)
    offsets = program.choices.offsets.ravel()
    steps = np.repeat(program.choices.steps[:, 0] - 1, F)
    low, high = (side[steps, :K] for side in reachable(program))
    big = np.maximum(-offsets - np.minimum(normals * low, normals * high).sum(axis=1), 0)

    motion = np.eye(N * nx)
    motion[nx:, :-nx] -= sparse.block_diag(program.A[1:]).toarray()
    drift = program.drift.copy()
    drift[0] += program.A[0] @ program.x0
    faces = np.zeros((P * F, N * nx))
    faces[np.arange(P * F)[:, None], steps[:, None] * nx + np.arange(K)] = normals
    blocks = [
        [-sparse.block_diag(program.B), sparse.csr_matrix(motion), None],
        [None, sparse.csr_matrix(faces), sparse.diags(big)],
        [None, None, -sparse.kron(sparse.eye(P), np.ones((1, F)))],
    ]
    rows = sparse.bmat(blocks, format="csr")
    rows.eliminate_zeros()

    def stack(inputs: Array, states: Array, binaries: Array) -> Array:
        return np.concatenate([np.tile(inputs, N), states.ravel(), binaries])

    return BigM(
        weight=stack(program.input_weight, np.einsum("tii->ti", program.state_weight), big[:0]),
        target=stack(np.zeros(nu), program.state_target, big[:0]),
        lower=stack(program.input_min, program.state_min, np.zeros(P * F)),
        upper=stack(program.input_max, program.state_max, np.ones(P * F)),
        rows=rows,
        floor=np.concatenate([drift.ravel(), -offsets, np.full(P, 1.0 - F)]),
        equations=N * nx,
    )


def on_cplex(big: BigM, limit: float) -> Result:
    import cplex

    reals, binaries = len(big.weight), len(big.lower) - len(big.weight)
    with cplex.Cplex() as model:
        model.set_log_stream(None)
        model.set_warning_stream(None)
        model.set_results_stream(None)
        model.parameters.threads.set(1)
        model.parameters.timelimit.set(limit)
        model.variables.add(
            obj=np.pad(-2 * big.weight * big.target, (0, binaries)).tolist(),
            lb=np.maximum(big.lower, -cplex.infinity).tolist(),
            ub=np.minimum(big.upper, cplex.infinity).tolist(),
            types="C" * reals + "B" * binaries,
        )
        model.objective.set_quadratic(np.pad(2 * big.weight, (0, binaries)).tolist())
        model.objective.set_offset(float(big.weight @ big.target**2))
        model.linear_constraints.add(
            lin_expr=[[row.indices.tolist(), row.data.tolist()] for row in big.rows],
            senses="E" * big.equations + "G" * (len(big.floor) - big.equations),
            rhs=big.floor.tolist(),
        )
        start = time.perf_counter()
        model.solve()
        seconds = time.perf_counter() - start
        found = model.solution.is_primal_feasible()
        cost = model.solution.get_objective_value() if found else math.inf
    return Result(seconds, cost, seconds < limit)


def on_scip(big: BigM, limit: float) -> Result:
    from pyscipopt import Model, quicksum

    model = Model()
    model.hideOutput()
    model.setParams({"limits/time": limit, "limits/gap": 1e-4, "lp/threads": 1})
    values = [
        model.addVar(vtype="C" if i < len(big.weight) else "B", lb=low, ub=high)
        for i, (low, high) in enumerate(np.clip([big.lower, big.upper], -1e20, 1e20).T)
    ]
    for i, (row, floor) in enumerate(zip(big.rows, big.floor, strict=True)):
        total = quicksum(a * values[j] for j, a in zip(row.indices, row.data, strict=True))
        model.addCons(total == floor if i < big.equations else total >= floor)
    for i in np.flatnonzero(big.weight):  # SCIP's objective is linear, so bound each square
        model.addCons((values[i] - big.target[i]) ** 2 <= model.addVar(obj=big.weight[i]))
    start = time.perf_counter()
    model.optimize()
    seconds = time.perf_counter() - start
    cost = model.getObjVal() if model.getNSols() else math.inf
    return Result(seconds, cost, model.getStatus() != "timelimit")


def on_ecos(big: BigM, nodes: int) -> Result:
    import cvxpy as cp

    reals = cp.Variable(len(big.weight))
    values = cp.hstack([reals, cp.Variable(len(big.lower) - reals.size, boolean=True)])
    low, high = (np.flatnonzero(np.isfinite(side[: reals.size])) for side in (big.lower, big.upper))
    excess = big.rows @ values - big.floor
    problem = cp.Problem(
        cp.Minimize(cp.norm(cp.multiply(np.sqrt(big.weight), reals - big.target))),
        [
            excess[: big.equations] == 0,
            excess[big.equations :] >= 0,
            reals[low] >= big.lower[low],
            reals[high] <= big.upper[high],
        ],
    )
    data, chain, _ = problem.get_problem_data(cp.ECOS_BB)
    start = time.perf_counter()
    info = chain.solve_via_data(problem, data, solver_opts={"mi_max_iters": nodes})["info"]
    seconds = time.perf_counter() - start
    found = info["exitFlag"] in (0, 10)  # optimal, or out of nodes with a plan
    return Result(seconds, info["pcost"] ** 2 if found else math.inf, info["exitFlag"] in (0, 1))
