"""Obstacles, and what the planner says about them."""

import dataclasses
import math

import numpy as np
import pytest

from ccrh_planner import Config, Ego, Goal, Obstacle, Planner, Route, Scan, Shape, Status
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.mpc.allocation import fair_share
from ccrh_planner.risk.margins import Assessment
from ccrh_planner.vehicles import make_vehicle

CAR = Config.load("highway")
ROBOT = Config.load("differential")
CROWD = Config.load("crowd")
PERSON, SEDAN = Shape.disc(0.25), Shape.box(4.5, 1.8)
ROAD = [(0, 0), (900, 0)]


def fixed(x, y, shape=PERSON, yaw=0.0, id="a"):
    return Obstacle(id, x, y, shape, "static", yaw, (0.0, 0.0))


def first_plan(config, ego, target, obstacles):
    planner = Planner(config)
    planner.observe(Scan(ego.time, tuple(obstacles)))
    return planner.step(ego.time, ego, target)


@pytest.mark.parametrize("y", [0.0, 0.5, 0.95])
def test_a_post_is_neither_jumped_nor_clipped_at_30_m_s(drive, y):
    post = [fixed(100.7, y, Shape.disc(0.15))]
    config = CAR.replace(cruise_speed=30)
    run = drive(config.replace(rate=5), Ego(0, 0, 0, 0, 30), Route(ROAD, 3, 3), lambda t: post, 5)
    assert run.egos[-1].x > 120
    assert run.clearance > 0


def test_car_stops_at_a_blocked_road_and_drives_on(drive):
    barrier = [fixed(60, 0, Shape.box(1, 5))]
    run = drive(CAR, Ego(0, 0, 0, 0, 15), Route(ROAD), lambda t: barrier * (t < 12), 17)
    assert run.egos[119].vx < 0.1
    assert run.clearance > 1
    assert run.egos[-1].x > 70


@pytest.mark.parametrize(("left", "speed"), [(5.4, 25), (1.8, 18)])
def test_car_overtakes_where_there_is_a_lane_and_follows_where_not(drive, left, speed):
    def slow(t):
        return [Obstacle("a", 40 + 18 * t, 0, SEDAN, "vehicle", 0.0, (18.0, 0.0))]

    run = drive(CAR.replace(lane_width=3.6), Ego(0, 0, 0, 0, 25), Route(ROAD, left, 1.8), slow, 14)
    assert run.egos[-1].vx == pytest.approx(speed, abs=0.7)
    assert run.clearance > 0.3


@pytest.mark.parametrize("config", [CROWD, ROBOT], ids=lambda config: config.vehicle)
@pytest.mark.parametrize("target", [Goal(7, 0), Route([(0, 0), (7, 0)], 3, 3)])
def test_a_wall_wider_than_the_horizon_can_see_round_is_passed(drive, config, target):
    wall = [fixed(1.5, 0, Shape.box(0.3, 3))]
    run = drive(config, Ego(0, 0, 0), target, lambda t: wall)
    assert run.arrived
    assert run.clearance > 0


def test_a_robot_waits_beside_a_goal_that_is_taken(drive):
    run = drive(CROWD, Ego(0, 0, 0), Goal(4, 0), lambda t: [fixed(4, 0.05)] * (t < 14))
    assert np.hypot(run.column("vx"), run.column("vy"))[50:70].max() < 0.15
    assert run.arrived


def test_a_polygons_bounding_box_is_not_in_the_way(drive):
    wedge = [fixed(0, 0, Shape.polygon([(0, 1.2), (12, 1.2), (6, 7), (6, 3)]))]
    run = drive(CROWD, Ego(0, -2, 6), Goal(2, 5.5), lambda t: wedge)
    assert run.arrived
    assert run.statuses == {Status.CERTIFIED, Status.IDLE}


@pytest.mark.parametrize("config", [CROWD, ROBOT], ids=lambda config: config.vehicle)
@pytest.mark.parametrize("kind", ["static", "unknown"])
def test_a_side_is_picked_and_kept(drive, config, kind):
    def jittering(t):
        return [dataclasses.replace(fixed(3, 0.01 * (-1) ** round(t * config.rate)), kind=kind)]

    run = drive(config, Ego(0, 0, 0), Goal(6, 0), jittering)
    assert run.arrived
    # A moving class's first two velocities come from the jitter alone, and swing by 0.2 m/s.
    plans = run.plans if kind == "static" else run.plans[2:]
    passing = [plan.poses for plan in plans if plan.poses[0, 0] < 3 < plan.poses[-1, 0]]
    assert len({np.interp(3, poses[:, 0], poses[:, 1]) > 0 for poses in passing}) == 1


def test_a_start_just_inside_the_margin_moves_out_once(drive):
    outlook = first_plan(CROWD, Ego(0, 0, 0), Goal(6, 0), [fixed(0, 3)]).outlook
    reach = 3 - outlook.outlines(1, corners=64)[0, :, 1].min()
    beside = [fixed(0, reach + 0.25 - 0.01)]
    run = drive(CROWD, Ego(0, 0, 0), Goal(6, 0), lambda t: beside)
    assert run.arrived
    assert run.clearance > 0
    assert np.all(np.diff(run.column("x")) > 0)
    assert {plan.status for plan in run.plans[3:-1]} == {Status.CERTIFIED}


@pytest.mark.parametrize("config", [CROWD, ROBOT], ids=lambda config: config.vehicle)
def test_a_start_inside_an_obstacle_is_degraded_and_leads_out(drive, config):
    run = drive(config, Ego(0, 0, 0), Goal(4, 0), lambda t: [fixed(-0.2, 0.3)])
    assert (run.plans[0].status, run.plans[0].risk > 0.4) == (Status.DEGRADED, True)
    assert run.arrived


def test_no_danger_buys_a_way_past_the_speed_limit(drive):
    config = CROWD.replace(max_speed=0.3, width=3)
    run = drive(config, Ego(0, 0, 0), Goal(9, 0), lambda t: [fixed(0.1, 0.1)], 3)
    assert run.statuses == {Status.DEGRADED}
    assert np.hypot(run.column("vx"), run.column("vy")).max() == pytest.approx(0.3, abs=0.025)


def test_the_one_that_matters_among_100_tracks_is_avoided(drive):
    others = [fixed(n % 11, 6 + n // 11, id=str(n)) for n in range(99)]

    def tracks(t):
        return [*others, Obstacle("last", 6 - t, 0, PERSON, "pedestrian", velocity=(-1.0, 0.0))]

    run = drive(CROWD, Ego(0, 0, 0), Goal(6, 0), tracks)
    assert run.arrived
    assert run.clearance > 0.05
    assert run.plans[0].tracks == 100


@pytest.mark.parametrize("config", [CROWD, ROBOT, CAR], ids=lambda config: config.vehicle)
@pytest.mark.parametrize("y", [0.0, 0.2])
def test_moving_and_turning_the_scene_changes_no_command(drive, config, y):
    speed = config.cruise_speed / 2

    def commands(frame):
        def at(*point):
            return frame.apply(np.array(point)).tolist()

        def obstacles(t):
            velocity = tuple(frame.rotate(np.array([speed / 4, 0.0])))
            x = 3 * speed + config.length + speed / 4 * t
            return [Obstacle("a", *at(x, y), Shape.box(0.6, 0.4), "vehicle", frame.yaw, velocity)]

        ego = Ego(0, frame.x, frame.y, frame.yaw, *frame.rotate(np.array([speed, 0.0])))
        run = drive(config, ego, Route([at(0, 0), at(300, 0)], 4, 4), obstacles, 3)
        return np.array([dataclasses.astuple(plan.command) for plan in run.plans])

    assert commands(Transform(388096, 3948996, 2.1)) == pytest.approx(
        commands(Transform()), abs=1e-4
    )


@pytest.mark.parametrize("config", [CROWD, ROBOT, CAR], ids=lambda config: config.vehicle)
def test_certified_plans_touch_no_forecast_between_steps(placed, config):
    rng = np.random.default_rng(0)
    vehicle, scale = make_vehicle(config), config.length
    shapes = [Shape.disc(scale / 4), Shape.box(scale, scale / 3)]
    shapes.append(Shape.polygon(rng.uniform(-scale, scale, (7, 2)) / 2))
    certified = 0
    for _ in range(25):
        speed = rng.uniform(0, config.cruise_speed)
        obstacles = [
            Obstacle(
                str(n),
                *rng.uniform((scale, -2 * scale), (4 * scale + speed, 2 * scale)),
                shape,
                yaw=rng.uniform(0, math.tau),
                velocity=tuple(rng.normal(0, scale / 2, 2)),
            )
            for n, shape in enumerate(shapes)
        ]
        plan = first_plan(config, Ego(0, 0, 0, 0, speed), Route(ROAD, 9, 9), obstacles)
        if plan.status is not Status.CERTIFIED:
            continue
        certified += 1
        assert plan.risk <= config.risk
        forecast, steps = plan.outlook.forecast, np.arange(len(plan.times))
        for step in np.linspace(0, plan.certified_steps, 10 * plan.certified_steps):
            body = placed(vehicle.shape, *(np.interp(step, steps, axis) for axis in plan.poses.T))
            for row, shape in enumerate(forecast.shapes):
                pose = (*forecast.positions[row].T, forecast.yaws[row])
                other = placed(shape, *(np.interp(step, steps, axis) for axis in pose))
                assert body.distance(other) > vehicle.shape.radius + shape.radius
    assert certified >= 10


@pytest.mark.parametrize(
    ("config", "covariance"),
    [(CROWD.replace(risk=0.005), None), (CROWD.replace(padding=0.3), None), (CROWD, 0.04)],
    ids=["less risk", "padding", "doubtful localisation"],
)
def test_caution_widens_the_berth(drive, config, covariance):
    def walker(t):
        return [Obstacle("a", 3.5, t - 2.6, PERSON, "pedestrian", velocity=(0.0, 1.0))]

    ego = Ego(0, 0, 0, covariance=covariance and covariance * np.eye(2))
    # The guard's berth, like that for someone who comes head-on, is wider and would hide these.
    usual = drive(CROWD.replace(guard=False), Ego(0, 0, 0), Goal(7, 0), walker)
    config = config.replace(guard=False)
    assert drive(config, ego, Goal(7, 0), walker).clearance > usual.clearance + 0.02


def test_far_obstacles_do_not_thin_a_near_ones_share():
    def share(*risks):
        return fair_share(0.05, Assessment(np.array(risks), 0.0, 0.0), growth=1.0)

    assert share(0.3, *[1e-6] * 100) == pytest.approx(0.05 - 1e-4)
    assert share(0.3, 0.3, 0.01) == pytest.approx(0.02)
    assert share() == 0.05
