"""Bad and late inputs, deadlines, and changes while running."""

import itertools
import math
from dataclasses import astuple

import numpy as np
import pytest

from ccrh_planner import (
    Config,
    Ego,
    Goal,
    InputError,
    Obstacle,
    Planner,
    PredictedPath,
    Route,
    Scan,
    Shape,
    Status,
)

CROWD = Config.load("crowd")
PERSON = Shape.disc(0.25)
GOAL = Goal(10, 0)


def moving(time=0.0):
    return Ego(time, 0, 0, 0, 1.5)


@pytest.mark.parametrize(
    ("ego", "scan", "goal", "reason"),
    [
        (None, Scan(0), GOAL, "no odometry"),
        (moving(-0.6), Scan(0), GOAL, "odometry is 0.60 s old"),
        (moving(5), Scan(0), GOAL, "in the future"),
        (Ego(0, math.nan, 0), Scan(0), GOAL, "odometry is not finite"),
        (Ego(0, 0, 0, covariance=np.full((2, 2), np.inf)), Scan(0), GOAL, "covariance"),
        (moving(), None, GOAL, "no obstacle data"),
        (moving(), Scan(-2), GOAL, "obstacle data is 2.00 s old"),
        (moving(), Scan(0, (Obstacle("ghost", math.nan, 0, PERSON),)), GOAL, "ghost"),
        (moving(), Scan(0), Goal(math.inf, 0), "goal"),
    ],
)
def test_unusable_input_stops_with_a_reason(ego, scan, goal, reason):
    planner = Planner(CROWD)
    if scan:
        planner.observe(scan)
    plan = planner.step(0.0, ego, goal)
    assert plan.status is Status.STOPPING
    assert reason in plan.reason
    assert np.isfinite([*astuple(plan.command), *plan.poses.ravel()]).all()


@pytest.mark.parametrize("odometry", [moving, lambda time: None], ids=["stuck", "lost"])
def test_a_stop_ramps_to_zero_whatever_the_odometry(odometry):
    planner = Planner(CROWD)
    planner.observe(Scan(0))
    speeds = [planner.step(0.0, moving(), GOAL).command.vx]
    speeds += [planner.stop(t, odometry(t), "test").command.vx for t in np.arange(1, 6) * 0.2]
    assert speeds == pytest.approx([1.5, 1.1, 0.7, 0.3, 0, 0], abs=1e-3)


def test_no_goal_is_idle():
    assert Planner().step(0.0, None, None).status is Status.IDLE


def test_old_inputs_are_brought_to_now():
    planner = Planner(CROWD)
    planner.observe(Scan(9.7, (Obstacle("a", 5, 3, PERSON, velocity=(-1.0, 0.0)),)))
    plan = planner.step(10.0, moving(9.7), GOAL)
    assert (plan.times[0], plan.poses[0, 0]) == pytest.approx((10.0, 0.45))
    assert plan.outlook.forecast.positions[0, 0] == pytest.approx((4.7, 3), abs=0.05)


def test_after_a_reset_the_clock_may_start_again():
    planner = Planner(CROWD)
    planner.observe(Scan(100, (Obstacle("a", 2, 0, PERSON),)))
    planner.step(100.0, moving(100), GOAL)
    planner.reset()
    planner.observe(Scan(0))
    plan = planner.step(0.0, moving(), GOAL)
    assert (plan.status, plan.tracks) == (Status.CERTIFIED, 0)


def test_a_deadline_cuts_the_search_short_and_leaves_a_plan():
    rng = np.random.default_rng(1)
    people = [
        Obstacle(
            str(n), *rng.uniform((1.5, -2), (6, 2)), PERSON, velocity=tuple(rng.normal(size=2))
        )
        for n in range(20)
    ]

    def plan(deadline):
        planner = Planner(CROWD.replace(deadline=deadline, max_nodes=5000))
        planner.observe(Scan(0, tuple(people)))
        return planner.step(0.0, moving(), GOAL, itertools.count(step=1e-3).__next__)

    hurried, patient = plan(0.01), plan(0.0)
    assert hurried.status in (Status.CERTIFIED, Status.DEGRADED)
    assert hurried.nodes < patient.nodes
    assert (hurried.optimal, hurried.gap > 0) == (False, True)
    stages = "prediction risk route sampling program solver check guard"
    assert list(hurried.stage_ms) == stages.split()


def test_only_live_parameters_change_while_running():
    planner = Planner(CROWD)
    planner.observe(Scan(0))
    planner.step(0.0, moving(), GOAL)
    planner.configure(CROWD.replace(cruise_speed=0.5))
    assert 1.3 < planner.step(0.2, moving(0.2), GOAL).command.vx < 1.4  # comfortably
    with pytest.raises(InputError, match="horizon"):
        planner.configure(CROWD.replace(horizon=5))


def test_the_reference_back_end_gives_the_same_plan():
    def plan(solver):
        planner = Planner(CROWD.replace(solver=solver, horizon=6))
        planner.observe(Scan(0, (Obstacle("a", 1.8, 0.3, PERSON, velocity=(0.0, 0.0)),)))
        return planner.step(0.0, moving(), GOAL)

    assert plan("reference").poses == pytest.approx(plan("search").poses, abs=5e-3)


def test_a_stop_after_a_pause_does_not_resume_the_old_speed():
    planner = Planner(CROWD)
    planner.observe(Scan(0))
    assert planner.step(0.0, moving(), GOAL).command.vx > 1
    assert planner.step(600.0, None, GOAL).command.vx == 0


def test_padding_is_part_of_the_certificate():
    def status(padding):
        planner = Planner(CROWD.replace(padding=padding))
        planner.observe(Scan(0, (Obstacle("a", 0, 0.8, PERSON, "static"),)))
        return planner.step(0.0, moving(), GOAL).status

    assert (status(0.0), status(1.0)) == (Status.CERTIFIED, Status.DEGRADED)


def test_a_loop_that_drifts_is_not_started_again():
    square = np.array([(0, 0), (4, 0), (4, 4), (0, 4), (0, 0)])
    planner, route = Planner(CROWD), Route(square)
    for tick, station in enumerate(np.arange(0, 16.1, 0.25)):
        planner.observe(Scan(tick))
        ego = Ego(tick, *route.position(np.array([station]))[0])
        plan = planner.step(tick, ego, Route(square + 0.06) if station == 16 else route)
    assert plan.reason == "arrived"


def test_arrival_is_claimed_only_near_the_target():
    planner = Planner(Config.load("highway"))
    for time, x, y in [(0, 0, 0), (1, 50, 0), (2, 150, 40)]:
        planner.observe(Scan(time))
        plan = planner.step(time, Ego(time, x, y), Goal(50, 0))
        assert (plan.reason == "arrived") == (x == 50)
    plan = planner.step(2, Ego(2, 6, 25), Route([(0, 0), (5, 0)]))
    assert (plan.status, plan.reason) == (Status.IDLE, "past the end of the route")


@pytest.mark.parametrize("certified_steps", [1, 4])
def test_a_sampling_robot_takes_given_paths_and_a_box_of_no_size(certified_steps):
    planner = Planner(Config.load("differential", certified_steps=certified_steps))
    path = PredictedPath(np.array([(5.0, y, 0.0) for y in range(5)]), 1.0)
    walker = Obstacle("a", 5, 0, Shape.disc(0.2), "pedestrian", paths=(path,))
    planner.observe(Scan(0.0, (walker, Obstacle("b", 4, 3, Shape.box(0, 0), "static", 0.0))))
    assert planner.step(0.0, Ego(0, 0, 0), Goal(8, 0)).status is Status.CERTIFIED
