"""Goals and routes, with nothing in the way."""

import math

import numpy as np
import pytest
import shapely

from ccrh_planner import Config, Ego, Goal, Route, Shape, Status

CAR = Config.load("highway")
ROBOT = Config.load("differential")
CROWD = Config.load("crowd")


def u_turn(radius):
    angles = np.linspace(-math.pi / 2, math.pi / 2, 60)
    bend = np.column_stack([30 + radius * np.cos(angles), radius * (1 + np.sin(angles))])
    return np.vstack([(-5, 0), bend, (15, 2 * radius)])


def loop():
    angles = np.linspace(-math.pi / 2, math.pi, 90)
    circle = np.column_stack([30 + 12 * np.cos(angles), 12 + 12 * np.sin(angles)])
    return np.vstack([(-5, 0), circle, (18, -15)])


@pytest.mark.parametrize(
    ("points", "delay"), [(u_turn(15), 0), (u_turn(6), 0), (loop(), 0), (u_turn(15), 0.25)]
)
def test_car_keeps_to_the_corridor_and_its_limits(drive, placed, points, delay):
    config = CAR.replace(actuation_delay=delay)
    run = drive(config, Ego(0, 0, 0, 0, 12), Route(points, 1.75, 1.75), seconds=30)
    assert run.statuses == {Status.CERTIFIED, Status.IDLE}
    road = shapely.LineString(points).buffer(1.75).union(shapely.Point(points[-1]).buffer(3))
    body = Shape.box(CAR.length, CAR.width)
    assert all(road.contains(placed(body, ego.x, ego.y, ego.yaw)) for ego in run.egos)
    assert math.dist(points[-1], (run.egos[-1].x, run.egos[-1].y)) < 1.1
    driven = np.hypot(np.diff(run.column("x")), np.diff(run.column("y"))).sum()
    assert driven == pytest.approx(shapely.LineString(points).length - 5, abs=3)
    lateral = run.commands("vx") * run.commands("yaw_rate")
    assert np.abs(lateral).max() <= CAR.max_lateral_acceleration
    assert np.abs(np.diff(run.commands("steering_angle"))).max() <= 0.4 / CAR.rate + 1e-6


@pytest.mark.parametrize("goal", [Goal(40, 3), Goal(-5, 8), Goal(15, -12, math.pi)])
def test_car_reaches_a_goal_from_standstill(drive, goal):
    run = drive(CAR, Ego(0, 0, 0), goal, seconds=30)
    end = run.egos[-1]
    assert run.arrived
    assert math.hypot(end.x - goal.x, end.y - goal.y) < 1.2
    assert goal.yaw is None or math.cos(end.yaw - goal.yaw) > 0.9


def test_differential_turns_on_the_spot_and_ends_at_the_goals_yaw(drive):
    run = drive(ROBOT, Ego(0, 0, 0, math.pi), Goal(3, 0.5, 2.0))
    assert run.arrived
    facing_away = np.cos(run.column("yaw")) < -0.3
    assert np.hypot(run.column("x"), run.column("y"))[facing_away][:10].max() < 0.05
    assert run.egos[-1].yaw == pytest.approx(2.0, abs=0.11)
    assert np.abs(run.commands("yaw_rate")).max() <= ROBOT.max_yaw_rate + 1e-6
    assert run.commands("vx").min() > -1e-6


def test_holonomic_keeps_its_speed_limit_on_a_diagonal(drive):
    run = drive(CROWD, Ego(0, 0, 0), Goal(-5, 5))
    assert run.arrived
    assert np.hypot(run.column("vx"), run.column("vy")).max() == pytest.approx(1.5, abs=1e-3)


@pytest.mark.parametrize("config", [CROWD, ROBOT, CAR], ids=lambda config: config.vehicle)
def test_a_start_outside_the_corridor_is_degraded_and_leads_back(drive, config):
    run = drive(config, Ego(0, 0, 3.5), Route([(0, 0), (500, 0)], 1.5, 1.5), seconds=9)
    assert run.plans[0].status is Status.DEGRADED
    assert "outside the corridor" in run.plans[0].reason
    assert run.plans[-1].status is Status.CERTIFIED
    assert abs(run.egos[-1].y) < 0.5


@pytest.mark.parametrize("config", [CROWD, ROBOT], ids=lambda config: config.vehicle)
def test_a_start_over_the_speed_limit_slows_down(drive, config):
    run = drive(config, Ego(0, 0, 0, 0, 3.0), Goal(50, 0), seconds=4)
    assert Status.STOPPING not in run.statuses
    assert run.egos[-1].vx <= config.max_speed + 1e-6


@pytest.mark.parametrize("config", [CROWD, ROBOT], ids=lambda config: config.vehicle)
def test_a_start_past_the_end_drives_back_to_it(drive, config):
    run = drive(config, Ego(0, 6, 0), Route([(0, 0), (0, 0), (5, 0)]))
    assert run.arrived
    assert math.dist((5, 0), (run.egos[-1].x, run.egos[-1].y)) <= config.goal_tolerance


def test_a_closed_route_is_driven_once_round(drive):
    angles = np.linspace(0, math.tau, 50)
    route = Route(np.column_stack([2 * np.sin(angles), 2 - 2 * np.cos(angles)]))
    run = drive(CROWD, Ego(0, -0.1, 0), route)
    assert run.arrived
    assert run.column("y").max() > 3.5
