import numpy as np
import pytest

from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import Obstacle, Scan
from ccrh_planner.risk.bank import read_bank
from ccrh_planner.risk.bound import make_bound
from ccrh_planner.risk.levels import quantiles
from ccrh_planner.risk.scoring import ForecastScorer, Outcomes
from ccrh_planner.tracking.tracker import Tracker

DISC = Shape.disc(0.25)


def run(config, scans):
    """The bound after ``scans``, and whether it warned at each."""
    bound = make_bound(config)
    tracker, warned = Tracker(config, bound.noise), []
    for scan in scans:
        tracker.update(scan)
        bound.learn(tracker)
        warned.append(bool(bound.warning))
    return bound, np.array(warned)


@pytest.mark.parametrize("bank", [True, False])
def test_twice_as_erratic_brings_the_warning_and_calm_ends_it(calibrated, walkers, bank):
    config = calibrated if bank else Config(process_noise=(0.1, 0.1), position_noise=0.001)
    config = config.replace(adapt=False)
    levels = [0.1] * 100 + [0.2] * 100 + [0.1] * 200
    _, warned = run(config, walkers(2, 15, levels, tails=4 if bank else None))
    assert not warned[:100].any()
    assert warned[190:200].all()
    assert not warned[-1]


def test_noise_that_the_sensor_reports_is_no_reason_to_warn(calibrated, walkers):
    assert not run(calibrated, walkers(3, 30, [0.1] * 100, noise=0.15, tails=4))[1].any()


def test_a_class_that_the_bank_lacks_is_named(calibrated):
    bound, _ = run(calibrated, [Scan(0, (Obstacle("a", 0, 0, DISC, "bicycle"),))])
    assert "no bicycle errors" in bound.warning


def test_an_updated_bank_adapts_keeps_its_size_and_can_be_saved(calibrated, walkers, tmp_path):
    scans, before = walkers(4, 400, [0.2] * 50, tails=4), read_bank(calibrated.bank)
    calibrated = calibrated.replace(adapt=False)
    frozen, warned = run(calibrated, scans[:20])
    assert warned[-1]
    assert np.array_equal(*(b.classes["pedestrian"].record.tails for b in (frozen.bank, before)))

    bound, warned = run(calibrated.replace(update_bank=True), scans)
    assert not warned[-1]
    bound.save(tmp_path / "online.json")
    after = read_bank(tmp_path / "online.json")
    old, new = (bank.classes["pedestrian"].record for bank in (before, after))
    assert (new.samples <= np.maximum(old.samples, calibrated.samples)).all()
    radii = [quantiles(bank, "pedestrian", calibrated)[1][4, -5] for bank in (before, after)]
    assert radii[1] > 1.4 * radii[0]


def test_what_needs_a_bank_says_so(tmp_path):
    for values in ({"bound": "empirical"}, {"update_bank": True}):
        with pytest.raises(InputError, match="ccrh bank fit"):
            make_bound(Config(**values))
    with pytest.raises(InputError, match="no bank"):
        make_bound(Config()).save(tmp_path / "bank.json")


def outcomes_of(scans, shift_at=None):
    tracker, trials, batches = Tracker(Config(coast_time=1)), ForecastScorer(0.2, 5, 10.0), []
    for scan in scans:
        if scan.time == shift_at:
            tracker.shift(Transform(1, 0, 0))
        tracker.update(scan)
        batches += trials.observe(tracker, None)
    return Outcomes.join(batches + trials.finish())


def test_errors_are_interpolated_in_the_obstacles_frame_as_far_as_they_are_known():
    def north(name, x, y):
        return Obstacle(name, x, y, DISC, velocity=(0, 1))

    scans = [
        Scan(0.0, (north("turns", 0, 0), north("leaves", 5, 0), north("blinks", 9, 0))),
        Scan(0.4, (north("turns", -0.2, 0.4), north("leaves", 5, 0.6))),
        Scan(0.8, (north("turns", -0.6, 0.8),)),
        Scan(1.2, (north("turns", -1.0, 1.2),)),
    ]
    outcomes = outcomes_of(scans)
    assert outcomes.lengths.tolist() == [5, 2]
    assert np.allclose(outcomes.errors[0], np.outer([0, 0.1, 0.2, 0.4, 0.6, 0.8], (0, 1)))
    assert np.allclose(outcomes.errors[1, :, 0], [0, 0.1, 0.2, 0, 0, 0])


def test_a_jump_of_the_frame_is_not_an_error():
    scans = [Scan(k / 5, (Obstacle("a", float(k >= 3), 0, DISC),)) for k in range(12)]
    assert outcomes_of(scans).errors.max() > 0.9
    assert abs(outcomes_of(scans, shift_at=0.6).errors).max() < 1e-9
