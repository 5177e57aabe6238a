"""Motors that do not do as they are told, and the limits on what they are told."""

import math

import numpy as np
import pytest

from ccrh_planner import Config, Ego, Goal, Planner, Route, Scan
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.vehicles import make_vehicle
from ccrh_planner.vehicles.command_history import CommandHistory, Start
from ccrh_planner.vehicles.plant import Imperfections, Plant

CAR = Config.load("highway")
ROBOT = Config.load("differential")
CROWD = Config.load("crowd")


@pytest.mark.parametrize("config", [CROWD, ROBOT], ids=lambda config: config.vehicle)
@pytest.mark.parametrize(
    "base",
    [
        Imperfections(gain=1.15, turn_gain=0.85, delay=0.2),
        Imperfections(gain=0.9, dead_band=0.1, lag=0.15),
    ],
    ids=["fast and late", "slow and sluggish"],
)
def test_a_robot_cruises_and_arrives_with_every_command_in_limits(drive, config, base):
    config = config.replace(cruise_speed=0.85 * config.max_speed)
    end = 7 * config.cruise_speed
    run = drive(config, Ego(0, 0, 0, 0.3), Route([(0, 0), (end, 0)]), base=base)
    cruising = np.abs(run.column("x") / end - 0.6) < 0.1
    speeds = np.hypot(run.column("vx"), run.column("vy"))
    assert run.arrived
    assert speeds[cruising] == pytest.approx(config.cruise_speed, rel=0.03)
    assert np.hypot(run.commands("vx"), run.commands("vy")).max() <= config.max_speed
    changes = np.diff(run.commands("vx")) * config.rate
    assert -config.max_deceleration - 1e-9 <= changes.min()
    assert changes.max() <= config.max_acceleration + 1e-9


def test_a_base_that_runs_fast_is_never_told_more_than_the_limit(drive):
    config = ROBOT.replace(cruise_speed=5)
    run = drive(config, Ego(0, 0, 0), Goal(30, 0), seconds=4, base=Imperfections(gain=1.1))
    assert run.commands("vx").max() <= config.max_speed
    assert run.egos[-1].vx == pytest.approx(config.max_speed, abs=0.02)


def test_a_dead_band_wider_than_a_ticks_acceleration_is_overcome(drive):
    config = ROBOT.replace(max_acceleration=0.3, max_speed=0.25, cruise_speed=0.2)
    assert drive(config, Ego(0, 0, 0), Goal(0.8, 0), base=Imperfections(dead_band=0.05)).arrived


def test_a_base_that_is_held_winds_nothing_up_and_is_named():
    planner, route = Planner(ROBOT), Route([(0, 0), (9, 0)])
    for time in np.arange(60) / 10:
        planner.observe(Scan(time))
        plan = planner.step(time, Ego(time, 0, 0), route)
        assert plan.command.vx < 0.4
    assert "does not move as commanded" in plan.reason


@pytest.mark.parametrize(
    ("base", "curvature"),
    [
        (Imperfections(steering_offset=math.radians(0.2)), 1e-6),
        (Imperfections(steering_offset=math.radians(-0.2), delay=0.1), 1e-6),
        (Imperfections(understeer=0.002), -1 / 400),
    ],
)
def test_a_car_keeps_to_the_centre_of_its_lane(drive, base, curvature):
    stations = np.arange(0, 400, 2.0)
    angles = curvature * np.maximum(stations - 40, 0)
    route = Route(2 * np.column_stack([np.cos(angles), np.sin(angles)]).cumsum(0) - (2, 0))
    run = drive(CAR, Ego(0, 0, 0, 0, 25), route, seconds=7, base=base)
    offsets = route.project(np.column_stack([run.column("x"), run.column("y")]))[1]
    assert np.abs(offsets).max() < 0.4
    assert abs(offsets[-1]) < 0.15


@pytest.mark.parametrize(
    ("config", "change", "target"),
    [
        (CAR, {"cruise_speed": 14}, Route([(0, 0), (900, 0)])),
        (CAR, {"max_speed": 14}, Route([(0, 0), (900, 0)])),
        (CAR.replace(cruise_speed=12), {}, Route([(0, 0), (45, 0)])),
        (CAR, {}, None),
        (CROWD, {"cruise_speed": 0.3}, Goal(30, 0)),
        (CROWD, {}, Goal(3, 0)),
        (ROBOT, {"cruise_speed": 0.2}, Goal(30, 0)),
        (ROBOT, {}, Route([(0, 0), (2, 0)])),
    ],
)
def test_braking_on_an_empty_road_is_comfortable(config, change, target):
    planner, plant = Planner(config), Plant(config, Ego(0, 0, 0, 0, config.cruise_speed))
    speeds = [config.cruise_speed]
    for tick in range(round((8 if config.vehicle == "bicycle" else 4) * config.rate)):
        if tick == 3:
            planner.configure(config.replace(**change))
        planner.observe(Scan(plant.ego.time))
        plant.command(planner.step(plant.ego.time, plant.ego, target).command)
        plant.advance(1 / config.rate)
        speeds.append(plant.ego.vx)
    assert -np.diff(speeds).min() * config.rate <= config.max_deceleration / 2 + 1e-6
    assert speeds[-1] == pytest.approx(max(change.values(), default=0), abs=0.1 + speeds[-1] / 25)


def test_a_base_that_follows_other_commands_is_not_taken_to_be_late():
    planner = Planner(CROWD)
    for time in np.arange(10) / 5:
        planner.observe(Scan(time))
        plan = planner.step(time, Ego(time, time, 0, vx=1.0), Goal(0, 5))
        assert plan.times[0] == time


def test_a_car_that_runs_fast_cruises_rightly_after_a_start_at_full_acceleration(drive):
    config, base = Config.load("highway", cruise_speed=19.5), Imperfections(gain=1.09, delay=0.12)
    run = drive(config, Ego(0, 0, 0), Route([(0, 0), (900, 0)]), seconds=9, base=base)
    assert run.egos[-1].vx == pytest.approx(19.5, rel=0.01)


def test_speeding_up_in_a_bend_keeps_both_the_lateral_limit_and_the_steering_rate():
    config = Config.load("highway")
    vehicle, history, commands = make_vehicle(config), CommandHistory(make_vehicle(config)), []
    for time, speed in ((0.0, 4.8), (0.1, 5.2), (0.2, 5.6)):
        start = Start(time, Transform(), np.array([0, 0, 0, speed, 0.36]), np.zeros(2), False)
        setpoint = history.driving(vehicle, time, start, np.array([4.0, 0.0]), math.inf, 0.0)
        commands.append(history.send(vehicle, setpoint))
    rates = np.diff([each.steering_angle for each in commands]) * config.rate
    assert np.abs(rates).max() <= config.max_steering_rate + 1e-9
    assert max(each.vx * each.yaw_rate for each in commands) <= config.max_lateral_acceleration
