import numpy as np
import pytest

from ccrh_planner.config import Config
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.inputs import Obstacle, Scan
from ccrh_planner.tracking.tracker import Tracker

DISC = Shape.disc(0.25)


def followed(noises, scans=20, kept=0.0, named=True, velocity=0.0, kinds=None, **values):
    """People 2 m apart in range who walk at 1 m/s, with position ``noises``, at 10 Hz."""
    generator, count = np.random.default_rng(0), len(noises)
    tracker = Tracker(Config(**{"position_noise": 0.004, "process_noise": (0.15, 0.15), **values}))
    tracker.locate(0, 0)
    errors = generator.normal(size=(count, 2))
    for k in range(scans):
        errors = kept * errors + (1 - kept**2) ** 0.5 * generator.normal(size=(count, 2))
        points = [(k / 10, 2 + 2 * i) for i in range(count)] + errors * np.c_[noises]
        people = (
            Obstacle(
                str(i) * named,
                *points[i],
                DISC,
                kinds[i] if kinds else "pedestrian",
                velocity=tuple(generator.normal((1, 0), velocity)) if velocity else None,
            )
            for i in range(count)
        )
        tracker.update(Scan(k / 10, tuple(people)))
    return tracker


def assumed(tracker):
    return np.sqrt(tracker.tracks.variances[:, 0])


@pytest.mark.parametrize("named", [True, False])
def test_two_seconds_give_the_noise_and_sound_velocities(named):
    tracker = followed([0.12] * 10, named=named)
    assert tracker.estimator.of("pedestrian").position == pytest.approx(0.12, rel=0.25)
    assert len(tracker.tracks) == 10
    assert np.abs(tracker.tracks.means[:, 2:] - (1, 0)).mean() < 0.15


def test_the_estimate_goes_by_class_by_range_and_by_track():
    by_class = followed([0.03, 0.2] * 6, kinds=["pedestrian", "bicycle"] * 6).estimator
    found = [by_class.of(kind).position for kind in ("pedestrian", "bicycle")]
    assert found == pytest.approx([0.03, 0.2], rel=0.3)
    noises = np.linspace(0.05, 0.2, 16)
    assert np.median(np.abs(assumed(followed(noises, 40)) / noises - 1)) < 0.2
    odd = assumed(followed([0.0] * 9 + [0.15], 40))
    assert odd[:9].max() < 0.01 < 0.07 < odd[9]


def test_correlated_noise_is_not_taken_for_its_small_steps():
    tracker = followed([0.1] * 20, 40, kept=np.exp(-0.1 / 0.5))
    steps = 0.1 * ((6 - 8 * np.exp(-0.2) + 2 * np.exp(-0.4)) / 6) ** 0.5
    assert 1.7 * steps < tracker.estimator.of("pedestrian").position < 0.12
    assert tracker.tracks.covariances[:, 2, 0, 0].min() > 0.03**2


def test_a_measured_velocitys_noise_is_found_too():
    tracker = followed([0.05] * 10, velocity=0.8)
    assert tracker.estimator.of("pedestrian").velocity == pytest.approx(0.8, rel=0.25)


def test_a_declared_value_is_a_floor_and_adapt_can_be_turned_off():
    assert assumed(followed([0.02] * 5, position_noise=0.2)) == pytest.approx(0.2)
    assert assumed(followed([0.1] * 5, position_noise=0.02)).min() > 0.06
    assert assumed(followed([0.1] * 5, adapt=False)) == pytest.approx(0.004)
