"""The guard's promise, beside Monte Carlo and closed forms."""

import numpy as np
import pytest
from scipy import stats

from ccrh_planner import Config, Ego, Goal, Obstacle, Planner, Scan, Shape
from ccrh_planner.risk.person_margin import PersonMargin, calibrate


@pytest.mark.parametrize("people", [299, 800])
@pytest.mark.parametrize("alike", [0.0, 0.9, 1.0], ids=["apart", "mostly alike", "alike"])
def test_the_samples_mislead_no_more_often_than_stated(people, alike):
    # Scores are uniform, so 1 − factor is the true share of misses. One person's go together.
    rng, shape = np.random.default_rng(0), (600, people, 4)
    scores = np.where(rng.random(shape) < alike, rng.random((*shape[:2], 1)), rng.random(shape))
    factors, shares = np.array([calibrate(each, 0.01, 0.05) for each in scores]).T
    assert (shares == 0.01).all() and np.mean(1 - factors > 0.01) < 0.065
    assert people < 800 or alike or np.median(1 - factors) > 0.005


def test_too_few_people_give_the_share_that_they_support():
    scores = np.arange(298.0 * 2).reshape(-1, 2)
    assert calibrate(scores[:50], 0.01, 0.05) == pytest.approx((99, 1 - 0.05 ** (1 / 50)))
    assert calibrate(scores, 0.01, 0.05)[1] > 0.01
    assert calibrate(np.zeros(0), 0.01, 0.05)[1] == 1


def meet(config, swerve):
    """The last plan of a robot that drives past a new person every 1.2 s. Each may leap aside."""
    planner = Planner(config)
    for tick in range(60):
        time, (name, age) = tick / 5, divmod(tick, 6)
        place = 1.2 * name + 1.5, 2.2 + swerve * (age == 5)
        planner.observe(Scan(time, (Obstacle(str(name), *place, Shape.disc(0.25), "pedestrian"),)))
        plan = planner.step(time, Ego(time, time, 0, 0, 1.0), Goal(30, 0))
    return plan, planner.person_margin


def test_a_trip_is_bounded_by_the_people_met_and_people_who_get_in_the_way_refute_the_bank():
    config = Config.load("crowd", horizon=6)
    (calm, margin), (wild, wider) = meet(config, 0.0), meet(config, -2.2)
    assert (calm.at_fault_risk, calm.people_met, margin.misses) == (0.01, 10, 0)
    assert calm.trip_risk == pytest.approx(0.1)
    assert wider.misses >= 3 and wider.factor > 1.4 * margin.factor
    assert wild.at_fault_risk > 0.3
    assert meet(config, 2.2)[1].misses == 0  # as large an error, but away from the robot


def test_a_bank_with_no_people_gives_way_to_those_whom_the_robot_meets():
    margin = PersonMargin(Config(confidence=0.95), np.zeros(0))
    for serial in range(100):
        margin.learn({serial}, {serial}, {serial} if serial < 2 else set())
    assert margin.share == pytest.approx(stats.beta.ppf(0.95, 3, 98))


def test_a_road_vehicle_and_a_bank_with_no_people_promise_nothing():
    for config in (Config.load("highway"), Config()):
        planner = Planner(config)
        planner.observe(Scan(0.0))
        plan = planner.step(0.0, Ego(0, 0, 0), Goal(30, 0))
        assert (plan.at_fault_risk, plan.trip_risk) == (1, 1)


@pytest.mark.parametrize("gap, deceleration", [(0.7, 1.5), (9.0, 0.3)], ids=["near", "long"])
def test_nothing_is_promised_of_a_stop_that_was_never_admitted_or_outlasts_the_scores(
    gap, deceleration
):
    planner = Planner(Config.load("indoor", max_deceleration=deceleration))
    planner.observe(Scan(0.0, (Obstacle("a", gap, 0, Shape.disc(0.25), "pedestrian"),)))
    goal = Goal(20, 0)
    assert planner.step(0.0, Ego(0, 0, 0, 0, 1.0), goal).at_fault_risk == 1
    assert planner.stop(0.1, Ego(0.1, 0.1, 0, 0, 0.9), "asked to").at_fault_risk == 1
    at_rest = planner.stop(4.0, Ego(4.0, 0.1, 0), "asked to")
    assert (at_rest.at_fault_risk, at_rest.trip_risk) == (0.01, 1)
