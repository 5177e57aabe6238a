"""How late commands are while the largest allowed messages arrive, beside rclpy's decoding.

    scripts/with-ros python bench/large_inputs.py [--seconds 10] [--only WORD]

The node runs preset indoor on the wall clock, with no goal, so that only its inputs can delay it.
A command's delay runs from when its tick was due to the end of that tick. The age of the data
is that of the newest obstacles or cloud that a tick had.
"""

import argparse
import array
import math
import struct
import time
from typing import NamedTuple

import numpy as np
from ccrh_planner.msg import PlannerStatus
from nav_msgs.msg import Odometry
from nodes import Probe, process, seconds, start_ros
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message, serialize_message

from ccrh_planner import Config, Ego, Obstacle, PointCloud, Scan, Shape, messages
from ccrh_planner.inputs import MAX_BEAMS, MAX_TRACKS, LaserScan, OccupancyGrid, PredictedPath
from ccrh_planner.ros.types import make

NODE = ["-m", "ccrh_planner", "node", "--preset=indoor", "--set=saved_programs=0"]
NODE += ["--set=qos_overrides./obstacles.subscription.reliability=reliable"]
SETTINGS = {
    "obstacles": ["--set=obstacle_type=tracks", "--set=scan_topics="],
    "points": ["--set=cloud_topics=points", "--set=scan_topics="],
}
PERIOD = 100.0  # ms


class Case(NamedTuple):
    topic: str
    message: object
    rate: float = 1.0  # Hz


def tracks(count: int, poses: int) -> object:
    paths = (PredictedPath(np.zeros((poses, 3)), 0.1),) * 3 if poses else ()
    people = [Obstacle(str(k), k, 50.0, Shape.disc(0.3), paths=paths) for k in range(count)]
    return messages.write_tracks(make, Scan(0.0, tuple(people)))


def depth_image(width: int, height: int) -> object:
    """A corridor from a camera 0.3 m up, with noise and holes, in points of 20 bytes."""
    left, up = np.meshgrid(np.linspace(0.9, -0.9, width), np.linspace(0.55, -0.55, height))
    depths = np.minimum(np.minimum(1.5 / np.abs(left), np.where(up < 0, -0.3 / up, 2.2 / up)), 6)
    random = np.random.default_rng(0)
    depths += 0.002 * depths**2 * random.normal(size=depths.shape)
    depths[random.random(depths.shape) < 0.05] = math.nan
    points = np.zeros((height, width, 5), np.float32)
    points[..., :3] = np.dstack([depths, depths * left, depths * up + 0.3])
    message = messages.write_cloud(make, PointCloud(0, 0, 0, 0, ()), "base_link")
    message.height, message.width, message.point_step = height, width, 20
    message.row_step, message.data = 20 * width, array.array("B", points.tobytes())
    return message


def cases() -> dict[str, Case]:
    sweep = LaserScan(0.0, 0.0, 0.0, 0.0, 0.0, math.tau / MAX_BEAMS, [5.0] * MAX_BEAMS, 10.0)
    grid = OccupancyGrid(np.zeros((8000, 8000), np.int8), 0.05)
    return {
        "No tracks": Case("obstacles", tracks(0, 0)),
        "2,000 tracks": Case("obstacles", tracks(MAX_TRACKS, 0)),
        "100 tracks, each with 3 paths of 100 poses": Case("obstacles", tracks(100, 100)),
        "A scan of 10,000 beams": Case("scan", messages.write_laser(make, sweep, "base_link")),
        "A map of 8,000 by 8,000": Case("map", messages.write_grid(make, grid, 0.0, "odom")),
        "A cloud of 640 by 480 at 15 Hz": Case("points", depth_image(640, 480), 15),
    }


def delays(case: Case, duration: float) -> tuple[np.ndarray, np.ndarray]:
    """Of each command, and the age of its data, ms."""
    probe, config, ticks = Probe(), Config.load("indoor"), []
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    publisher = probe.create_publisher(type(case.message), case.topic, latched)
    data = serialize_message(case.message)
    odometry = probe.create_publisher(Odometry, "odom", 10)

    def note(status: PlannerStatus) -> None:
        stamps = (1e3 * seconds(each) for each in (status.header.stamp, status.obstacles_stamp))
        ticks.append((*stamps, status.tick_ms))
        odometry.publish(messages.write_odometry(make, Ego(time.time(), 0.0, 0.0), config))

    def send() -> None:
        stamp = struct.pack("<iI", *divmod(time.time_ns(), 10**9))
        publisher.publish(data[:4] + stamp + data[12:])  # rclpy would take long to serialise it

    probe.create_subscription(PlannerStatus, "ccrh_planner/status", note, 100)
    with process(*NODE, *SETTINGS.get(case.topic, [])):
        if not probe.spin(60, lambda: len(ticks) > 10 and publisher.get_subscription_count()):
            raise SystemExit("the node did not start")
        ticks.clear()
        probe.create_timer(1 / case.rate - 0.007, send)  # so that it meets each phase of a tick
        probe.spin(duration)
    probe.destroy_node()
    began, stamps, took = np.transpose(ticks)
    phases = (began - began[0]) % PERIOD
    usual = min(phases, key=lambda phase: np.sum((phases - phase) % PERIOD))
    due = began - (phases - usual) % PERIOD  # the last time at which a tick was
    fresh = np.flatnonzero(np.diff(stamps)) + 1
    return (began + took)[1:] - (due[:-1] + PERIOD), (began - stamps)[fresh]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=10, help="for each kind of message")
    parser.add_argument("--only", default="", help="the kinds whose name holds this")
    options = parser.parse_args()
    start_ros()
    print("| Message | Delay, median (ms) | Longest | Age of new data | rclpy's decoding |")
    print("|---|---|---|---|---|")
    for name, case in cases().items():
        if options.only not in name:
            continue
        data = serialize_message(case.message)
        began = time.process_time()
        deserialize_message(data, type(case.message))
        plain = 1e3 * (time.process_time() - began)
        late, ages = delays(case, options.seconds)
        age = f"{np.median(ages):.0f}" if len(ages) and case.topic != "map" else ""
        print(f"| {name} | {np.median(late):.1f} | {late.max():.1f} | {age} | {plain:.1f} |")


if __name__ == "__main__":
    main()
