"""One plan, against closed forms, Monte Carlo and the big-M reference."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from ccrh_planner.chance import Polyhedron, Problem, Promise, solve
from ccrh_planner.errors import InputError
from ccrh_planner.risk.tolerance import TooFewSamplesError, r1, r2, scenario_samples

cp = pytest.importorskip("cvxpy")

SQUARE = np.array([[1, 0, -0.5], [-1, 0, -0.5], [0, 1, -0.5], [0, -1, -0.5]])
LINE = Problem(horizon=1, x0=[0], A=[[1]], B=[[1]], target=9, state_weight=1, input_weight=1e-3)
PLANE = Problem(
    horizon=3, x0=[-2, 0.1], A=np.eye(2), B=np.eye(2), target=[2, 0], state_weight=1,
    input_weight=0.1, input_min=-1.2, input_max=1.2,
)  # fmt: skip


def gate(places):
    """The half-line x ≥ place, from samples of the place."""
    return Polyhedron.from_samples(np.stack([-np.ones_like(places), places], -1)[..., None, :])


def squares(rng, count, spread):
    return SQUARE + rng.standard_normal((count, 4, 3)) * spread


def test_each_method_gives_its_closed_form_on_a_line():
    places = np.random.default_rng(0).normal(5, 0.3, 400)
    mean, s, z = places.mean(), places.std(ddof=1), stats.norm.isf(0.05)
    ends = {
        method: solve(LINE, [gate(places)], Promise(method=method)).states[1, 0]
        for method in ("exact", "gaussian", "paper", "scenario")
    }
    assert ends["exact"] == pytest.approx(mean - z * s, abs=1e-4)
    k = stats.nct.isf(1e-3, 399, z * 20) / 20
    assert ends["gaussian"] == pytest.approx(mean - k * s, abs=1e-4)
    margin = z * s * np.sqrt(1 + r2(400, 5e-4)) + r1(400, 1, 5e-4, s**2) * np.hypot(
        ends["paper"], 1
    )
    assert ends["paper"] == pytest.approx(mean - margin, abs=1e-4)
    assert ends["scenario"] == pytest.approx(places.min(), abs=1e-4)


def test_allocations_share_the_risk_and_order_the_costs():
    obstacles = [Polyhedron.from_moments(SQUARE, 1e-3), Polyhedron.from_moments([[0, 1, 9]], 1e-3)]
    uniform, improved, iterative = (
        solve(PLANE, obstacles, Promise(allocation=name))
        for name in ("uniform", "improved", "iterative")
    )
    assert uniform.shares == pytest.approx(np.full((3, 2), 0.05 / 15))
    assert improved.shares == pytest.approx(np.full((3, 2), 0.05 / 6))
    assert iterative.shares.sum() == pytest.approx(0.05)
    assert iterative.shares[:, 1].sum() < 0.025
    assert uniform.cost > improved.cost > iterative.cost
    assert (improved.status, iterative.status) == ("optimal", "feasible")


def test_a_wide_body_shares_the_risk_among_its_corners():
    """A wall that tilts about the body's middle hits either corner, so the risks add up."""
    wall = Polyhedron.from_moments([[-1, 0, 1]], np.diag([0, 0.01, 0]))
    problem = replace(PLANE, horizon=1, x0=[0, 0], corners=[[0, 2], [0, -2]])
    x, y = solve(problem, [wall], Promise()).states[1]
    assert stats.norm.sf((1 - x) / (0.1 * np.array([2 + y, 2 - y]))).sum() == pytest.approx(
        0.05, rel=0.01
    )


@pytest.mark.parametrize("seed", range(8))
def test_search_equals_the_reference_on_random_problems(seed):
    rng = np.random.default_rng(seed)
    method = ("gaussian", "paper", "exact", "scenario")[seed % 4]
    factor = rng.normal(size=(2, 2))
    problem = replace(
        PLANE,
        x0=[-2, rng.uniform(-0.4, 0.4), 0],
        A=np.eye(3) + 0.05 * rng.normal(size=(3, 3, 3)),
        B=np.eye(3, 2) + 0.1 * rng.normal(size=(3, 3, 2)),
        drift=0.05 * rng.normal(size=3),
        target=[0.2, 0, 0],
        state_weight=[1, rng.random(), 0],
        terminal_weight=[1, 1, 0],
        input_weight=[0.1, 0.1 * factor @ factor.T, 0][seed % 3],
        corners=[[0.1, 0.1], [-0.1, -0.1]] if seed in (1, 6) else None,
    )
    spread = [0, 0, 0.05] if seed in (0, 3, 5) else 0.03
    obstacles = [
        Polyhedron.from_samples(squares(rng, 150, spread)),
        Polyhedron.from_samples(squares(rng, 150, spread)[:, 2:3] * [1, -1, -3]),
    ]
    promise = Promise(0.3, 0.1, method)
    ours, reference = (
        solve(problem, obstacles, promise, solver=s) for s in ("search", "reference")
    )
    assert ours.status == reference.status == "optimal"
    assert ours.cost == pytest.approx(reference.cost, rel=1e-4)
    assert ours.cost > solve(problem, [], promise).cost + 1e-3


@pytest.mark.parametrize("allocation", ["improved", "iterative"])
@pytest.mark.parametrize("spread", [0.03, [0, 0, 0.05], [0.03, 0, 0.05]])
@pytest.mark.parametrize("shift", [(7.0, -3.0), (4.6e5, 5.3e6)])
def test_moving_and_turning_a_scene_changes_no_gaussian_plan(allocation, spread, shift):
    rng = np.random.default_rng(1)
    samples, angle = squares(rng, 200, spread), rng.uniform(0.3, 6)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    normals = samples[..., :2] @ turn.T
    moved = np.dstack([normals, samples[..., 2] - normals @ shift])
    here = replace(PLANE, input_min=-np.inf, input_max=np.inf, corners=[[0.2, 0], [-0.2, 0]])
    here = replace(here, input_weight=3)
    there = replace(
        here,
        x0=turn @ here.x0 + shift,
        target=turn @ here.target + shift,
        corners=here.corners @ turn.T,
    )
    promise = Promise(allocation=allocation)
    first = solve(here, [Polyhedron.from_samples(samples)], promise)
    second = solve(there, [Polyhedron.from_samples(moved)], promise)
    assert first.cost > solve(here, [], promise).cost + 1e-2
    assert second.states - shift == pytest.approx(first.states @ turn.T, abs=1e-3)


def test_the_papers_margin_does_depend_on_the_frame():
    places = np.random.default_rng(0).normal(5, 0.3, 400)
    near = solve(LINE, [gate(places)], Promise(method="paper"))
    far = solve(replace(LINE, x0=[100], target=109), [gate(places + 100)], Promise(method="paper"))
    assert far.states[1, 0] - 100 < near.states[1, 0] - 4


def test_scenarios_hold_for_every_sample_and_touch_one():
    samples = squares(np.random.default_rng(2), scenario_samples(0.05, 1e-3, 6, 12), 0.03)
    result = solve(PLANE, [Polyhedron.from_samples(samples)], Promise(method="scenario"))
    points = np.column_stack([result.states[1:], np.ones(3)])
    assert 0 < np.sum(samples[:, result.faces[:, 0]] * points, axis=2).min() < 1e-4


@pytest.mark.parametrize("solver", ["search", "reference"])
def test_any_convex_input_set_and_cost(solver):
    problem = Problem(
        horizon=2, x0=[0, 0], A=np.eye(2), B=np.eye(2), target=[6, 8], terminal_weight=1,
        constraints=lambda x, u: [cp.norm(u, axis=1) <= 1],
        cost=lambda x, u: cp.sum(cp.norm(u, axis=1)),
    )  # fmt: skip
    result = solve(problem, [], Promise(), solver=solver)
    assert result.states[-1] == pytest.approx([1.2, 1.6], abs=1e-4)
    assert result.cost == pytest.approx(8**2 + 2, rel=1e-5)


@pytest.mark.parametrize("method", ["gaussian", "paper", "exact", "scenario"])
def test_an_obstacle_that_never_varies_gets_no_margin(method):
    for certain in (gate(np.full(400, 0.1)), Polyhedron.from_moments([[-1, 0.1]])):
        assert solve(LINE, [certain], Promise(method=method)).states[1] == pytest.approx(
            0.1, abs=1e-4
        )


def test_moments_with_their_count_stand_for_the_samples():
    samples = squares(np.random.default_rng(3), 100, 0.03)
    covariances = [np.cov(samples[:, face].T) for face in range(4)]
    moments = Polyhedron.from_moments(samples.mean(axis=0), covariances, count=100)
    costs = [solve(PLANE, [o], Promise()).cost for o in (moments, Polyhedron.from_samples(samples))]
    assert costs[0] == pytest.approx(costs[1], rel=1e-6)


@pytest.mark.parametrize("solver", ["search", "reference"])
@pytest.mark.parametrize("variance", [0.0, 1e-3])
def test_no_way_out_is_infeasible(solver, variance):
    trapped = replace(PLANE, x0=[0, 0], input_min=-0.1, input_max=0.1)
    result = solve(trapped, [Polyhedron.from_moments(SQUARE, variance)], Promise(), solver=solver)
    assert (result.status, result.inputs, result.cost) == ("infeasible", None, np.inf)


@pytest.mark.parametrize(
    ("count", "method"), [(1, "exact"), (3, "gaussian"), (3, "paper"), (99, "scenario")]
)
def test_too_few_samples(count, method):
    samples = squares(np.random.default_rng(0), count, 0.03)
    with pytest.raises(TooFewSamplesError, match="samples"):
        solve(PLANE, [Polyhedron.from_samples(samples)], Promise(method=method))


def among(*means, problem=PLANE, **options):
    return solve(problem, [Polyhedron.from_moments(mean) for mean in means], Promise(), **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: replace(PLANE, x0=[0, np.nan]), "x0: .* got nan"),
        (lambda: replace(PLANE, x0="here"), "x0: expected a rectangular"),
        (lambda: replace(PLANE, A=np.eye(3)), r"A: expected shape \(2, 2\)"),
        (lambda: replace(PLANE, horizon=2.5), "horizon"),
        (lambda: replace(PLANE, horizon=10**9), "horizon: expected 1 to 1000"),
        (lambda: replace(PLANE, state_weight=[1, -1]), "state_weight: .* semidefinite"),
        (lambda: replace(PLANE, input_min=2), "input_min, input_max"),
        (lambda: Promise(risk=0.5), "risk"),
        (lambda: Promise(delta=np.nan), "delta"),
        (lambda: Promise(method="mra"), "method: expected one of"),
        (lambda: Polyhedron.from_samples(np.full((9, 1, 3), np.inf)), "samples: .* got inf"),
        (lambda: Polyhedron.from_samples(np.ones((9, 3))), "samples: expected 3 or 4 axes"),
        (lambda: Polyhedron.from_moments(SQUARE, np.eye(2)), "covariance: expected shape"),
        (lambda: Polyhedron.from_moments(SQUARE, -1), "covariance: .* semidefinite"),
        (lambda: among([SQUARE] * 2), r"obstacles\[0\]: expected faces for 3 steps"),
        (lambda: among(SQUARE, [[1, 0]]), "faces of one length"),
        (lambda: among([[1, 0, 0, 0]]), "at most 3 numbers"),
        (lambda: among(SQUARE, problem=replace(PLANE, corners=[[1]])), "corners"),
        (lambda: among(SQUARE, solver="cplex"), "solver"),
        (
            lambda: among(problem=replace(PLANE, constraints=lambda x, u: [cp.norm(u) >= 1])),
            "convex",
        ),
        (lambda: among(problem=replace(PLANE, cost=lambda x, u: cp.sum(u))), "non-negative"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
