"""The gaps between commands while the largest allowed messages arrive, beside rclpy's decoding.

    scripts/with-ros python bench/large_inputs.py [--seconds 10]

The node runs preset indoor on the wall clock, with no goal, so that only the reading of its inputs
can delay it. A gap is taken from the stamps of two commands and the time that their ticks took.
"""

import argparse
import math
import time

import numpy as np
from ccrh_planner.msg import PlannerStatus
from nav_msgs.msg import Odometry
from nodes import Probe, process, seconds, start_ros
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message, serialize_message

from ccrh_planner import Config, Ego, Obstacle, Scan, Shape, messages
from ccrh_planner.inputs import MAX_BEAMS, MAX_TRACKS, LaserScan, OccupancyGrid, PredictedPath
from ccrh_planner.ros.types import make

NODE = ["-m", "ccrh_planner", "node", "--preset=indoor", "--set=obstacle_type=tracks"]
NODE += ["--set=saved_programs=0"]
NODE += ["--set=qos_overrides./obstacles.subscription.reliability=reliable"]


def tracks(count: int, poses: int) -> object:
    paths = (PredictedPath(np.zeros((poses, 3)), 0.1),) * 3 if poses else ()
    people = [Obstacle(str(k), k, 50.0, Shape.disc(0.3), paths=paths) for k in range(count)]
    return messages.write_tracks(make, Scan(0.0, tuple(people)))


def cases() -> dict[str, tuple[str, object]]:
    sweep = LaserScan(0.0, 0.0, 0.0, 0.0, 0.0, math.tau / MAX_BEAMS, [5.0] * MAX_BEAMS, 10.0)
    grid = OccupancyGrid(np.zeros((8000, 8000), np.int8), 0.05)
    return {
        "No tracks": ("obstacles", tracks(0, 0)),
        "2,000 tracks": ("obstacles", tracks(MAX_TRACKS, 0)),
        "100 tracks, each with 3 paths of 100 poses": ("obstacles", tracks(100, 100)),
        "A scan of 10,000 beams": ("scan", messages.write_laser(make, sweep, "base_link")),
        "A map of 8,000 by 8,000": ("map", messages.write_grid(make, grid, 0.0, "odom")),
    }


def gaps(topic: str, message: object, duration: float) -> np.ndarray:
    """Between commands, ms, while ``message`` is sent once a second."""
    probe, config, sent = Probe(), Config.load("indoor"), []
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    publisher = probe.create_publisher(type(message), topic, latched)
    odometry = probe.create_publisher(Odometry, "odom", 10)

    def note(status: PlannerStatus) -> None:
        sent.append(1e3 * seconds(status.header.stamp) + status.tick_ms)
        odometry.publish(messages.write_odometry(make, Ego(time.time(), 0.0, 0.0), config))

    probe.create_subscription(PlannerStatus, "ccrh_planner/status", note, 100)
    with process(*NODE):
        if not probe.spin(60, lambda: len(sent) > 10 and publisher.get_subscription_count()):
            raise SystemExit("the node did not start")
        sent.clear()
        for _ in range(round(duration)):
            message.header.stamp = probe.get_clock().now().to_msg()
            publisher.publish(message)
            probe.spin(1.0)
    probe.destroy_node()
    return np.diff(sent)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=10, help="for each kind of message")
    options = parser.parse_args()
    start_ros()
    print("| Message | Longest gap (ms; period 100) | rclpy's decoding (ms) |\n|---|---|---|")
    for name, (topic, message) in cases().items():
        data = serialize_message(message)
        began = time.process_time()
        deserialize_message(data, type(message))
        plain = 1e3 * (time.process_time() - began)
        print(f"| {name} | {gaps(topic, message, options.seconds).max():.0f} | {plain:.1f} |")


if __name__ == "__main__":
    main()
