"""Algorithm 1, on a line where every quantity has a closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from ccrh_planner.chance import MovingPolyhedron, Problem, Promise, RecedingHorizon
from ccrh_planner.errors import InputError

SPREADS = np.array([0.1, 0.3, 0.05, 0.2, 0.4])  # of w_0 … w_4
CHASE = Problem(horizon=3, x0=[0], A=[[1]], B=[[1]], target=99, state_weight=1, input_weight=1e-3)
LEADER = MovingPolyhedron(
    mean=[5],
    covariance=0.04,
    noise=(np.random.default_rng(0).standard_normal((20_000, 5)) * SPREADS)[..., None],
    E=[[1]],
    F=np.arange(5.0)[:, None],
    H=[[1]],
    measurement_covariance=0.05,
    normals=[[-1]],
    couplings=[[1]],
    offsets=[-1],
)


def loop(obstacle=LEADER, **promise):
    return RecedingHorizon([obstacle], Promise(**promise), np.random.default_rng(1))


def test_each_tick_filters_and_uses_its_own_steps_samples():
    planner, z = loop(method="exact"), stats.norm.isf(0.05 / 3)
    first = planner.step(CHASE)
    spreads = np.sqrt(0.04 + np.cumsum(SPREADS[:3] ** 2))
    assert first.states[1:, 0] == pytest.approx([4, 5, 7] - z * spreads, abs=0.02)

    second = planner.step(replace(CHASE, x0=first.states[1]), [[6.0]])
    mean, variance = planner.estimates[0]
    assert (mean[0], variance[0, 0]) == pytest.approx((5.5, 0.025), rel=0.01)
    spreads = np.sqrt(0.025 + np.cumsum(SPREADS[1:4] ** 2))
    assert second.states[1:, 0] == pytest.approx([5.5, 7.5, 10.5] - z * spreads, abs=0.02)

    planner.step(CHASE, [None])
    assert planner.estimates[0].covariance[0, 0] == pytest.approx(0.025 + 0.09, rel=0.02)
    with pytest.raises(InputError, match="tick 3 needs samples for 6 steps, got 5"):
        planner.step(CHASE)


def test_reallocation_never_raises_the_first_steps_share():
    result = loop(allocation="iterative").step(replace(CHASE, target=5))
    assert result.shares[0, 0] <= 0.05 / 3 < result.shares[1, 0]
    assert result.shares.sum() == pytest.approx(0.05)


def test_a_refused_tick_changes_nothing():
    planner = loop()
    planner.step(CHASE)
    for measurements in ([[np.nan]], [[1, 2]], [[1], [2]]):
        with pytest.raises(InputError, match="measurements"):
            planner.step(CHASE, measurements)
    assert (planner.tick, planner.estimates[0].mean[0]) == (1, 5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: loop(method="scenario"), "method"),
        (lambda: loop().step(CHASE, [[5]]), "none at the first tick"),
        (lambda: loop(replace(LEADER, noise=np.zeros((1, 5, 1)))), "at least 2 samples"),
        (lambda: loop(replace(LEADER, noise=np.zeros((9, 5, 2)))), "noise: expected shape"),
        (lambda: loop(replace(LEADER, couplings=[[1, 0]])), "couplings"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
