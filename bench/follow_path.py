"""How soon the node acknowledges a FollowPath goal, beside a bare rclpy action server.

    scripts/with-ros python bench/follow_path.py [--goals 60] [--poses 500]

It needs nav2_msgs, for which the tests build a stand-in. On the wall clock, a robot with a laser
drives down a corridor, and gets a new path about four times a second. Nav2's behaviour tree waits
20 ms for each acknowledgement. Times start when this client has converted the path and sent it.
"""

import argparse
import dataclasses
import gc
import math
import time

import numpy as np
from geometry_msgs.msg import Twist
from nav2_msgs.action import FollowPath
from nav_msgs.msg import Odometry
from nodes import Probe, process, start_ros
from rclpy.action import ActionClient
from sensor_msgs.msg import LaserScan as ScanMessage

from ccrh_planner import Config, Ego, messages
from ccrh_planner.inputs import LaserScan
from ccrh_planner.messages.waypoints import write_pose
from ccrh_planner.ros.types import make
from ccrh_planner.vehicles.plant import Plant

NODE = ["-m", "ccrh_planner", "node", "--preset=nav2", "--set=autostart=true"]
NODE += ["--set=saved_programs=0"]
BARE = """
import rclpy
from nav2_msgs.action import FollowPath
from rclpy.action import ActionServer
rclpy.init()
node = rclpy.create_node("bare")
ActionServer(node, FollowPath, "follow_path", lambda goal: (goal.abort(), FollowPath.Result())[1])
try:
    rclpy.spin(node)
except Exception:  # how a signal ends it
    pass
"""
BEAMS, HALF_WIDTH = 720, 1.2
SPACING = 0.237  # s between goals, so that they fall on every part of a tick


class Robot(Probe):
    """Obeys its commands, between two straight walls."""

    def __init__(self) -> None:
        super().__init__()
        self.speeds: list[float] = []
        self._config = Config.load("nav2")
        self.plant, self._moved = Plant(self._config, Ego(0.0, 0.0, 0.0)), time.time()
        self.client = ActionClient(self, FollowPath, "follow_path")
        self._odometry = self.create_publisher(Odometry, "odom", 10)
        self._scans = self.create_publisher(ScanMessage, "scan", 10)
        self.create_subscription(Twist, "cmd_vel", self._obey, 10)
        self.create_timer(0.05, self._sense)

    def _obey(self, message: Twist) -> None:
        self.speeds.append(message.linear.x)
        self.plant.command(messages.read_command(message, self._config))

    def _sense(self) -> None:
        now = time.time()
        self.plant.advance(now - self._moved)
        ego, self._moved = dataclasses.replace(self.plant.ego, time=now), now
        self._odometry.publish(messages.write_odometry(make, ego, self._config))
        across = np.sin(ego.yaw + (np.arange(BEAMS) + 0.5) * math.tau / BEAMS)
        ranges = (np.sign(across) * HALF_WIDTH - ego.y) / across
        sweep = LaserScan(now, 0.0, 0.0, 0.0, math.pi / BEAMS, math.tau / BEAMS, ranges, 10.0)
        self._scans.publish(messages.write_laser(make, sweep, "base_link"))

    def replan(self, count: int) -> float:
        """Send a path of ``count`` poses, and give the time to its acknowledgement, ms."""
        goal, start = FollowPath.Goal(controller_id="FollowPath"), self.plant.ego.x
        goal.path.header.frame_id = "odom"
        poses = [(start + 0.05 * index, 0.0, 0.0) for index in range(count)]
        goal.path.poses = [write_pose(make, 0.0, "odom", pose) for pose in poses]
        self.spin(0.03)  # catch up with the sensors
        answer = self.client.send_goal_async(goal)
        began = time.perf_counter()
        if not self.spin(10, answer.done):
            raise SystemExit("a goal was not acknowledged")
        return 1e3 * (time.perf_counter() - began)


def measure(arguments: list[str], goals: int, poses: int) -> tuple[list[float], list[float]]:
    """The delays, and the commanded speeds once the robot has got going."""
    robot, delays = Robot(), []
    with process(*arguments):
        if not robot.spin(60, robot.client.server_is_ready):
            raise SystemExit("the server did not start")
        robot.spin(2.0)
        robot.replan(poses)
        robot.spin(3.0)
        robot.speeds.clear()
        for _ in range(goals):
            delays.append(robot.replan(poses))
            robot.spin(SPACING)
        speeds = list(robot.speeds)
    robot.client.destroy()
    robot.destroy_node()
    return delays, speeds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--goals", type=int, default=60)
    parser.add_argument("--poses", type=int, default=500)
    options = parser.parse_args()
    start_ros()
    gc.disable()  # this client's pauses are not the server's
    print("| Server | p50 (ms) | Longest (ms) | Over 20 ms | Speed (m/s) |\n|---|---|---|---|---|")
    for name, arguments in {"This node": NODE, "Bare rclpy, idle": ["-c", BARE]}.items():
        delays, speeds = measure(arguments, options.goals, options.poses)
        late = f"{sum(delay > 20 for delay in delays)} of {len(delays)}"
        pace = f"{min(speeds):.2f} to {max(speeds):.2f}" if speeds else ""
        print(f"| {name} | {np.median(delays):.1f} | {max(delays):.1f} | {late} | {pace} |")


if __name__ == "__main__":
    main()
