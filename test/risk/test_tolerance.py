"""The concentration bounds, against published points, SciPy's distributions and Monte Carlo."""

import csv
import math

import numpy as np
import pytest
from scipy import stats

from ccrh_planner.errors import InputError
from ccrh_planner.risk import tolerance

DRAWS = 20_000


def sample_moments(samples, dimension):
    rng = np.random.default_rng(samples)
    means = rng.standard_normal((DRAWS, dimension)) / math.sqrt(samples)
    scatter = stats.wishart(samples - 1, np.eye(dimension)).rvs(DRAWS, random_state=rng)
    return means, scatter.reshape(DRAWS, dimension, dimension) / (samples - 1)


def test_r1_and_r2_match_the_published_figure(shared):
    with open(shared / "data" / "paper-bounds.csv") as stream:
        points = list(csv.DictReader(stream))
    assert {point["bound"] for point in points} == {"r1", "r2"}
    for point in points:
        samples, beta = float(point["samples"]), float(point["beta"])
        ours = (
            tolerance.r1(samples, 3, beta)
            if point["bound"] == "r1"
            else tolerance.r2(samples, beta)
        )
        assert ours == pytest.approx(float(point["value"]), abs=1e-9, rel=0)


def test_r1_in_one_dimension_is_students_interval():
    assert tolerance.r1(40, 1, 0.01, 9.0) == pytest.approx(
        stats.t.isf(0.005, 39) * 3 / math.sqrt(40)
    )


def test_r2_fails_when_the_direction_is_chosen_after_the_samples():
    _, covariances = sample_moments(200, 3)
    limit = tolerance.r2(200, 0.05)
    fixed = 1 / covariances[:, 0, 0] - 1 > limit
    worst = 1 / np.linalg.eigvalsh(covariances)[:, 0] - 1 > limit
    assert fixed.mean() < 0.05
    assert 0.25 < worst.mean() < 0.29


def test_scenario_count_of_the_walls_study():
    assert tolerance.scenario_samples(0.05, 1e-3, continuous=20, binary=20) == 1259


@pytest.mark.parametrize(
    ("samples", "risk", "delta"), [(1000, 0.002, 1e-5), (5, 0.01, 0.01), (30, 0.4, 0.05)]
)
def test_tolerance_factor_is_the_noncentral_t_quantile(samples, risk, delta):
    root = math.sqrt(samples)
    expected = stats.nct.isf(delta, samples - 1, stats.norm.isf(risk) * root) / root
    assert tolerance.tolerance_factor(samples, risk, delta) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("samples", "dimension"), [(4, 1), (3, 2), (30, 2), (30, 3), (1259, 3)])
def test_region_holds_in_every_direction_and_wastes_little(samples, dimension):
    means, covariances = sample_moments(samples, dimension)
    radius, inflation = tolerance.gaussian_region(samples, dimension, 0.1)
    whitened = np.linalg.solve(covariances, means[..., None])[..., 0]
    mean_out = np.sum(means * whitened, axis=1) > radius**2
    spread_out = np.linalg.eigvalsh(covariances)[:, 0] * inflation**2 < 1
    assert 0.044 < mean_out.mean() < 0.055
    assert 0.040 < spread_out.mean() < 0.055
    assert (mean_out | spread_out).mean() < 0.104


def test_region_shrinks_with_samples_and_stays_finite_in_many_dimensions():
    regions = np.array([tolerance.gaussian_region(n, 30, 1e-6) for n in (200, 10**4, 10**6)])
    assert (np.diff(regions, axis=0) < 0).all()
    assert regions[-1] == pytest.approx([0, 1], abs=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tolerance.gaussian_region(3, 3, 0.1), "at least 4"),
        (lambda: tolerance.tolerance_factor(1, 0.1, 0.1), "at least 2"),
        (lambda: tolerance.tolerance_factor(10, math.nan, 0.1), "risk"),
        (lambda: tolerance.r1(10, 3, 0.1, -1.0), "largest_variance"),
        (lambda: tolerance.r2(10, 0.0), "beta"),
        (lambda: tolerance.scenario_samples(0.1, 1.0, 2), "delta"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(("samples", "dimension"), [(5, 1), (30, 2), (30, 3), (1259, 3)])
def test_uniform_factor_holds_in_every_direction_and_beats_the_region(samples, dimension):
    means, covariances = sample_moments(samples, dimension)
    k, z = tolerance.uniform_tolerance_factor(samples, dimension, 0.01, 0.05), stats.norm.isf(0.01)
    least = np.linalg.eigvalsh(covariances)[:, 0]
    misled = np.linalg.norm(means, axis=1) + z > k * np.sqrt(least)
    assert 0.04 < misled.mean() < 0.055
    radius, inflation = tolerance.gaussian_region(samples, dimension, 0.05)
    assert k < radius + z * inflation
