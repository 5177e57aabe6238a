"""Certified plans that would understate their risk, judged by Monte Carlo or by geometry."""

import numpy as np
import pytest

from ccrh_planner import (
    Config,
    Ego,
    Goal,
    Obstacle,
    Planner,
    PredictedPath,
    Route,
    Scan,
    Shape,
    Status,
)
from ccrh_planner.geometry.transform import Transform, rotation

DISC = Shape.disc(0.25)


def certified_points(plan, count=41):
    times = np.linspace(plan.times[0], plan.times[plan.certified_steps], count)
    return times, np.interp(times, plan.times, plan.poses[:, :2] @ (1, 1j))


@pytest.mark.parametrize(("scans", "period"), [(20, 0.1), (10, 0.0)])
@pytest.mark.parametrize("declared", [False, True])
def test_an_error_that_persists_is_not_averaged_away(scans, period, declared):
    errors, certified = np.random.default_rng(0).normal(0, 0.15, (5000, 2)) @ (1, 1j), 0
    for x, y in [(0.5, 0.5), (0.5, 0.8), (1.0, 0.6), (1.0, 0.9)]:
        planner = Planner(Config.load("crowd", position_noise=0.15 * declared))
        covariance, now = None if declared else np.eye(2) * 0.15**2, (scans - 1) * period
        for k in range(scans):
            post = Obstacle("post", x, y, DISC, "static", None, (0, 0), covariance)
            planner.observe(Scan(k * period, (post,)))
        plan = planner.step(now, Ego(now, 0.0, 0.0, vx=1.2), Goal(9.0, 0.0))
        gaps = np.abs((complex(x, y) + errors)[:, None] - certified_points(plan)[1])
        assert (gaps.min(axis=1) < 0.5).mean() <= plan.risk
        certified += plan.status is Status.CERTIFIED
    assert certified


def test_the_merge_model_counts_a_scans_age():
    kicks = np.random.default_rng(0).normal(0, 0.2, (40000, 4))
    travel = (0.2 * (15 + np.pad(kicks.cumsum(1), ((0, 0), (1, 0))))).cumsum(1)[:, 3:]
    config = Config.load("merge", certified_steps=5, actuation_delay=0.4, cruise_speed=30)
    config, worst = config.replace(corridor_left=1.2, corridor_right=1.2), 0.0
    for gap in (4.1, 4.3, 4.5):
        planner, car = (
            Planner(config),
            Obstacle("car", gap, 0, Shape.box(4, 2), "vehicle", 0, (15, 0)),
        )
        planner.observe(Scan(0.0, (car,)))
        road = Route([[-100, 0], [900, 0]], stop_at_end=False)
        plan = planner.step(0.4, Ego(0.4, 6.0, 0.0, vx=15.0), road)
        true = (gap + travel - plan.poses[:2, 0] < 4).any(1).mean()
        assert true <= plan.first_step_risk
        worst = max(worst, true)
    assert worst > 0.01


def plan_past(*paths, x=1.5, y=0.0):
    planner = Planner(Config.load("crowd"))
    planner.observe(
        Scan(0.0, (Obstacle("p", x, y, DISC, "pedestrian", None, (0, 0), paths=paths),))
    )
    return planner.step(0.0, Ego(0.0, 0.0, 0.0, vx=1.5), Goal(9.0, 0.0))


@pytest.mark.parametrize("rest", [(), (PredictedPath(np.array([[1.5, 0, 0]]), 0.2, 0.9),)])
def test_the_rest_of_the_probability_is_not_dropped(rest):
    away = np.column_stack([np.full(20, 1.5), 0.3 * np.arange(20), np.zeros(20)])
    plan = plan_past(PredictedPath(away, 0.2, 0.1), *rest)
    assert plan.status is Status.CERTIFIED
    assert np.abs(certified_points(plan)[1] - 1.5).min() > 0.5


def test_a_path_that_turns_back_within_a_step_is_seen():
    poses = np.tile([0.75, 1.2, 0.0], (31, 1))
    poses[5, 1] = 0.1
    plan = plan_past(PredictedPath(poses, 0.1), x=0.75, y=1.2)
    times, ego = certified_points(plan, 81)
    person = np.interp(times, 0.1 * np.arange(31), poses[:, :2] @ (1, 1j))
    assert np.abs(ego - person).min() > 0.5 or plan.risk == 1


def test_whole_numbers_are_coordinates_too():
    planner = Planner(Config.load("crowd"))
    for tick in range(30):
        planner.observe(Scan(tick, (Obstacle("wall", 1, 0, Shape.box(1, 8), "static", 0, (0, 0)),)))
        assert planner.step(tick, Ego(tick, 0, 0), Goal(9, 0)).status is Status.CERTIFIED


@pytest.mark.parametrize("reported", [None, np.eye(2) * 0.02**2])
@pytest.mark.parametrize("adapt", [True, False])
def test_a_post_with_the_declared_noise_is_no_reason_to_warn(reported, adapt):
    planner = Planner(Config.load("differential", position_noise=0.02, adapt=adapt))
    for k, place in enumerate(np.random.default_rng(0).normal((5, 3), 0.02, (150, 2))):
        planner.observe(
            Scan(k / 10, (Obstacle("a", *place, DISC, "static", None, None, reported),))
        )
        assert not planner.bound.warning


@pytest.mark.parametrize("config", [Config.load("crowd"), Config(position_noise=0.01)])
def test_a_coarser_sensor_with_the_same_stamp_brings_its_own_error(config):
    planner = Planner(config)
    for y, deviation in [(0.75, 0.01), (0.55, 0.3)]:
        post = Obstacle("post", 0.9, y, DISC, "static", None, None, np.eye(2) * deviation**2)
        planner.observe(Scan(0.0, (post,)))
    plan = planner.step(0.0, Ego(0.0, 0.0, 0.0, vx=1.2), Goal(9.0, 0.0))
    posts = np.random.default_rng(0).normal((0.9, 0.55), 0.3, (2000, 2)) @ (1, 1j)
    gaps = np.abs(posts[:, None] - certified_points(plan)[1])
    assert (gaps.min(axis=1) < 0.5).mean() <= plan.risk


@pytest.mark.parametrize(("along", "velocities"), [(0.3, 10), (0.02, 11)])
@pytest.mark.parametrize("turn", [0.0, np.pi / 2])
def test_an_offset_in_the_velocity_counts_as_far_as_it_moves_the_forecast(along, velocities, turn):
    """The last scan has no velocity, or positions are sharp along x only. Then the frame turns."""
    reported = np.diag([along, 0.3]) ** 2, np.diag([0.05, 0.5]) ** 2

    def forecast(offset):
        planner = Planner(Config(position_noise=0.01, process_noise=(0.05, 0.05), adapt=False))
        for k in range(11):
            if k == 10:
                planner.shift(Transform(yaw=turn))
            axes = rotation(turn * (k == 10))
            velocity = tuple(axes @ (0, offset)) if k < velocities else None
            covariances = (axes @ each @ axes.T for each in reported)
            person = Obstacle("p", 0, 0, DISC, "pedestrian", 0, velocity, *covariances)
            planner.observe(Scan(k / 20, (person,)))
        return planner.step(0.5, Ego(0.5, 9.0, 0.0), Goal(19.0, 0.0)).outlook.forecast

    exact, across = forecast(0.0), rotation(turn)[:, 1]
    true = 0.3**2 + (forecast(0.5).positions[0] @ across) ** 2
    claimed = across @ (exact.features.covariances + exact.features.persistent)[0] @ across
    assert (true <= claimed).all()
    assert (claimed < 1.5 * true).all()
