import dataclasses
import itertools
import math

import numpy as np
import pytest

from ccrh_planner.config import Config
from ccrh_planner.geometry.route import MAX_POINTS, Route
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import MAX_TRACKS, Ego, Goal
from ccrh_planner.messages import write_odometry, write_target
from ccrh_planner.messages.waypoints import write_pose
from ccrh_planner.offline.bags.types import make
from ccrh_planner.plan import Command, Status
from ccrh_planner.runtime import Runtime
from ccrh_planner.runtime.warm_up import warm_up


def path(*points, frame="odom"):
    message = write_target(make, None, 0.0, frame)
    message.poses = [write_pose(make, 0.0, "", (x, y, 0.0)) for x, y in points]
    return message


def forecast_speeds(plan):
    forecast = plan.outlook.forecast
    moves = forecast.positions[:, 1] - forecast.positions[:, 0]
    return np.hypot(*moves.T) / (forecast.times[1] - forecast.times[0])


def test_waits_for_the_clock_and_repeats_itself_while_it_is_paused(rig):
    rig = rig()
    assert "clock" in rig.clear_tick(0.0).reason
    plan = rig.clear_tick(0.2)
    assert plan.status is Status.CERTIFIED
    assert rig.tick(0.2) is plan


def test_a_clock_that_goes_back_resets_and_keeps_the_goal(rig):
    rig = rig()
    rig.odom(100.0)
    rig.people(100.0, (3, 0))
    assert rig.tick(100.0).tracks == 1
    rig.people(100.1, (3, 0))
    plan = rig.clear_tick(0.2)
    assert (plan.status, plan.tracks) == (Status.CERTIFIED, 0)


def test_a_late_message_is_dropped_without_a_reset(rig):
    rig = rig()
    for stamp, x in ((10.0, 3.0), (10.2, 3.0), (10.1, 7.0)):
        rig.odom(stamp, y=x - 3)
        rig.people(stamp, (x, 2))
    rig.tick(10.2)
    rig.odom(10.15, y=4.0)
    plan = rig.tick(10.4)
    assert (rig.runtime.snapshot.ego.y, rig.runtime.snapshot.scan.obstacles[0].x) == (0, 3)
    # In order of stamps the person jumps there and back, so its velocity is in doubt.
    assert (plan.status, plan.tracks) == (Status.DEGRADED, 1)


def test_a_stamp_from_the_future_is_named_and_does_not_block_later_ones(rig):
    rig = rig()
    rig.odom(1.7e9)
    assert "in the future" in rig.tick(10.0).reason
    assert rig.clear_tick(10.2).status is Status.CERTIFIED


def test_a_flood_is_thinned_to_the_newest(rig):
    rig = rig()
    for stamp in 10 + np.arange(1, 101) / 500:
        rig.odom(stamp)
        rig.people(stamp, (3, 2))
    rig.tick(10.2)
    seen = rig.runtime.snapshot
    assert seen.ego.time == seen.scan.time == 10.2
    assert len(seen.scans) <= 5


def test_silence_stops_and_data_resumes(rig):
    rig = rig()
    rig.clear_tick(10.0)
    rig.odom(11.2)
    assert "obstacle data" in rig.tick(11.2).reason
    rig.people(12.0)
    assert "odometry" in rig.tick(12.0).reason
    assert rig.clear_tick(12.2).status is Status.CERTIFIED


def test_no_obstacle_source_means_a_clear_road(rig):
    rig = rig(obstacle_type="none")
    rig.odom(10.0)
    assert rig.tick(10.0).command.vx > 0


def test_a_missing_transform_stops_until_it_arrives(rig, transform):
    rig = rig()
    rig.odom(10.0)
    rig.people(10.0, (3, 0), frame="/lidar")
    plan = rig.tick(10.0)
    assert plan.status is Status.STOPPING
    assert plan.reason == "obstacles: no transform from 'lidar' to 'odom'"
    rig.runtime.on_tf_static(transform("base_link", "lidar", 0.0, x=0.5))
    rig.tf("odom", "base_link", 9.9, yaw=math.pi / 2)  # a little late
    assert rig.tick(10.2).status is Status.CERTIFIED
    seen = rig.runtime.snapshot.scan.obstacles[0]
    assert (seen.x, seen.y) == pytest.approx((0, 3.5))


@pytest.mark.parametrize(
    ("fixed", "frame"), [("", ""), ("/odom", "odom"), ("map", ""), ("", "odom")]
)
def test_frames_may_be_empty_or_start_with_a_slash(rig, fixed, frame):
    rig = rig()
    rig.odom(10.0, frames=(fixed, ""))
    rig.people(10.0, (3, 2), frame=frame)
    assert rig.tick(10.0).status is Status.CERTIFIED


def test_a_bad_track_is_never_free_space(rig):
    rig = rig()
    for time, places, reason in (
        (10.0, [(math.nan, 0)], "obstacle '0' has a position that is not finite"),
        (10.2, [(30, 30)] * (MAX_TRACKS + 1), f"the limit is {MAX_TRACKS}"),
    ):
        rig.odom(time)
        rig.people(time, *places)
        plan = rig.tick(time)
        assert (plan.status, plan.command) == (Status.STOPPING, Command())
        assert reason in plan.reason
    assert rig.clear_tick(10.4).status is Status.CERTIFIED


@pytest.mark.parametrize("fault", ["position", "orientation"])
def test_bad_odometry_brakes(rig, fault):
    rig = rig()
    rig.clear_tick(10.0, vx=1.0)
    message = write_odometry(
        make, Ego(10.2, math.nan if fault == "position" else 0.2, 0), rig.config
    )
    message.pose.pose.orientation.w = float(fault == "position")
    rig.runtime.on_odom(message)
    plan = rig.tick(10.2)
    assert plan.status is Status.STOPPING
    assert fault in plan.reason
    assert np.isfinite(dataclasses.astuple(plan.command)).all()


def test_an_exception_is_a_stop_and_the_next_tick_plans(rig, monkeypatch):
    rig = rig()
    moving = rig.clear_tick(10.0, vx=1.0)
    with monkeypatch.context() as patch:
        patch.setattr(rig.runtime.planner, "step", lambda *_: 1 / 0)
        plan = rig.runtime.tick(10.2)
    assert isinstance(rig.runtime.failure, ZeroDivisionError)
    assert plan.status is Status.STOPPING
    assert 0 < plan.command.vx < moving.command.vx
    assert rig.clear_tick(10.4, x=0.5, vx=1.0).status is Status.CERTIFIED


def test_conversions_and_tracking_count_against_the_deadline(rig):
    places = np.random.default_rng(1).uniform((1.5, -2), (6, 2), (20, 2)).tolist()

    def nodes(converting):
        busy = rig(deadline=0.02, max_nodes=5000)
        busy.odom(10.0, vx=1.0)
        busy.people(10.0, *places)
        readings = itertools.chain([0.0], itertools.count(converting, 1e-3))
        plan = busy.runtime.tick(10.0, readings.__next__)
        assert plan.status in (Status.CERTIFIED, Status.DEGRADED)
        return plan.nodes

    assert nodes(converting=0.02) < nodes(converting=0.0)


def test_short_paths_are_idle_or_a_goal(rig):
    rig = rig()
    rig.runtime.on_target(path())
    assert rig.clear_tick(10.0).status is Status.IDLE
    for time, points in ((10.2, [(0, 4)]), (10.4, [(0, 5)] * 3)):
        rig.runtime.on_target(path(*points))
        assert rig.clear_tick(time).command.vy > 0
        assert rig.runtime.snapshot.target == Goal(*points[0], 0.0)


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (lambda: path((0, 0), (math.nan, 0)), "not finite"),
        (lambda: path((0, 0), (1e8, 0)), "km"),
        (lambda: path((0, 0), (5, 0), frame="map"), "no transform from 'map'"),
        (lambda: dataclasses.replace(path(), poses=path((1, 1)).poses * (MAX_POINTS + 1)), "limit"),
    ],
)
def test_a_bad_path_stops_until_a_good_one(rig, message, reason):
    rig = rig()
    rig.runtime.on_target(message())
    rig.clear_tick(10.0)
    plan = rig.clear_tick(10.2)
    assert plan.status is Status.STOPPING
    assert reason in plan.reason
    rig.runtime.on_target(path((0, 0), (5, 0)))
    assert rig.clear_tick(10.4).status is Status.CERTIFIED


def test_a_route_stays_the_same_object_until_its_frame_moves(rig):
    rig, routes = rig(), []
    for time, drift in ((10.0, 0.0), (10.2, 0.01), (10.4, 1.0)):
        rig.tf("map", "odom", time, y=drift)
        rig.runtime.on_target(path((0, 0), (9, 0), frame="map"))
        rig.clear_tick(time)
        routes.append(rig.runtime.snapshot.target)
    assert isinstance(routes[0], Route)
    assert routes[1] is routes[0]
    assert routes[2].points[0] == pytest.approx([0, -1])


def test_a_goal_in_the_vehicles_frame_stays_where_it_was_given(rig):
    rig = rig()
    rig.runtime.on_target(write_target(make, Goal(3, 0), 10.0, "base_link"))
    for k in range(3):
        rig.tf("odom", "base_link", 10 + k / 5, x=1 + k / 5)
        rig.clear_tick(10 + k / 5, x=1 + k / 5, vx=1.0)
    assert rig.runtime.snapshot.target == Goal(4, 0)


def test_the_goal_parameter_changes_live(rig):
    rig = rig()
    rig.runtime.configure(rig.config.replace(goal=[-5, 0]))
    assert rig.clear_tick(10.0).command.vx < 0


@pytest.mark.parametrize("jump", [Transform(0.4, -0.3), Transform(30, 5, 1.0), Transform(yaw=0.15)])
@pytest.mark.parametrize("latency", [0, 3])
@pytest.mark.parametrize(
    "setting", ["sensor frame", "own sensors, in the map", "fixed sensors", "map over odom"]
)
def test_a_localisation_jump_does_not_become_a_velocity(rig, setting, jump, latency):
    """The vehicle drives at 1 m/s past people who stand; its believed pose jumps at 11 s."""
    rig, people = rig(goal=(100, 0)), np.array([(4.0, 3.0), (6.0, -3.0), (9.0, 4.0)])

    def error(k):
        return jump if k >= 10 else Transform()

    for k in range(25):
        time, seen = 10 + k / 10, k - latency
        believed = error(k) @ Transform(k / 10)
        if setting == "map over odom":
            rig.tf("map", "odom", time, **dataclasses.asdict(error(k)))
            believed = Transform(k / 10)
        rig.tf("odom", "base_link", time, **dataclasses.asdict(believed))
        velocity = {"vx": math.cos(believed.yaw), "vy": math.sin(believed.yaw)}
        rig.odom(time, **dataclasses.asdict(believed), **velocity)
        places, frame = {
            "sensor frame": (people - (seen / 10, 0), "base_link"),
            "own sensors, in the map": (error(seen).apply(people), "odom"),
            "fixed sensors": (people, "odom"),
            "map over odom": (people, "map"),
        }[setting]
        if seen >= 0:
            rig.people(10 + seen / 10, *places, frame=frame)
        if k % 2 == 0 and k > 4:
            plan = rig.tick(time)
            assert plan.tracks == 3
            assert forecast_speeds(plan).max() < 1e-3


def test_a_car_that_keeps_pace_in_the_vehicles_frame_is_moving(rig):
    rig = rig(goal=(100, 0))
    for k in range(15):
        time = 10 + k / 5
        rig.tf("odom", "base_link", time, x=0.3 * k)
        rig.odom(time, 0.3 * k, vx=1.5)
        rig.people(time, (5, 0), frame="base_link")
        plan = rig.tick(time)
    assert forecast_speeds(plan) == pytest.approx([1.5], abs=0.05)


def test_a_twist_that_is_wrong_is_reported_and_not_taken_for_jumps(rig):
    rig = rig()
    for k in range(8):
        rig.odom(10 + k / 5, vx=1.5)
        rig.people(10 + k / 5, (5, 2))
        plan = rig.tick(10 + k / 5)
    assert "twist" in rig.runtime.snapshot.note
    assert plan.outlook.forecast.positions[0, -1] == pytest.approx([5, 2], abs=1e-3)


def test_the_same_scene_far_away_and_turned_gives_the_same_commands(rig):
    commands = []
    for frame in (Transform(), Transform(388096, 3948996, 2.1)):
        moved = rig(goal=tuple(frame.apply(np.array([10.0, 0.0]))))
        moved.odom(10.0, frame.x, frame.y, yaw=frame.yaw)
        moved.people(10.0, *frame.apply(np.array([(2.0, 0.3)])))
        commands.append(dataclasses.astuple(moved.tick(10.0).command))
    assert commands[1] == pytest.approx(commands[0], abs=1e-5)


def test_a_large_message_is_read_as_it_comes_and_handed_over_when_no_tick_is_near(rig):
    rig = rig(deadline=0.05)
    rig.clear_tick(10.0)
    rig.people(10.1, *[(k, 30) for k in range(300)])
    turns = sum(1 for _ in iter(lambda: rig.runtime.work(lambda: True, spare=0.001), False))
    assert turns > 300
    rig.odom(10.2)
    assert rig.tick(10.2).tracks == 0
    assert not rig.runtime.work(lambda: True, spare=0.001)  # it waits for one tick at most
    assert rig.tick(10.3).tracks == 300
    assert [len(scan.obstacles) for scan in rig.runtime.snapshot.scans] == [300]


@pytest.mark.parametrize("count", [190, 300])
def test_a_message_too_large_for_a_tick_is_finished_between_ticks(rig, count):
    rig = rig(deadline=0.05)
    rig.clear_tick(10.0)
    rig.odom(10.2)
    rig.people(10.2, *[(k, 30) for k in range(count)])
    late = itertools.chain([0.0], itertools.repeat(0.02)).__next__
    plan = rig.runtime.tick(10.2, late)
    assert (plan.status, plan.tracks) == (Status.CERTIFIED, 0)
    turns = 1
    while rig.runtime.work(lambda: True):
        turns += 1
    assert turns > 4
    assert rig.tick(10.4).tracks == count


@pytest.mark.parametrize(
    ("written", "asked"), [(0.0, None), (math.pi / 4, None), (2.0, 2.0), (math.tau, 0.0)]
)
def test_a_path_asks_for_a_final_yaw_unless_that_is_the_identity_or_a_tangent(rig, written, asked):
    rig, message = rig(), path((0, 0), (3, 3))
    message.poses[-1] = write_pose(make, 0.0, "", (3, 3, written))
    rig.runtime.on_target(message)
    rig.clear_tick(10.0)
    assert rig.runtime.snapshot.target.yaw == pytest.approx(asked)


def test_nav2_means_the_axles_pose_as_tf_gives_it_and_every_yaw(rig):
    rig = rig(stack="nav2", axle_offset=0.2)
    rig.tf("odom", "base_link", 10.0, x=1.0, yaw=math.pi / 2)
    rig.runtime.on_target(path((1, 0), (1, 2), (1, 3)))
    rig.clear_tick(10.0, x=0.2, vx=0.5)
    ego, route = rig.runtime.snapshot.ego, rig.runtime.snapshot.target
    assert (ego.x, ego.y, ego.vx, ego.vy) == pytest.approx((1, 0.2, 0, 0.5))
    assert (*route.points[-1], route.yaw) == pytest.approx((1.2, 3, 0))


@pytest.mark.parametrize("preset", ["indoor", "highway"])
def test_warming_up_reaches_the_solver(preset, monkeypatch):
    plans, tick = [], Runtime.tick
    monkeypatch.setattr(Runtime, "tick", lambda *given: plans.append(tick(*given)) or plans[-1])
    warm_up(Config.load(preset), make)
    assert plans[-1].program is not None, plans[-1].reason
