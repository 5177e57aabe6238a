import copy

import numpy as np
import pytest

from ccrh_planner.config import Config
from ccrh_planner.geometry.route import Route
from ccrh_planner.inputs import Goal
from ccrh_planner.messages import fields, write_target
from ccrh_planner.offline.bags import read_scans
from ccrh_planner.offline.bags.clock import DataClock
from ccrh_planner.offline.bags.types import make


def renamed(rows, old, new):
    return [(time, new, message) for time, topic, message in rows if topic == old]


def on_tf(rows):
    """The same drive with the vehicle on /tf alone, and the obstacles in its frame."""
    result = []
    for time, topic, message in copy.deepcopy(rows):
        if topic == "/odom":
            link, x = make("geometry_msgs/msg/TransformStamped"), message.pose.pose.position.x
            link.header, link.child_frame_id = message.header, "base_link"
            link.transform.translation.x = x
            topic, message = "/tf", make("tf2_msgs/msg/TFMessage")
            message.transforms = [link]
        else:
            message.header.frame_id = "base_link"
            message.tracks[0].pose.position.x -= x
        result.append((time, topic, message))
    return result


def test_replays_repeat_and_a_changed_risk_fails_the_baseline(drive, record, replay):
    bag = record(drive(person=(2.5, 0.3)))
    first = replay(bag, "--goal", "9,0")
    second = replay(bag, "--goal", "9,0", "--baseline", first.out)
    assert (first.code, second.code) == (0, 0)
    assert first.ticks == second.ticks
    changed = replay(bag, "--goal", "9,0", "--baseline", first.out, "--set", "risk=0.001")
    assert changed.code == 1
    assert "differs" in changed.error


def test_the_recorded_ego_follows_the_driven_route_on_the_datas_clock(drive, record, replay):
    run = replay(record(drive(4)))
    assert run.column("t") == pytest.approx(100 + np.arange(21) / 5)
    assert run.column("x") == pytest.approx(np.arange(21) / 5)
    assert min(run.column("cmd_vx")[-5:]) > 1
    assert run.summary["target"] == "the driven route"
    assert run.summary["min_clearance"] == pytest.approx(0.5)


@pytest.mark.parametrize("pace", [0.4, 1.0, 7.0])
def test_stamps_far_from_bag_times_give_the_same_ticks(drive, record, replay, pace):
    rows = drive()
    skewed = [(1.7e9 + pace * time, topic, message) for time, topic, message in rows]
    assert replay(record(skewed, "skewed")).ticks == replay(record(rows)).ticks


@pytest.mark.parametrize("offset", [0.0, 1.7e9])
@pytest.mark.parametrize(("topic", "reason"), [("/odom", "odometry"), ("/obstacles", "obstacle")])
def test_the_watchdogs_see_a_gap(drive, record, replay, topic, reason, offset):
    rows = [(t + offset, *row) for t, *row in drive(3) if row[0] != topic or not 100.5 < t < 102.3]
    ticks = replay(record(rows)).ticks
    assert ticks[10]["status"] == "stopping"
    assert reason in ticks[10]["reason"]
    assert ticks[1]["status"] == ticks[-1]["status"] == "certified"


def test_the_wait_for_the_first_obstacles_is_no_fault(drive, record, replay):
    rows = [row for row in drive(1) if row[1] == "/odom" or row[0] > 100.25]
    run = replay(record(rows), "--max-degraded", 0)
    assert (run.code, run.column("t")[0]) == (0, pytest.approx(100.4))


def test_a_single_pose_is_one_idle_tick_and_unstamped_poses_are_refused(drive, record, replay):
    assert [row["status"] for row in replay(record(drive(0), "one")).ticks] == ["idle"]
    rows = drive(0.4)
    for _, _, message in rows:
        fields.set_stamp(message.header.stamp, 0.0)
    assert "every header stamp on /odom is 0" in replay(record(rows)).error


def test_the_clock_passes_over_stray_and_late_stamps():
    stamps = 50 + np.arange(20) / 10
    flawed = stamps.copy()
    flawed[5], flawed[12] = 9e8, flawed[10]
    clock = DataClock(1e3 + 2 * stamps, flawed)
    times = np.array([clock.at(1e3 + 2 * stamp) for stamp in stamps])
    assert (clock.first, clock.last) == (50, stamps[-1])
    assert times == pytest.approx(stamps, abs=0.11)
    assert (np.diff(times) >= 0).all()


@pytest.mark.parametrize(("restart", "change"), [(1.0, "goes back"), (1.7e9, "skips ahead")])
def test_a_break_in_the_clock_is_carried_through(drive, record, replay, restart, change):
    rows = drive(1) + drive(1, start=restart)
    run = replay(record([(5e3 + k // 2 / 10, *row[1:]) for k, row in enumerate(rows)]))
    assert run.column("t")[-6:] == pytest.approx(restart + np.arange(6) / 5, abs=1e-6, rel=0)
    assert {row["status"] for row in run.ticks} == {"certified"}
    assert change in run.summary["warnings"][0]


def test_a_window_keeps_the_goal_given_before_it(drive, record, replay):
    bag = record([(100.0, "/goal_pose", write_target(make, Goal(3, -9), 100.0)), *drive(5)])
    run = replay(bag, "--start", 3, "--end", 4)
    assert run.column("t") == pytest.approx(103 + np.arange(6) / 5)
    assert max(run.column("cmd_vy")) < 0
    assert replay(bag, "--start", 103, "--end", 104).ticks == run.ticks
    for flags in (("--start", 6), ("--start", 2, "--end", 1), ("--end", "nan")):
        refused = replay(bag, *flags)
        assert refused.code == 2
        assert flags[-2] in refused.error


def test_a_simulated_ego_avoids_what_the_recorded_one_hit(drive, record, replay):
    bag = record(on_tf(drive(8, person=(3.0, 0.1))))
    assert replay(bag, "--goal", "6,0", "--min-clearance", 0).code == 1
    run = replay(bag, "--goal", "6,0", "--min-clearance", 0, "--ego", "simulated")
    assert (run.code, run.summary["verdict"]) == (0, "arrived")
    assert max(map(abs, run.column("y"))) > 0.4


def test_the_ego_comes_from_tf_when_there_is_no_odometry(drive, record, replay):
    bag = record(on_tf(drive()))
    run = replay(bag)
    assert run.summary["odometry"] == "base_link on /tf"
    assert run.column("speed") == pytest.approx([1.0] * 10)
    assert (
        replay(bag, "--odom", "/tf").ticks == replay(bag, "--odom", "base_link").ticks == run.ticks
    )
    places = [(scan.obstacles[0].x, scan.obstacles[0].y) for scan in read_scans(bag, Config())]
    assert np.array(places) == pytest.approx(np.array([(3.0, 1.0)] * 21))


@pytest.mark.parametrize(("topic", "flag"), [("/odom", "--odom"), ("/obstacles", "--obstacles")])
def test_a_missing_or_ambiguous_topic_lists_the_bags_and_the_flag(
    drive, record, replay, topic, flag
):
    rows = drive(0.4)
    twice = record(sorted(rows + renamed(rows, topic, "/other"), key=lambda row: row[0]), "twice")
    without = record([row for row in rows if row[1] != topic], "without")
    for run, listed in (
        (replay(twice), "/other ("),
        (replay(twice, flag, "/typo"), "/other ("),
        (replay(without), "The bag has /o"),
    ):
        assert (run.code, run.error.count("\n")) == (2, 1)
        assert flag in run.error
        assert listed in run.error
    assert replay(twice, flag, "other").code == 0


def test_a_path_is_found_by_type_but_a_timed_plan_or_a_pose_is_not(drive, record, replay):
    route, timed = (write_target(make, Route([(0, 0), (5, 5)]), 100.0) for _ in range(2))
    fields.set_stamp(timed.poses[-1].header.stamp, 103.0)
    others = [(100.0, "/plan", timed), (100.0, "/pose", timed.poses[0]), *drive(0.4)]
    assert replay(record(others, "none")).summary["target"] == "the driven route"
    one = [(100.0, "/global", route), *others]
    assert replay(record(one, "one")).summary["target"] == "/global"
    two = record([(100.0, "/local", route), *one], "two")
    assert "--target" in replay(two).error
    assert replay(two, "--target", "/local", "--no-obstacles").column("cmd_vy")[0] > 0
    assert replay(two, "--target", "driven").summary["target"] == "the driven route"


def test_a_failed_replay_leaves_an_earlier_output_as_it_was(drive, record, replay):
    bag = record(drive(0.4))
    out = replay(bag, "--bag").out
    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    assert replay(bag, "--bag", "--start", 0.1, "--end", 0.05, out=out).code == 2
    assert replay(out / "bag", "--bag", out=out).code == 2
    assert {path: path.read_bytes() for path in out.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize(("name", "ticks"), [("jazzy_odom", 17), ("autoware_ego_trajectory", 33)])
def test_recorded_odometry_replays(shared, replay, name, ticks):
    run = replay(shared / "data/bags" / name, "--no-obstacles", "--end", 3.2)
    assert (run.code, len(run.ticks)) == (0, ticks)
    assert run.summary["shares"]["stopping"] == 0
    assert run.summary["shares"]["certified"] > 0.5


def test_autoware_detections_are_placed_in_the_map_and_tracked(shared, replay):
    bag = shared / "data/bags/autoware_detected_objects"
    scans = list(read_scans(bag, Config()))
    assert len(scans) == 36
    assert all(106 <= len(scan.obstacles) <= 147 for scan in scans)
    assert all(np.hypot(o.x - 90890, o.y - 43861) < 300 for scan in scans for o in scan.obstacles)
    tracks = replay(bag, "--start", 1, "--end", 2).column("tracks")
    assert 106 <= min(tracks) <= max(tracks) < 3 * 147
