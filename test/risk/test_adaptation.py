import numpy as np
import pytest
from scipy import stats

from ccrh_planner import Config, Ego, Goal, Obstacle, Planner, Scan, Shape, Status
from ccrh_planner.offline.calibration.coverage import check_bank
from ccrh_planner.offline.calibration.sources import open_sources
from ccrh_planner.risk import adaptation
from ccrh_planner.risk.adaptation import Adaptation
from ccrh_planner.risk.bank import read_bank
from ccrh_planner.risk.bound import make_bound
from ccrh_planner.risk.envelope import SECTOR, WHOLE
from ccrh_planner.risk.levels import LEVELS
from ccrh_planner.tracking.tracker import Tracker

DISC = Shape.disc(0.25)


def fed(batches, columns=None):
    """The adaptation after ``batches`` of scores, and each one's misses, three batches late."""
    own, issued, missed = Adaptation(1.0, 0.5, 0.25), [1.0] * 3, []
    for scores in batches:
        missed.append(scores > issued[-3])
        table = scores[:, None] * (columns or (1, 0, 0))
        own.add(table, scores, np.full(len(scores), issued[-3]), 0.05)
        issued.append(own.factors[WHOLE])
    return own, np.array(missed)


@pytest.mark.parametrize("pattern", ["steady", "bursts", "sawtooth"])
def test_the_long_run_miss_rate_is_kept_whatever_the_scores(pattern):
    k = np.arange(1200)[:, None]
    scale = {"steady": 2 + 0 * k, "bursts": 1 + 2 * (k % 40 < 4), "sawtooth": 1.03 ** (k % 50)}
    _, missed = fed(np.random.default_rng(0).rayleigh(0.4, (1200, 20)) * scale[pattern])
    slack = np.log(adaptation.MAX_FACTOR) / adaptation._RATE / missed.size
    assert missed.mean() <= adaptation.TARGET * 0.05 + slack
    assert 0.02 < missed[600:].mean() < 0.055


def test_few_scores_leave_the_bank_as_the_floor_and_many_calm_ones_shrink_it():
    assert fed(np.full((5, 10), 0.1))[0].factors[WHOLE] == 1
    assert fed(np.full((40, 10), 0.7))[0].factors[WHOLE] == pytest.approx(0.7)
    assert fed(np.full((40, 10), 0.1))[0].factors[WHOLE] == adaptation.LEAST_FACTOR


def test_errors_that_all_go_one_way_widen_the_sectors():
    own, _ = fed(np.random.default_rng(0).rayleigh(0.4, (30, 30)), columns=(1, 0, 1.4))
    assert own.factors[SECTOR] > 1.3 * own.factors[WHOLE]


def test_no_low_level_keeps_a_radius_that_rare_wild_scores_refute():
    scores = np.random.default_rng(0).rayleigh(0.3, (60, 30))
    scores.flat[::40] = 9.0
    own, _ = fed(scores)
    refuted = stats.poisson.sf(45 / 4 - 1, 1800 / 4 * LEVELS) < 1e-4
    assert own.factors[WHOLE] < 1.1
    assert refuted.any()
    assert (own.floors[refuted] == 9).all()


def factors(config, scans):
    bound = make_bound(config)
    tracker, found = Tracker(config, bound.noise), []
    for scan in scans:
        tracker.update(scan)
        bound.learn(tracker)
        assert not bound.warning
        found.append(bound.factor)
    return bound, np.array(found)


@pytest.mark.parametrize("bank", [True, False])
def test_margins_widen_within_seconds_and_come_back(calibrated, walkers, bank):
    config = calibrated if bank else Config(process_noise=(0.1, 0.1), position_noise=0.001)
    levels = [0.1] * 50 + [0.5] * 25 + [0.1] * 100
    _, found = factors(config, walkers(2, 15, levels, tails=4 if bank else None))
    assert np.median(found[:50]) < 1.1
    assert found[55:75].min() > 1.7
    assert found[-1] < 1.2


def test_a_saved_bank_starts_where_the_run_ended(calibrated, walkers, tmp_path):
    def margin(planner, scans):
        for scan in scans:
            planner.observe(Scan(scan.time, tuple(map(unreported, scan.obstacles))))
        plan = planner.step(scan.time, Ego(scan.time, 500, 0), Goal(509, 0))
        return np.median(plan.outlook.region.shapes[:, -1, 0, 0]) ** 0.5

    def unreported(each):
        return Obstacle(each.id, each.x, each.y, DISC, each.kind)

    scans, today = walkers(3, 20, [0.4] * 30, noise=0.1), Planner(calibrated)
    learnt = margin(today, scans)
    today.bound.save(tmp_path / "site.json")
    tomorrow = Planner(calibrated.replace(bank=str(tmp_path / "site.json")))
    assert margin(tomorrow, scans[:2]) > 0.7 * learnt > margin(Planner(calibrated), scans[:2])
    assert tomorrow.bound.factors == pytest.approx(today.bound.factors)


def last_plan(config, scans):
    planner = Planner(config)
    for scan in scans:
        planner.observe(scan)
    near = scan.obstacles[0]
    return planner.step(scan.time, Ego(scan.time, near.x + 1.2, near.y), Goal(near.x + 9, near.y))


def test_refuted_margins_certify_nothing_and_the_risk_is_what_the_scores_support(walkers):
    scans, config = walkers(4, 20, [0.6] * 20), Config.load("crowd", adapt=False)
    slowed = Obstacle("last", 300, 0, DISC, "pedestrian", velocity=(0, 0))
    scans[-1] = Scan(scans[-1].time, (slowed, *scans[-1].obstacles))
    refuted, naive = last_plan(config, scans), last_plan(config, scans[-1:])
    assert (refuted.status, naive.status) == (Status.DEGRADED, Status.CERTIFIED)
    assert "pedestrian paths left their margins" in refuted.reason
    assert "set adapt to true" in refuted.reason
    assert refuted.risk > naive.risk
    # Those are two plans. For one and the same, the scores more than double the risk.
    bound, forecast = make_bound(config), refuted.outlook.forecast
    tracker = Tracker(config, bound.noise)
    for scan in scans:
        tracker.update(scan)
        bound.learn(tracker)
    margins = bound.margins(forecast, 4)
    normals, gaps = np.tile([1.0, 0.0], (len(forecast.ids), 4, 1, 1)), np.full((21, 4, 1, 2), 99.0)
    gaps[forecast.ids.index("last")] = 0.65
    assert margins.assess(normals, gaps).total > 2 * margins.in_use.assess(normals, gaps).total
    assert last_plan(config.replace(adapt=True), scans).status is Status.CERTIFIED


def test_what_no_margin_can_hold_stays_refuted_while_it_is_in_view():
    planner = Planner(Config.load("crowd"))
    for k in range(100):
        posts = (Obstacle(str(i), 2 * k / 10, 20 + 3 * i, DISC, "static") for i in range(3))
        planner.observe(Scan(k / 10, tuple(posts) if k < 90 else ()))
        if k in (89, 99):
            plan = planner.step(k / 10, Ego(k / 10, 0, 0), Goal(9, 0))
            assert (plan.status is Status.CERTIFIED) == (k == 99)
            assert ("static paths left" in plan.reason) == (k == 89)


@pytest.mark.parametrize(
    ("name", "preset"), [("sind_xian_ped.csv", "crowd"), ("av2_scenario.parquet", "highway")]
)
def test_the_shipped_banks_hold_on_other_sensors_only_with_adaptation(shared, name, preset):
    config, bank = Config.load(preset), read_bank(preset)
    sources = [open_sources([shared / "data/tracks" / name], config)[0].opening(2000)]
    fixed = check_bank(bank, sources, config.replace(adapt=False))
    assert fixed["empirical"]["settled"] > 0.15
    assert 0.015 <= check_bank(bank, sources, config)["empirical"]["settled"] <= 0.06
