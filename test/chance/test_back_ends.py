"""The reference on the planner's programs, and back ends that fail or stop early."""

from dataclasses import replace

import numpy as np
import pytest

from ccrh_planner.chance import Polyhedron, Problem, Promise, solve
from ccrh_planner.solver import evaluate, search
from ccrh_planner.solver.program import HARD, Choices, Program, Rows
from ccrh_planner.solver.reference import solve_reference
from ccrh_planner.solver.tree import Budget

cp, ecos = pytest.importorskip("cvxpy"), pytest.importorskip("ecos")

NORMALS = np.array([[1.0, 0], [-1, 0], [0, 1], [0, -1]])
SQUARE = Polyhedron.from_moments(np.column_stack([NORMALS, np.full(4, -0.5)]), 1e-3)
PLANE = Problem(
    horizon=3, x0=[-2, 0.1], A=np.eye(2), B=np.eye(2), target=[2, 0], state_weight=1,
    input_min=-1.2, input_max=1.2,
)  # fmt: skip


def random_program(seed, N=4):
    """Every feature at once: drift, smoothness, soft and hard rows, two-step faces and padding."""
    rng = np.random.default_rng(seed)
    offsets = np.repeat(-rng.uniform(0.3, 0.8, (N - 1, 4, 1)), 2, axis=2)
    offsets[0, 0] = -np.inf
    return Program(
        x0=np.array([-2.0, rng.uniform(-0.3, 0.3)]),
        A=np.eye(2) + 0.05 * rng.normal(size=(N, 2, 2)),
        B=np.eye(2) + 0.1 * rng.normal(size=(N, 2, 2)),
        drift=0.05 * rng.normal(size=(N, 2)),
        state_weight=np.tile(np.diag([1.0, 0.5]), (N, 1, 1)),
        state_target=np.tile([2.0, 0.0], (N, 1)),
        input_weight=np.full(2, 0.1),
        change_weight=np.full(2, 0.3),
        last_input=rng.normal(size=2),
        input_min=np.full(2, -1.2),
        input_max=np.full(2, 1.2),
        state_min=np.tile([-np.inf, -2.0], (N, 1)),
        state_max=np.full((N, 2), np.inf),
        rows=Rows(
            np.array([2, N]),
            np.eye(2),
            np.array([-np.inf, 0.4]),
            np.array([0.0, 0.5]),
            np.array([HARD, 0]),
        ),
        choices=Choices(
            np.arange(1, N)[:, None] + [0, 1],
            np.tile(NORMALS[None, :, None], (N - 1, 1, 2, 1)),
            offsets,
            np.append(np.full(N - 2, HARD), 1),
        ),
        slack_price=np.array([0.1, 0.5]),
        slack_weight=np.ones(2),
    )


@pytest.mark.parametrize("seed", range(5))
def test_reference_equals_the_search(seed):
    program = random_program(seed)
    ours, reference = search.solve(program), solve_reference(program)
    assert ours.status == reference.status == "optimal"
    assert reference.cost == pytest.approx(ours.cost, rel=1e-4)
    assert evaluate.cost(program, reference.inputs, reference.slacks) == pytest.approx(
        reference.cost
    )
    assert evaluate.violation(program, reference.inputs, reference.slacks) < 1e-5


def test_reference_out_of_time_proves_nothing():
    asked = iter([False])
    for budget in (Budget(expired=lambda: True), Budget(expired=lambda: next(asked, True))):
        assert solve_reference(random_program(0), budget).status in ("feasible", "unknown")


def test_reference_proves_nothing_when_no_limit_gives_it_an_m():
    unlimited = replace(PLANE, input_weight=1, input_min=-np.inf, input_max=np.inf)
    result = solve(unlimited, [SQUARE], Promise(), solver="reference")
    assert result.status == "feasible"
    assert result.cost == pytest.approx(solve(unlimited, [SQUARE], Promise()).cost, rel=1e-4)


def test_reference_that_fails_is_unknown(monkeypatch):
    def fail(*_, **__):
        raise cp.SolverError

    monkeypatch.setattr(cp.Problem, "solve", fail)
    assert solve_reference(random_program(0)).status == "unknown"


def test_cone_search_cut_short_proves_nothing():
    whole = solve(PLANE, [SQUARE], Promise())
    statuses = {solve(PLANE, [SQUARE], Promise(), max_nodes=nodes).status for nodes in (1, 2, 3)}
    assert whole.status == "optimal"
    assert statuses == {"unknown", "feasible"}


@pytest.mark.parametrize(("failing", "status"), [(1, "unknown"), (2, "feasible")])
def test_cone_search_with_a_failed_node_proves_nothing(monkeypatch, failing, status):
    real, calls = ecos.solve, []

    def flaky(*arguments, **options):
        calls.append(real(*arguments, **options))
        if len(calls) == failing:
            calls[-1]["info"]["exitFlag"] = -2
        return calls[-1]

    monkeypatch.setattr(ecos, "solve", flaky)
    assert solve(PLANE, [SQUARE], Promise()).status == status
