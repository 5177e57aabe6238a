"""Corners, cusps, loops, blocked ways and people who do not give way."""

import math
from pathlib import Path

import numpy as np
import pytest

from ccrh_planner import Config, Ego, Goal, Obstacle, Route, Shape, Status
from ccrh_planner.offline.scenes.scenario import read_scenario
from ccrh_planner.offline.simulation import loop
from ccrh_planner.planner import Planner

CAR = Config.load("highway")
ROBOT = Config.load("differential")
CROWD = Config.load("crowd")
CASES = Path(__file__).parents[1] / "samples" / "driving"
ROBOTS = pytest.mark.parametrize("config", [CROWD, ROBOT], ids=lambda config: config.vehicle)


def play(name, until=lambda tick: False):
    scene = read_scenario(CASES / f"{name}.yaml")
    config = Config.load(scene.preset, **scene.values)
    world, ticks = loop.make_world(scene, config), []
    for _, tick in loop.drive(world, Planner(config), config.rate):
        ticks.append(tick)
        if until(tick):
            break
    assert min(tick.clearance for tick in ticks) > 0
    return world.outcome(), ticks


def is_blocked(tick):
    return "blocked" in tick.plan.reason


def length(egos):
    return np.abs(np.diff([complex(ego.x, ego.y) for ego in egos])).sum()


@pytest.mark.parametrize(
    ("name", "least_distance"),
    [
        ("cusp_car", 25),
        ("head_on_contact", 11),
        ("parked_car_trap", 58),
        ("path_behind_car", 9),
        ("second_lap_skipped", 10),
        ("small_robot_corner", 1.6),
        ("turn_round_in_aisle", 3.7),
    ],
)
def test_a_case_arrives_inside_its_corridor(name, least_distance):
    outcome, ticks = play(name)
    assert (outcome["arrived"], ticks[-1].plan.reason) == (True, "arrived")
    assert least_distance < length(tick.ego for tick in ticks) < 1.25 * least_distance + 1
    assert outcome["outside_corridor"] < 0.01


@pytest.mark.parametrize("name", ["arrived_beside_end", "blocked_route", "stopped_car_soft_brakes"])
def test_a_case_with_no_way_stops_clear_and_says_so(name):
    outcome, ticks = play(name, is_blocked)
    moving = [tick.ego.time for tick in ticks if math.hypot(tick.ego.vx, tick.ego.vy) > 0.05]
    assert is_blocked(ticks[-1]) and ticks[-1].ego.time < moving[-1] + 10
    assert not outcome["arrived"]
    assert "arrived" not in {tick.plan.reason for tick in ticks}


@pytest.mark.parametrize(("config", "side"), [(CROWD, "right"), (ROBOT, "left")])
def test_a_walker_head_on_is_passed_on_the_chosen_side(drive, config, side):
    def walker(t):
        return [Obstacle("a", 8 - 1.1 * t, 0, Shape.disc(0.25), "pedestrian")]

    route = Route([(0, 0), (7, 0)], 0.9, 0.9)
    run = drive(config.replace(passing_side=side), Ego(0, 0, 0), route, walker)
    meeting = np.argmax(run.column("x") > 8 - 1.1 * run.column("time"))
    assert run.arrived and run.clearance > 0.03
    assert (run.egos[meeting].y > 0) == (side == "left")
    assert run.column("x").min() > -0.1


@pytest.mark.parametrize(("speed", "first"), [(0.7, 6.5), (0.7, 8.0), (1.1, 8.0)])
def test_a_holonomic_base_does_not_flee_from_a_walker_whom_it_can_pass(drive, speed, first):
    def walker(t):
        return [Obstacle("a", first - speed * t, 0, Shape.disc(0.25), "pedestrian")]

    run = drive(CROWD, Ego(0, 0, 0), Route([(0, 0), (7, 0)], 0.88, 0.88), walker)
    assert run.arrived and run.clearance > 0.03
    assert (np.maximum.accumulate(run.column("x")) - run.column("x")).max() < 0.5


@ROBOTS
def test_sharp_corners_and_a_cusp_in_a_narrow_corridor(drive, config):
    points = [(0, 0), (1.5, 0), (1.5, -1.5), (3, -1), (1.8, -1.3)]
    run = drive(config, Ego(0, 0, 0, 2.0), Route(points, 0.45, 0.45, yaw=1.0))
    assert run.arrived
    assert run.statuses == {Status.CERTIFIED, Status.IDLE}
    assert run.column("x").max() > 2.85
    assert run.egos[-1].yaw == pytest.approx(1.0, abs=0.1)


def test_a_robot_that_may_reverse_backs_out_of_a_cusp(drive):
    route = Route([(0, 0), (2, 0), (0.5, 0.3)], 0.35, 0.35)
    run = drive(ROBOT.replace(max_reverse_speed=0.4), Ego(0, 0, 0), route)
    assert run.arrived
    assert run.commands("vx").min() == pytest.approx(-0.4, abs=0.01)
    assert np.abs(run.column("yaw")).max() < 0.5


def test_a_car_that_may_not_reverse_says_so_and_stays(drive):
    run = drive(CAR, Ego(0, 0, 0), Route([(0, 0), (-10, 0)]), seconds=1)
    assert "blocked" in run.plans[0].reason and "max_reverse_speed" in run.plans[0].reason
    assert not run.commands("vx").any()


@pytest.mark.parametrize("offset", [0.25, -0.2])
def test_arrival_with_an_axle_offset_is_within_the_tolerance(drive, offset):
    config = ROBOT.replace(axle_offset=offset, goal_tolerance=0.1)
    run = drive(config, Ego(0, 0, 0), Goal(1.5, 0.5, -2.5))
    assert run.arrived
    assert math.hypot(run.egos[-1].x - 1.5, run.egos[-1].y - 0.5) <= 0.1
    assert run.egos[-1].yaw == pytest.approx(-2.5, abs=0.1)


def test_a_car_stops_in_time_for_one_that_stands_round_a_bend(drive):
    angles = np.linspace(0, 1.5, 100)
    route = Route(120 * np.column_stack([np.sin(angles), np.cos(angles) - 1]), 1.75, 1.75)
    x, y = route.position(np.array(110.0))
    parked = [Obstacle("a", x, y, Shape.box(4.5, 1.8), "vehicle", -110 / 120, (0.0, 0.0))]
    config = CAR.replace(max_deceleration=1.3, cruise_speed=15, horizon=15, rate=5)
    run = drive(config, Ego(0, 0, 0, 0, 15), route, lambda t: parked, 17)
    assert run.clearance > 0.3
    assert math.hypot(run.egos[-1].vx, run.egos[-1].vy) < 0.5


def test_speed_limits_and_a_stop_point_are_kept(drive):
    route = Route([(0, 0), (15, 0), (30, 0), (45, 0), (60, 0)], speeds=[8, 4, 4, 0, 0])
    run = drive(CAR.replace(rate=5), Ego(0, 0, 0, 0, 8), route)
    assert run.plans[-1].reason == "waiting at a stop point"
    assert run.column("vx")[run.column("x") > 18].max() < 4.4
    assert 44 <= run.egos[-1].x <= 45
