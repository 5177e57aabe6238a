"""An input that cannot be taken in is never passed over in silence."""

import math

import numpy as np
import pytest

from ccrh_planner import (
    Config,
    Ego,
    Goal,
    InputError,
    LaserScan,
    Obstacle,
    OccupancyGrid,
    Planner,
    PointCloud,
    Scan,
    Shape,
    Status,
)


def laser(time, ranges, **more):
    return LaserScan(time, 0, 0, 0, -math.pi, math.tau / 360, ranges * np.ones(360), 20, **more)


def last_plan(inputs):
    planner = Planner(Config.load("indoor"))
    for time in 10 + 0.1 * np.arange(5):
        for each in inputs(time):
            planner.observe(each)
        plan = planner.step(time, Ego(time, 0, 0), Goal(1, 0))
    return plan


PERSON = (Obstacle("a", 2, 2, Shape.disc(0.25)),)
POINTS = np.array([[3.0, 0, 0.3]])
LOST = {
    "coast_time": lambda time: [Scan(time), Scan(time - 3, PERSON)],
    "each laser": lambda time: [laser(time, 5), laser(time, 4)],
    "each sensor": lambda time: [PointCloud(time - lag, 0, 0, 0.5, POINTS) for lag in (0, 0.15)],
}


@pytest.mark.parametrize("reason", LOST)
def test_a_stream_that_is_always_too_late_is_a_stop(reason):
    plan = last_plan(LOST[reason])
    assert plan.status is Status.STOPPING and reason in plan.reason


def test_a_scan_that_is_sent_twice_is_harmless():
    assert last_plan(lambda time: [laser(time, 5)] * 2).status is Status.CERTIFIED


def test_what_is_too_near_to_measure_is_not_certified():
    ranges = np.where(np.arange(360) < 20, -math.inf, 5)
    plan = last_plan(lambda time: [laser(time, ranges, range_min=0.6)])
    assert plan.status is Status.DEGRADED and "nearer than the laser" in plan.reason


def test_the_middle_of_a_keep_out_zone_is_not_certified():
    zone = OccupancyGrid(np.full((40, 40), 100), 0.5, -10, -10, layer="keepout")
    plan = last_plan(lambda time: [zone, Scan(time)])
    assert plan.status is Status.DEGRADED and "keep-out" in plan.reason


def test_an_input_of_another_type_is_refused():
    with pytest.raises(InputError, match="got tuple"):
        Planner().observe(PERSON)
