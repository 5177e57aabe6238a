"""A live run over DDS, recorded as a bag and replayed without ROS, gives the same commands."""

import csv
import math
import time

import numpy as np
import pytest

from ccrh_planner.cli import main
from ccrh_planner.ros.types import message_class

TOLERANCE = 1e-6  # m/s
TOPICS = {
    "odom": "nav_msgs/msg/Odometry",
    "obstacles": "ccrh_planner/msg/ObstacleTrackArray",
    "goal_pose": "geometry_msgs/msg/PoseStamped",
    "cmd_vel": "geometry_msgs/msg/TwistStamped",
    "plan": "nav_msgs/msg/Path",
    "ccrh_planner/status": "ccrh_planner/msg/PlannerStatus",
}


def record(rig):
    """The list that gains each message's topic, wall time of receipt and bytes, as in rosbag2."""
    rows = []
    for topic, kind in TOPICS.items():

        def keep(data, topic=topic):
            rows.append((topic, time.time_ns(), data))

        rig.node.create_subscription(message_class(kind), topic, keep, 1000, raw=True)
    return rows


def save(rows, namespace, folder):
    from rosbags.rosbag2 import Writer

    from ccrh_planner.offline.bags.types import bundled_types

    with Writer(folder, version=8) as writer:
        links = {
            topic: writer.add_connection(f"/{namespace}/{topic}", kind, typestore=bundled_types())
            for topic, kind in TOPICS.items()
        }
        for topic, received, data in rows:
            writer.write(links[topic], received, data)


def people(elapsed, rng):
    """Three who cross the robot's way, seen with noise."""
    places = np.array([(2.5, -2.0), (4.0, 3.0), (7.0, 0.2)])
    velocities = np.array([(0.0, 0.9), (0.1, -0.8), (-0.7, 0.0)])
    return places + elapsed * velocities + rng.normal(0, 0.01, places.shape)


def drive_in_simulated_time(rig):
    rng, began = np.random.default_rng(0), rig.time
    for count in range(38):
        if count == 4:
            rig.send("goal_pose", rig.pose(9, 0))
        rig.step(*people(rig.time - began, rng), obstacles=not 15 <= count < 22)


def drive_in_wall_time(rig):
    """Inputs at about 50 Hz and 17 Hz, out of step with the node's own timer."""
    rng, commands = np.random.default_rng(0), rig.heard["cmd_vel"]
    statuses, began, rig.time = rig.heard["ccrh_planner/status"], None, time.time()
    for count in range(5000):
        passed, rig.time = time.time() - rig.time, time.time()
        if commands:
            rig.vx, rig.vy = commands[-1].twist.linear.x, commands[-1].twist.linear.y
        rig.x, rig.y = rig.x + passed * rig.vx, rig.y + passed * rig.vy
        rig.send("odom", rig.odometry())
        if count % 3 == 0:
            rig.send("obstacles", rig.tracks(*people(rig.time - began, rng) if began else ()))
        if not began and statuses and statuses[-1].obstacles_stamp.sec:  # the node hears us
            began = rig.time
        if began and not commands[-1].twist.linear.x and count % 10 == 0:
            rig.send("goal_pose", rig.pose(9, 0))
        rig.spin(0.02)
        if sum(message.twist.linear.x != 0 for message in commands) >= 20:
            return


@pytest.mark.parametrize("simulated", [True, False])
def test_replay_gives_the_live_commands(start, tmp_path, simulated):
    pytest.importorskip("rosbags")
    # On a busy machine the usual short queue would lose messages that the recorder has.
    deep = "qos_overrides./NAMESPACE/obstacles.subscription.depth:=100"
    flags = ("-p", f"use_sim_time:={simulated}", "-p", deep)
    rig = start(*flags, command_type="twist_stamped", greet=simulated)
    rows, live = record(rig), {}
    rig.node.create_subscription(
        message_class(TOPICS["cmd_vel"]),
        "cmd_vel",
        lambda message: live.update({rig.seconds(message.header.stamp): message.twist.linear}),
        1000,
    )
    while not {"cmd_vel", "ccrh_planner/status"} <= {topic for topic, _, _ in rows}:
        if simulated:
            rig.step()
        rig.spin(0.1)
        assert rig.process.poll() is None
    (drive_in_simulated_time if simulated else drive_in_wall_time)(rig)
    rig.spin(0.1)
    save(rows, rig.namespace, tmp_path / "bag")

    assert main(["replay", str(tmp_path / "bag"), "--preset", "crowd", "--out", str(tmp_path)]) == 0
    with open(tmp_path / "ticks.csv", newline="") as table:
        ticks = [row for row in csv.DictReader(table) if float(row["t"]) in live]
    errors = [
        math.hypot(float(row["cmd_vx"]) - sent.x, float(row["cmd_vy"]) - sent.y)
        for row, sent in ((row, live[float(row["t"])]) for row in ticks)
    ]
    print(f"{len(errors)} commands differ by at most {max(errors):.2g} m/s")
    assert sum(float(row["cmd_vy"]) != 0 for row in ticks) >= 10
    assert max(errors) < TOLERANCE
