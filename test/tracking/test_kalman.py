import numpy as np
import pytest

from ccrh_planner.tracking import kalman


def random_covariance(generator, *shape):
    root = generator.normal(size=(*shape, shape[-1]))
    return root @ root.swapaxes(-1, -2) + 0.1 * np.eye(shape[-1])


@pytest.mark.parametrize(("n", "m"), [(1, 1), (4, 2), (6, 3)])
def test_a_batched_update_is_the_information_form(n, m):
    generator = np.random.default_rng(n)
    mean, y = generator.normal(size=(5, n)), generator.normal(size=(5, m))
    P, R = random_covariance(generator, 5, n), random_covariance(generator, m)
    H = generator.normal(size=(m, n))
    new_mean, new_covariance = kalman.update(mean, P, y, H, R)
    for row in range(5):
        prior, weighted = np.linalg.inv(P[row]), H.T @ np.linalg.inv(R)
        expected = np.linalg.inv(prior + weighted @ H)
        assert np.allclose(new_covariance[row], expected)
        assert np.allclose(new_mean[row], expected @ (prior @ mean[row] + weighted @ y[row]))


def test_a_prediction_has_the_moments_of_propagated_samples():
    generator = np.random.default_rng(0)
    mean, F, E = np.array([1.0, -2, 0]), np.array([0.5, 0, 3]), generator.normal(size=(3, 3))
    P, Q = random_covariance(generator, 2, 3)
    states = generator.multivariate_normal(mean, P, 100_000) @ E.T
    states += generator.multivariate_normal(F, Q, 100_000)
    new_mean, new_covariance = kalman.predict(mean, P, E, F, Q)
    assert np.allclose(new_mean, states.mean(axis=0), atol=0.05)
    assert np.allclose(new_covariance, np.cov(states.T), atol=0.02 * new_covariance.max())


def test_an_exact_measurement_of_an_exact_state_gives_no_nan():
    zero = np.zeros((2, 2))
    mean, covariance = kalman.update(np.ones(2), zero, np.ones(2), np.eye(2), zero)
    assert mean.tolist() == [1, 1]
    assert not covariance.any()
