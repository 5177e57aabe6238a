import math

import numpy as np
import pytest

from ccrh_planner.config import Config
from ccrh_planner.config.uncertainty import MOTIONS
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import unit
from ccrh_planner.inputs import Obstacle, Scan
from ccrh_planner.tracking.models import MODELS, Merge
from ccrh_planner.tracking.tracker import Tracker

STRAIGHT = Route([(-100, 0), (300, 0)])
BEND = Route(20 * unit(np.linspace(-2.5, 2.5, 400)))
TIMES = 0.2 * np.arange(41)


def path(motion, route, position, velocity, count=41):
    tracker = Tracker(Config(vehicle_motion=motion, lane_width=3.5))
    car = Obstacle("a", *position, Shape.box(4, 2), "vehicle", None, velocity)
    tracker.update(Scan(0, (car,)), route)
    forecast = tracker.forecast(TIMES[:count], route)
    return forecast.positions[0], forecast.yaws[0]


@pytest.mark.parametrize("name", MOTIONS)
def test_two_short_transitions_make_one_long(name):
    short, other, long = MODELS[name](Config(lane_width=3)).transition(np.array([0.13, 0.5, 0.63]))
    assert np.allclose(short @ other, long)


@pytest.mark.parametrize(("radius", "speed"), [(20, 8), (23.5, 8), (16.5, -8)])
def test_a_car_follows_a_bend_in_its_own_lane_either_way(radius, speed):
    positions, yaws = path("follow_route", BEND, (radius, 0), (0, speed), 16)
    angles = speed * TIMES[:16] / radius
    assert np.allclose(positions, radius * unit(angles), atol=0.06)
    assert np.allclose(yaws, angles + math.copysign(math.pi / 2, speed), atol=0.01)


@pytest.mark.parametrize(("route", "velocity"), [(BEND, (-5, 1)), (None, (0, 8))])
def test_cross_traffic_and_a_missing_route_mean_constant_velocity(route, velocity):
    positions, _ = path("follow_route", route, (22, 0), velocity)
    assert np.allclose(positions, np.array([22, 0]) + np.outer(TIMES, velocity))


@pytest.mark.parametrize(("sideways", "lane"), [(0.1, 0.0), (0.9, 3.5), (-1.3, -3.5)])
def test_a_lane_change_ends_in_the_lane_that_it_heads_for(sideways, lane):
    positions, _ = path("lane_change", STRAIGHT, (0, 0.4), (20, sideways))
    assert np.allclose(positions[-1], (160, lane), atol=0.02)


def test_what_is_static_stays_whatever_velocity_it_reports():
    assert np.allclose(path("static", None, (3, 4), (1, 1))[0], (3, 4))


def test_the_merge_is_the_papers():
    closed_loop = np.array([[1, 0.2], [0, 1]]) - np.outer([0.02, 0.2], [0.8412, 1.5460])
    offsets = [(np.linalg.matrix_power(closed_loop, k) @ (-4, 0))[0] for k in range(41)]
    positions, _ = path("merge", STRAIGHT, (0, -4), (19.44, 0))
    assert np.allclose(positions, np.column_stack([19.44 * TIMES, offsets]), atol=1e-3)

    noise = Merge(Config()).noise(np.array([0.2]), np.full((1, 2), 0.2**0.5))[0]
    rest = np.eye(2) - closed_loop
    assert np.allclose(noise[::2, ::2], np.diag([0, 0.04]))
    assert np.allclose(noise[1::2, 1::2], rest @ np.diag([0.04, 0]) @ rest.T, atol=1e-6)


def test_the_merges_noise_over_several_steps_is_that_of_one_step_after_another():
    model, levels, total = Merge(Config()), np.array([[0.3, 0.5]]), np.zeros((4, 4))
    E, Q = model.transition(np.array([0.2]))[0], model.noise(np.array([0.2]), levels)[0]
    for _ in range(4):
        total = E @ total @ E.T + Q
    assert np.allclose(model.noise(np.array([0.8]), levels)[0], total)


@pytest.mark.parametrize(
    ("values", "key"),
    [({"vehicle_motion": "lane_change"}, "lane_width"), ({"process_noise": (-1, 1)}, "process")],
)
def test_parameters_that_cannot_work_are_named(values, key):
    with pytest.raises(InputError, match=key):
        Tracker(Config(**values))
