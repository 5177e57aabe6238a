"""The search against enumeration in CVXPY, which shares no code with it."""

import itertools
import json
import math
from dataclasses import replace
from functools import partial

import daqp
import numpy as np
import pytest

from ccrh_planner.solver import qp
from ccrh_planner.solver.evaluate import cost, rollout, violation
from ccrh_planner.solver.factors import forget_factors
from ccrh_planner.solver.program import HARD, Choices, Program, Rows
from ccrh_planner.solver.search import Budget, polish, solve
from ccrh_planner.solver.store import parse_program, read_programs


def random_program(seed, P=3, R=1, M=0, S=0, N=4, F=3):
    """Time-varying, with every term of the cost, and with faces that cut near the free optimum."""
    rng = np.random.default_rng(seed)
    nx, nu, K = 3, 2, 2 + (R > 1)
    roots = rng.normal(size=(N, nx, 2))
    offsets = rng.normal(-0.8, 0.6, (P, F, R))
    offsets[rng.random((P, F)) < 0.15] = -np.inf

    def limits(sign, shape):
        return sign * np.where(rng.random(shape) < 0.4, np.inf, rng.uniform(0.5, 3, shape))

    return Program(
        x0=rng.normal(0, 0.3, nx),
        A=np.eye(nx) + rng.normal(0, 0.2, (N, nx, nx)),
        B=rng.normal(0, 0.7, (N, nx, nu)),
        drift=rng.normal(0, 0.1, (N, nx)),
        state_weight=roots @ roots.transpose(0, 2, 1),
        state_target=rng.normal(0, 0.5, (N, nx)),
        input_weight=rng.uniform(0.1, 1, nu),
        change_weight=rng.uniform(0, 1, nu),
        last_input=rng.normal(size=nu),
        input_min=limits(-1, nu),
        input_max=limits(1, nu),
        state_min=limits(-1, (N, nx)),
        state_max=limits(1, (N, nx)),
        rows=Rows(
            rng.integers(1, N + 1, M),
            rng.normal(size=(M, nx)),
            limits(-0.4, M),
            limits(0.4, M),
            rng.integers(HARD, S, M),
        ),
        choices=Choices(
            rng.integers(1, N + 1, (P, R)),
            rng.normal(size=(P, F, R, K)),
            offsets,
            rng.integers(HARD, S, P),
        ),
        slack_price=rng.uniform(0, 8, S),
        slack_weight=rng.uniform(0.5, 5, S),
    )


def enumerated(program):
    """The least cost of every combination of faces."""
    cp = pytest.importorskip("cvxpy")
    (N, nx, nu), rows, choices = program.B.shape, program.rows, program.choices
    P, F, R, K = choices.normals.shape
    x, u = cp.Variable((N + 1, nx)), cp.Variable((N, nu))
    s = cp.Variable(len(program.slack_price) + 1, nonneg=True)
    total = np.append(program.slack_price, 0) @ s + np.append(program.slack_weight, 0) @ s**2
    constraints = [x[0] == program.x0, s[-1] == 0]

    def keep(value, lower, upper, give=0):
        constraints.append(value + give >= np.maximum(lower, -1e3))
        constraints.append(value - give <= np.minimum(upper, 1e3))

    for t in range(N):
        constraints.append(x[t + 1] == program.A[t] @ x[t] + program.B[t] @ u[t] + program.drift[t])
        keep(u[t], program.input_min, program.input_max)
        keep(x[t + 1], program.state_min[t], program.state_max[t])
        error = x[t + 1] - program.state_target[t]
        change = u[t] - (u[t - 1] if t else program.last_input)
        total += cp.quad_form(error, program.state_weight[t], assume_PSD=True)
        total += program.input_weight @ u[t] ** 2 + program.change_weight @ change**2
    for m, step in enumerate(rows.steps):
        keep(rows.normals[m] @ x[step], rows.lower[m], rows.upper[m], s[rows.slacks[m]])
    held = [cp.Parameter((R, K + 1)) for _ in range(P)]
    for face, steps, slack in zip(held, choices.steps, choices.slacks, strict=True):
        values = cp.sum(cp.multiply(face[:, :K], x[steps, :K]), axis=1) + face[:, K]
        constraints.append(values + s[slack] >= 0)
    problem, costs = cp.Problem(cp.Minimize(total), constraints), {}
    for faces in itertools.product(range(F), repeat=P):
        if np.isfinite(choices.offsets[range(P), faces]).all():
            for p, f in enumerate(faces):
                held[p].value = np.column_stack([choices.normals[p, f], choices.offsets[p, f]])
            costs[faces] = problem.solve(cp.CLARABEL)
    return costs


def past_a_post(side=0.0, **changes):
    """A mass that drives along x, at a square post that is ``side`` to the left of its line."""
    post = [[-1, 0, 1.5], [1, 0, -2.5], [0, 1, -side - 0.5], [0, -1, side - 0.5]]
    record = {
        "horizon": 12,
        "A": np.kron([[1, 0.25], [0, 1]], np.eye(2)).tolist(),
        "B": np.kron([[0.03125], [0.25]], np.eye(2)).tolist(),
        "x0": [0, 0, 1.5, 0],
        "state_weight": [0, 1, 5, 0],
        "state_target": [0, 0, 1.5, 0],
        "input_weight": [0.1, 0.1],
        "input_min": [-2, -2],
        "input_max": [2, 2],
        "state_min": [None] * 4,
        "state_max": [None] * 4,
        "obstacles": [[post] * 12],
    }
    return parse_program(record | changes)


def softened(program, price, weight):
    choices = replace(program.choices, slacks=np.zeros_like(program.choices.slacks))
    return replace(
        program, choices=choices, slack_price=np.array([price]), slack_weight=np.array([weight])
    )


def passes_left(program, solution):
    return rollout(program, solution.inputs)[5, 1] > 0


SHAPES = [
    {"P": 0},
    {"P": 0, "M": 6, "S": 2},
    {"N": 1, "P": 2},
    {},
    {"M": 4},
    {"S": 2},
    {"R": 2, "M": 3},
    {"R": 4, "M": 5, "S": 3},
]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_the_search_agrees_with_enumeration(shape, seed):
    program = random_program(seed, **shape)
    least = min(enumerated(program).values(), default=math.inf)
    warm_start = np.random.default_rng(seed).normal(size=(len(program.A), 2))
    for solution in solve(program), solve(program, Budget(10_000), warm_start):
        assert solution.status == ("optimal" if least < math.inf else "infeasible")
        assert solution.cost == pytest.approx(least, rel=1e-5)
        if least < math.inf:
            assert violation(program, solution.inputs, solution.slacks) < 2e-6
            assert cost(program, solution.inputs, solution.slacks) == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_the_kernels_search_as_numpy_does(both_ways, shape):
    def search(program, budget):
        forget_factors()
        return solve(program, budget)

    for seed in range(8):
        program, budget = random_program(seed, **shape), Budget(1000 if seed % 2 else None)
        program = replace(program, A=np.asfortranarray(program.A), input_weight=np.array([1, 2]))
        program.choices.normals.flags.writeable = False
        plain, compiled = both_ways(partial(search, program, budget))
        assert (compiled.status, compiled.nodes) == (plain.status, plain.nodes)
        assert compiled.cost == pytest.approx(plain.cost, rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_polish_holds_the_faces_nearest_to_the_guess(seed):
    program = random_program(seed, R=2, M=2, S=2)
    program = replace(program, choices=replace(program.choices, slacks=np.array([0, 1, 1])))
    warm_start, choices = np.random.default_rng(seed).normal(size=(4, 2)), program.choices
    points = rollout(program, warm_start)[choices.steps - 1]
    margins = (choices.normals * points[:, None]).sum(-1) + choices.offsets
    faces = tuple(margins.min(-1).argmax(-1).tolist())
    assert polish(program, warm_start).cost == pytest.approx(enumerated(program)[faces], rel=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_a_search_cut_short_claims_no_more_than_it_has_shown(seed):
    program = random_program(seed, P=8, R=1 + seed % 2, S=2, N=8)
    least = solve(program).cost
    for nodes in range(25):
        solution = solve(program, Budget(nodes), np.zeros((8, 2)) if seed > 4 else None)
        assert solution.nodes <= nodes
        if solution.inputs is None:
            assert solution.status == "unknown" or least == math.inf
        else:
            assert solution.cost * (1 - solution.gap) <= least * (1 + 1e-6)
            assert (solution.status == "optimal") == (solution.gap == 0)
            assert violation(program, solution.inputs, solution.slacks) < 2e-6


def test_the_clock_stops_the_search_but_not_the_guess():
    program, late = past_a_post(), Budget(expired=lambda: True)
    assert solve(program, late).status == "unknown"
    best = solve(program)
    assert solve(program, late, best.inputs).cost == pytest.approx(best.cost)


def test_a_side_is_kept_until_the_other_is_clearly_better():
    left = solve(past_a_post(side=-0.1)).inputs
    slightly, clearly = past_a_post(side=0.01), past_a_post(side=0.2)
    assert not passes_left(slightly, solve(slightly, warm_start=left))
    kept = solve(slightly, warm_start=left, keep=0.2)
    assert passes_left(slightly, kept)
    assert kept.status == "feasible"
    assert 1 - solve(slightly).cost / kept.cost <= kept.gap <= 0.2 + 1e-9
    assert not passes_left(clearly, solve(clearly, warm_start=left, keep=0.2))


def test_a_kept_plan_with_nothing_in_its_way_is_optimal():
    program = past_a_post(side=3.0)
    assert solve(program, warm_start=np.zeros((12, 2)), keep=0.2).status == "optimal"


def test_a_guess_whose_faces_clash_proves_nothing():
    program, too_fast = past_a_post(), np.tile([30.0, 0.0], (12, 1))
    assert polish(program, too_fast).status == "unknown"
    assert solve(program, warm_start=too_fast, keep=0.2).cost == pytest.approx(solve(program).cost)


@pytest.mark.parametrize(("price", "weight"), [(1e3, 1.0), (1e7, 2e7), (1e7, 1.0), (1e9, 1e9)])
def test_a_dear_slack_gives_only_where_it_must(price, weight):
    passable = past_a_post(side=0.1)
    solution = solve(softened(passable, price, weight))
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(solve(passable).cost, rel=1e-6)
    # Walls 0.2 to each side of a post too near to stop for: the way is 0.3 too narrow.
    walls = {"state_min": [None, -0.2, 1, None], "state_max": [None, 0.2, None, None]}
    blocked = past_a_post(obstacles=[[[[0, 1, -0.5], [0, -1, -0.5], [-1, 0, 1.5]]] * 12], **walls)
    assert solve(blocked).status == "infeasible"
    solution = solve(softened(blocked, price, weight), Budget(30))
    assert solution.slacks == pytest.approx([0.3], abs=1e-5)


@pytest.mark.parametrize(("price", "weight"), [(1e12, 1e13), (1e11, 1.0)])
def test_slacks_too_dear_for_the_arithmetic_prove_nothing(price, weight):
    assert solve(softened(past_a_post(), price, weight)).status in ("feasible", "unknown")


def test_dynamics_too_unstable_for_the_arithmetic_prove_nothing():
    program = past_a_post(input_min=[None] * 2, input_max=[None] * 2)
    program = replace(program, A=3.5 * program.A)
    solution = solve(program)
    assert solution.status == "feasible"
    assert solution.cost == cost(program, solution.inputs, solution.slacks)


@pytest.mark.parametrize("scale", [1e-9, 1e12])
def test_the_unit_of_cost_does_not_matter(scale):
    program = past_a_post(side=0.1)
    weights = {name: getattr(program, name) * scale for name in ("state_weight", "input_weight")}
    assert solve(replace(program, **weights)).inputs == pytest.approx(solve(program).inputs)


@pytest.mark.parametrize("failing", range(6))
def test_a_failed_node_is_never_taken_as_proof(monkeypatch, failing):
    program, calls, real = past_a_post(side=0.1), itertools.count(), daqp.solve
    least = solve(program).cost

    def flaky(*arguments, **settings):
        z, value, flag, info = real(*arguments, **settings)
        return z, value, -2 if next(calls) in (failing, failing + 1) else flag, info

    monkeypatch.setattr(daqp, "solve", flaky)
    solution = solve(program)
    assert solution.status in ("feasible", "unknown") or solution.cost == pytest.approx(least)
    assert solution.inputs is None or solution.cost * (1 - solution.gap) <= least * (1 + 1e-6)


def test_an_iteration_limit_is_not_infeasibility(monkeypatch):
    monkeypatch.setattr(qp, "_MAX_ITERATIONS", 2)
    assert solve(past_a_post()).status == "unknown"


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "name", ["x0", "A", "state_weight", "input_max", "state_min", "slack_price", "rows", "choices"]
)
def test_what_is_not_a_number_gives_no_plan(both_ways, name):
    program = random_program(0, M=3, S=2)
    value = getattr(program, name)
    if name in ("rows", "choices"):
        value = replace(value, normals=value.normals * np.nan)
    else:
        value = value * np.nan
    program = replace(program, **{name: value})

    def search():
        forget_factors()
        return solve(program), polish(program, np.zeros((4, 2)))

    for solution in itertools.chain(*both_ways(search)):
        assert (solution.status, solution.inputs) == ("unknown", None)


@pytest.mark.parametrize(
    "name",
    ["A", "B", "state_weight", "input_weight", "change_weight", "slack_weight", "input_max", "x0"],
)
def test_remembered_factors_never_change_an_answer(name):
    program = replace(random_program(0, S=2), input_min=-np.ones(2), input_max=np.full(2, 0.05))
    solve(program)
    getattr(program, name)[...] *= 20 if name == "input_max" else 1.3
    remembered = solve(program)
    forget_factors()
    assert remembered.cost == solve(program).cost < math.inf


def test_violation_measures_each_kind_of_constraint():
    clear, coast, none = past_a_post(side=3.0), np.zeros((12, 2)), np.zeros(0)
    row = Rows(*map(np.array, ([4], [[1.0, 0, 0, 0]], [-np.inf], [1.0], [HARD])))
    assert violation(clear, coast, none) == 0
    assert violation(clear, coast - [0, 2.25], none) == pytest.approx(0.25)
    assert violation(past_a_post(3.0, state_max=[4, None, None, None]), coast, none) == 0.5
    assert violation(replace(clear, rows=row), coast, none) == 0.5
    assert violation(past_a_post(), coast, none) == 0.375
    assert violation(softened(past_a_post(), 1.0, 1.0), coast, np.array([0.25])) == 0.125
    assert violation(softened(clear, 1.0, 1.0), coast, np.array([-0.25])) == 0.25
    assert violation(clear, coast * np.nan, none) == math.inf


@pytest.mark.parametrize(
    "name", ["highway-1", "highway-4", "highway-20", "crowd-3", "crowd-12", "crowd-24", "crush-24"]
)
def test_the_known_optima(shared, name):
    path = shared / "programs" / f"{name}.jsonl"
    optima = [json.loads(line)["optimum"] for line in path.read_text().splitlines()]
    for program, optimum in zip(read_programs(path), optima, strict=True):
        solution = solve(program)
        assert solution.status == ("infeasible" if optimum is None else "optimal")
        if optimum is not None:
            assert cost(program, solution.inputs, solution.slacks) == pytest.approx(optimum, 1e-5)
            assert violation(program, solution.inputs, solution.slacks) < 2e-6
