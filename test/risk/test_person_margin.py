"""The guard's promise, beside Monte Carlo and closed forms."""

import numpy as np
import pytest
from scipy import stats

from ccrh_planner import Config, Ego, Goal, Obstacle, Planner, Scan, Shape
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import PredictedPath
from ccrh_planner.risk.person_margin import PersonMargin, calibrate
from ccrh_planner.vehicles.plant import Plant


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
        margin.learn({serial}, {serial}, {serial: serial < 2})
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


def dart(shape, shifts=False, arrives=False):
    """The misses counted when someone darts at the front of a robot at speed, and is hit."""
    config = Config.load("differential", goal_tolerance=0.5)
    planner, plant, goal = Planner(config), Plant(config, Ego(0, 0, 0, 0, 0.9)), Goal(30, 0)
    for tick in range(10):
        ego, gap = plant.ego, 1.5 if tick < 9 else -0.01
        goal = Goal(ego.x + 0.49, 0) if arrives and tick == 1 else goal
        if shifts and tick == 9:
            planner.shift(Transform())
        planner.observe(
            Scan(ego.time, (Obstacle("a", ego.x + 0.55 + gap, 0, shape, "pedestrian", 0),))
        )
        plant.command(planner.step(ego.time, ego, goal).command)
        plant.advance(0.1)
    assert ego.vx > 0.1
    return planner.person_margin.misses


def test_a_miss_counts_whatever_their_shape_across_a_frame_shift_and_on_arrival():
    disc = Shape.disc(0.25)
    assert dart(Shape.box(0.5, 1.0)) == dart(disc, shifts=True) == dart(disc, arrives=True) == 1


def test_neither_people_who_pass_a_parked_robot_nor_given_paths_earn_a_promise():
    parked, body = Planner(Config(confidence=0.95)), Shape.disc(0.2)
    for tick in range(4):
        people = (Obstacle(str(n), 1.0, 0.1 * n - 1, body, "pedestrian") for n in range(20))
        parked.observe(Scan(tick / 5, tuple(people)))
        plan = parked.step(tick / 5, Ego(tick / 5, 0, 0), None)
    assert (plan.people_met, plan.at_fault_risk) == (20, 1)

    planner, path = (
        Planner(Config.load("crowd")),
        PredictedPath(np.full((5, 3), 4.0), 1.0),
    )
    planner.observe(Scan(0.0, (Obstacle("a", 4, 4, body, "pedestrian", paths=(path,)),)))
    assert planner.step(0.0, Ego(0, 0, 0), Goal(9, 0)).at_fault_risk == 1
