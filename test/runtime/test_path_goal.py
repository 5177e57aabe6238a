import math

import pytest

from ccrh_planner.config import Config
from ccrh_planner.geometry.route import Route
from ccrh_planner.inputs import Ego
from ccrh_planner.messages import Snapshot
from ccrh_planner.plan import Command, Plan, Status
from ccrh_planner.runtime.path_goal import PathGoal

CONFIG = Config.load("nav2")


def first_verdict(place, status=Status.CERTIFIED, reason="", length=lambda time: 50):
    """The code and its time, for a robot at ``place(time)`` that gets a new path each second."""
    watch = PathGoal()
    for tick in range(300):
        time, x = tick / 10, place(tick / 10)
        if tick % 10 == 0:
            route = Route([(x, 0), (length(time), 0)])
        plan = Plan(time, status, reason, distance_to_goal=route.points[-1, 0] - x)
        if verdict := watch.judge(plan, Snapshot(Ego(time, x, 0), route), CONFIG):
            return verdict.code, pytest.approx(time, abs=0.15)
    return None


def test_progress_is_ground_gained_along_the_paths_however_long_they_become():
    assert first_verdict(lambda time: 0.06 * time, length=lambda time: 50 + time) is None
    assert first_verdict(lambda time: 0.04 * time) == (105, 10)
    assert first_verdict(lambda time: math.cos(time) - 1.1 * (time > 0)) == (105, 10)


@pytest.mark.parametrize(
    ("reason", "code", "time"),
    [
        ("internal error: ValueError", 100, 1),
        ("laser on 'scan': no transform from 'laser' to 'odom'", 102, 10),
        ("odometry is 0.60 s old", 102, 10),
        ("the search found no plan (infeasible)", 104, 1),
        ("blocked; obstacle 7 is in the way", 105, 10),
        ("obstacle data is 2.00 s old", 107, 10),
        ("cloud on 'points' is silent", 107, 10),
    ],
)
def test_a_stop_that_lasts_fails_with_the_code_of_its_reason(reason, code, time):
    assert first_verdict(lambda time: 0.0, Status.STOPPING, reason) == (code, time)


def test_turning_is_progress_only_for_a_pose_checker():
    def fails(config):
        watch, route = PathGoal(), Route([(0, 0), (5, 0)])
        snapshots = (Snapshot(Ego(time, 0, 0, 0.1 * time), route) for time in range(30))
        return any(watch.judge(Plan(s.ego.time, Status.CERTIFIED), s, config) for s in snapshots)

    assert fails(CONFIG)
    assert not fails(CONFIG.replace(progress_angle=0.5))


@pytest.mark.parametrize(
    ("x", "yaw", "speed", "succeeds"),
    [(4.8, 1.2, 0, True), (4.7, 1, 0, False), (5, 1.3, 0, False), (5, 1, 0.2, False)],
)
def test_success_needs_rest_at_the_goal_and_its_yaw(x, yaw, speed, succeeds):
    snapshot = Snapshot(Ego(1.0, x, 0, yaw), Route([(0, 0), (5, 0)], yaw=1.0))
    verdict = PathGoal().judge(Plan(1.0, Status.IDLE, "arrived", Command(speed)), snapshot, CONFIG)
    assert (verdict and verdict.code) == (0 if succeeds else None)
