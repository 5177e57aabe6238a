"""Replay of lasers and maps, from ROS 2 and ROS 1, with and without odometry."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from rosbags.rosbag1 import Writer
from rosbags.typesys import Stores, get_typestore

from ccrh_planner.cli import main
from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import Ego, LaserScan, OccupancyGrid, PointCloud
from ccrh_planner.messages import write_cloud, write_grid, write_laser, write_odometry
from ccrh_planner.messages.fields import nanoseconds
from ccrh_planner.offline.bags import read_scans
from ccrh_planner.offline.bags.links import transform_message
from ccrh_planner.offline.bags.reader import Bag
from ccrh_planner.offline.bags.types import make

CASES = Path(__file__).parents[2] / "samples" / "cases"
ANGLES = np.arange(180) * math.tau / 180
MOUNT = Transform(0.2, 0.0, math.pi / 2)
ROOM = """
preset: indoor
duration: 0.6
goal: [3, 0]
give_map: true
walls: [{line: [[-2, -1], [5, -1], [5, 4], [-2, 4], [-2, -1]]}]
laser:
  - {beams: 90, field_of_view_degrees: 180, position: [0.3, 0]}
  - {beams: 90, field_of_view_degrees: 180, position: [-0.3, 0], yaw: 3.14159}
"""


def sweep(time, pose):
    """What a laser sees of a room from x = -2 to 5 and y = -1 to 4."""
    with np.errstate(divide="ignore"):
        cos, sin = np.cos(ANGLES + pose.yaw), np.sin(ANGLES + pose.yaw)
        reach = [(x - pose.x) / cos for x in (-2, 5)] + [(y - pose.y) / sin for y in (-1, 4)]
    ranges = np.where(np.array(reach) > 0, reach, math.inf).min(0)
    return write_laser(make, LaserScan(time, 0, 0, 0, 0.0, ANGLES[1], ranges, 10.0), "laser")


def tour(seconds=1.0, speed=0.5, turn=0.0, odometry=True, mounted=True):
    """Rows of a drive through that room, at 10 Hz."""
    rows, pose = [], Transform()
    if mounted:
        rows.append((100.0, "/tf_static", transform_message([("base_link", "laser", 0.0, MOUNT)])))
    for time in 100 + np.arange(round(10 * seconds) + 1) / 10:
        turn = -turn if time == 102 else turn  # one circle alone leaves the mount open
        velocity = speed * math.cos(pose.yaw), speed * math.sin(pose.yaw), turn
        ego = Ego(time, pose.x, pose.y, pose.yaw, *velocity)
        rows += [(time, "/odom", write_odometry(make, ego, Config()))] * odometry
        rows.append((time, "/front/scan", sweep(time, pose @ MOUNT)))
        pose = pose @ Transform(speed / 10, speed * turn / 200, turn / 10)
    return rows


def test_a_bag_with_only_a_laser_gets_the_indoor_preset_and_its_clearance(record, replay):
    (_, *static), *rows = tour()
    summary = replay(record([*rows, (101.0, *static)]), "--goal", "3,0").summary
    assert (summary["preset"], summary["lasers"]) == ("indoor", ["/front/scan"])
    assert summary["min_clearance"] == pytest.approx(
        1 - summary["parameters"]["width"] / 2, abs=0.01
    )
    assert summary["shares"]["certified"] == 1


def test_a_bag_with_no_goal_and_no_motion_has_not_arrived(record, replay):
    run = replay(record(tour(0.5, speed=0.0)))
    assert {row["reason"] for row in run.ticks} == {"no goal"}
    assert (run.summary["target"], run.summary["arrived"]) == ("none", None)


def test_clouds_and_masks_are_replayed_and_written_again(record, replay):
    rows, zone = tour(0.3), np.zeros((40, 40))
    zone[30:] = 100
    rows.insert(
        0, (100.0, "/zones", write_grid(make, OccupancyGrid(zone, 0.1, -2, -2), 100, "odom"))
    )
    for time in 100 + np.arange(4) / 10:
        cloud = PointCloud(time, 0, 0, 0, [(2.0, 0.0, 1.0), (1.0, 0.0, 0.0)])
        rows.append((time, "/depth/points", write_cloud(make, cloud, "laser")))
    bag = record(sorted(rows, key=lambda row: row[0]))
    flags = "--preset", "indoor", "--goal", "3,0", "--set", "keepout_mask=zones"
    first = replay(bag, *flags, "--cloud", "/depth/points", "--bag")
    assert first.summary["clouds"] == ["/depth/points"]
    with Bag(first.out / "bag") as written:
        assert {"/points", "/keepout_mask"} <= {topic.name for topic in written.counts}
    again = replay(first.out / "bag")
    assert again.summary["clouds"] == ["/points"]
    assert again.column("cmd_vx") == pytest.approx(first.column("cmd_vx"), abs=1e-3)
    assert "no point cloud topic" in replay(bag, *flags, "--set", "cloud_topics=a,b").error
    spare = "--set", "scan_topics=front/scan,spare", "--set", "topic_options=spare: optional"
    assert replay(bag, *flags, *spare).summary["lasers"] == ["/front/scan"]


def test_a_bank_reads_the_people_that_a_laser_shows(record):
    rows = tour(2.0, speed=0.0)
    for time, _, message in (row for row in rows if row[1] == "/front/scan"):
        walker = (complex(2.0, time - 100) - MOUNT.x) / np.exp(1j * (ANGLES + MOUNT.yaw))
        hit = (abs(walker.imag) < 0.2) & (walker.real > 0)
        message.ranges[hit] = walker.real[hit] - np.sqrt(0.04 - walker.imag[hit] ** 2)
    *_, last = read_scans(record(rows), Config())
    (person,) = last.obstacles
    assert (person.x, person.y) == pytest.approx((2, last.time - 100), abs=0.2)


def test_a_missing_mount_is_found_from_the_scans(record, replay):
    bag = record(tour(4.0, turn=0.6, mounted=False))
    (warning,) = replay(bag, "--preset", "indoor", "--end", "0.2").summary["warnings"]
    found = re.search(r"the scans suggest (.*); --laser-pose", warning)[1].split(",")
    assert list(map(float, found)) == pytest.approx([MOUNT.x, MOUNT.y, MOUNT.yaw], abs=0.05)
    given = replay(bag, "--preset", "indoor", "--end", "0.2", "--laser-pose", "0.2,0.3,1.5708")
    assert given.summary["warnings"] == []
    assert given.column("clearance")[0] == pytest.approx(1 - 0.3 - 0.225, abs=0.01)


@pytest.mark.parametrize("speed", [0.0, 0.8])
def test_without_odometry_the_laser_stands_and_one_that_moved_is_noticed(record, replay, speed):
    bag = record(tour(2.0, speed, turn=speed / 2, odometry=False))
    run = replay(bag, "--preset", "indoor", "--goal", "3,0", "--end", "0.5")
    assert set(run.column("x")) == {0} and run.summary["shares"]["stopping"] == 0
    assert any("the laser moves" in text for text in run.summary["warnings"]) == bool(speed)


@pytest.mark.parametrize("linked", [True, False])
def test_a_map_is_read_if_a_transform_places_it(record, replay, linked):
    grid = OccupancyGrid(np.zeros((50, 70), dtype=np.int8), 0.1, -2, -1)
    rows = [(90.0, "/map", write_grid(make, grid, 90.0, "map"))]
    rows += [(100.0, "/tf", transform_message([("map", "odom", 100.0, Transform())]))] * linked
    run = replay(record(rows + tour(0.5)), "--preset", "indoor", "--goal", "3,0")
    assert run.summary["map"] == ("/map" if linked else "none")
    assert ('"scenery":null' in (run.out / "report.html").read_text()) != linked
    assert run.summary["shares"]["stopping"] == 0


def ros1_bag(path, rows, compression=None):
    types, links, writer = get_typestore(Stores.ROS1_NOETIC), {}, Writer(path)

    def old(message):
        if not hasattr(message, "__msgtype__"):
            return message
        kind = types.types[message.__msgtype__]
        names = [name for name, _ in types.fielddefs[message.__msgtype__][1]]
        return kind(**{name: old(getattr(message, name, 0)) for name in names})

    writer.chunk_threshold = 4000
    if compression:
        writer.set_compression(Writer.CompressionFormat[compression])
    with writer:
        for time, topic, message in rows:
            kind = message.__msgtype__
            if topic not in links:
                links[topic] = writer.add_connection(topic, kind, typestore=types)
            writer.write(links[topic], nanoseconds(time), types.serialize_ros1(old(message), kind))
    return path


def test_a_ros_1_bag_gives_the_same_plans(record, replay, tmp_path):
    rows, flags = tour(0.6, mounted=False), ("--preset", "indoor", "--laser-pose", "0.2,0,1.5708")
    old = replay(ros1_bag(tmp_path / "old.bag", rows), "--goal", "3,0", *flags)
    assert old.ticks == replay(record(rows), "--goal", "3,0", *flags).ticks


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_cut_ros_1_bag_gives_the_messages_before_the_cut(tmp_path, compression):
    path = ros1_bag(tmp_path / "old.bag", tour(6.0, turn=0.3, mounted=False), compression)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    with Bag(path) as bag:
        times = [record.received for record in bag.records(bag.counts)][::2]
    assert 20 < len(times) < 50 and times == pytest.approx(100 + np.arange(len(times)) / 10)
    assert "truncated" in bag.warnings[0]


def test_a_simulation_with_two_lasers_and_a_map_replays_from_its_own_bag(replay, tmp_path):
    (tmp_path / "room.yaml").write_text(ROOM)
    assert main(["sim", str(tmp_path / "room.yaml"), "--bag", "--out", str(tmp_path / "sim")]) == 0
    run = replay(tmp_path / "sim" / "bag", "--baseline", tmp_path / "sim")
    assert (run.code, run.summary["warnings"]) == (0, []), run.error
    assert (run.summary["lasers"], run.summary["map"]) == (["/scan", "/scan_2"], "/map")


def test_slow_odometry_that_agrees_with_itself_gives_no_warning(replay):
    summary = replay(CASES / "bag_slow_odom_scan", "--preset", "indoor").summary
    assert summary["warnings"] == []
    assert summary["distance"] == pytest.approx(0.1 * summary["duration"], abs=0.025)


def test_jitter_is_no_distance(record, replay):
    shakes = np.random.default_rng(0).normal(0, 0.005, (30, 2))
    egos = [Ego(100 + k / 10, x, y, vx=0.3 * (-1) ** k) for k, (x, y) in enumerate(shakes)]
    bag = record([(ego.time, "/odom", write_odometry(make, ego, Config())) for ego in egos])
    assert replay(bag, "--no-obstacles").summary["distance"] < 0.03


@pytest.mark.parametrize(
    ("ego", "flags", "expected"),
    [
        (
            lambda t: Ego(t, math.sin(t), -math.cos(t), t),
            ("--preset", "crowd"),
            "never moves sideways",
        ),
        (
            lambda t: Ego(t, 0, t),
            ("--preset", "differential"),
            "moves sideways, which a differential",
        ),
        (lambda t: Ego(t, 2 * t, 0, vx=2), ("--preset", "differential"), "drives at 2 m/s"),
        (lambda t: Ego(t, t, 0), ("--params", "robot.yaml"), "plans are for a holonomic one"),
        (lambda t: Ego(t, math.sin(t), -math.cos(t), t), ("--preset", "differential"), None),
    ],
)
def test_a_vehicle_that_the_bag_contradicts_is_named(
    record, replay, tmp_path, ego, flags, expected
):
    (tmp_path / "robot.yaml").write_text("risk: 0.02")
    rows = [(t, "/odom", write_odometry(make, ego(t), Config())) for t in 100 + np.arange(30) / 10]
    flags = [tmp_path / flag if flag.endswith("yaml") else flag for flag in flags]
    warnings = replay(record(rows), "--no-obstacles", "--end", "0.1", *flags).summary["warnings"]
    assert [expected in text for text in warnings] == ([True] if expected else [])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--obstacles", "/front/scan"), "is a sensor_msgs/msg/LaserScan, and no obstacle.*--scan"),
        (
            ("--scan", "odom"),
            "/odom is a nav_msgs/msg/Odometry, and no laser topic; give it with --odom",
        ),
        (("--preset", "differential"), "no obstacle topic.*--preset indoor"),
    ],
)
def test_a_topic_of_the_wrong_kind_is_named_with_its_use(record, replay, flags, message):
    run = replay(record(tour(0.2)), *flags)
    assert run.code == 2 and re.search(message, run.error)


def test_a_file_of_the_wrong_kind_is_sent_to_its_command(replay):
    assert "run a track table with 'ccrh sim'" in replay(CASES / "ngsim.csv").error
    assert "name one, such as" in replay(CASES).error
