"""The node's memory while it gets a stream of new goals and paths.

    scripts/with-ros python bench/goal_stream.py [--preset indoor|nav2] [--seconds 180] [--rate 1]

The robot drives about a mapped room, among people, with a laser and a depth camera. The exit status
is 1 if the node sent a NaN, had an internal error, or grew in the second half of the run.
"""

import argparse
import math
import sys
import time

import numpy as np
from ccrh_planner.msg import GuardStatus, PlannerStatus
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import OccupancyGrid as MapMessage
from nav_msgs.msg import Odometry, Path
from nodes import Probe, megabytes, person, process, start_ros
from rclpy.action import ActionClient
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import LaserScan as ScanMessage
from sensor_msgs.msg import PointCloud2

from ccrh_planner import Config, Ego, Goal, LaserScan, OccupancyGrid, PointCloud, Route, messages
from ccrh_planner.ros.types import make, message_class
from ccrh_planner.vehicles.plant import Plant

GROWTH = 2.0  # MB
ANGLES = np.arange(360) * math.tau / 360
ROOM = 10.0, 6.0  # m from its middle to its walls


def ranges(ego: Ego) -> np.ndarray:
    rays = np.exp(1j * (ANGLES + ego.yaw))
    with np.errstate(all="ignore"):
        walls = [
            (np.sign(along) * half - place) / along
            for along, half, place in ((rays.real, ROOM[0], ego.x), (rays.imag, ROOM[1], ego.y))
        ]
    people = [complex(*person(k, ego.time)) - complex(ego.x, ego.y) for k in range(0, 12, 2)]
    centres = np.array(people)[:, None] / rays
    depths = centres.real - np.sqrt(np.abs(0.04 - centres.imag**2))
    hits = np.where((np.abs(centres.imag) < 0.2) & (depths > 0), depths, math.inf)
    return np.fmin(np.fmin(*walls), hits.min(0))


def camera(time: float, depths: np.ndarray) -> PointCloud:
    """What the laser's forward beams meet, at every height, or else the floor."""
    ahead, slopes = np.r_[-40:41], np.linspace(-0.5, 0.5, 60)[:, None]
    reach = np.minimum(depths[ahead], 0.3 / np.maximum(-slopes, 1e-9))
    places = reach * np.exp(1j * ANGLES[ahead])
    return PointCloud(time, 0, 0, 0, np.dstack([places.real, places.imag, 0.3 + reach * slopes]))


def room_map() -> OccupancyGrid:
    """The room, in the middle of a building of 60 m by 60 m."""
    x, y = np.abs(np.meshgrid(*[np.arange(-600, 600) / 20 + 0.025] * 2))
    outside = np.maximum(x - ROOM[0], y - ROOM[1])
    return OccupancyGrid(np.where((outside > 0) & (outside < 0.1), 100, 0), 0.05, -30, -30)


class Errands:
    """Targets near one place in the room until the robot is there, and then near another."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._random, self._place = rng, np.zeros(2)

    def next(self, ego: Ego, is_path: bool) -> Route | Goal:
        if math.dist((ego.x, ego.y), self._place) < 2:
            self._place = self._random.uniform(-0.8, 0.8, 2) * ROOM
        end = self._place + self._random.uniform(-0.2, 0.2, 2)
        return Route(np.linspace((ego.x, ego.y), end, 200)) if is_path else Goal(*end)


class Robot(Probe):
    def __init__(self, config: Config, rate: float) -> None:
        super().__init__()
        self.goals = self.ticks = self.driving = self.vetoes = self.faults = 0
        self._config, self._plant = config, Plant(config, Ego(time.time(), 0.0, 0.0))
        self._random = np.random.default_rng(0)
        self._errands = Errands(self._random)
        self._odometry = self.create_publisher(Odometry, "odom", 5)
        self._laser = self.create_publisher(ScanMessage, "scan", 5)
        self._camera = self.create_publisher(PointCloud2, "points", 5)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        grid = messages.write_grid(make, room_map(), 0.0, "odom")
        self.create_publisher(MapMessage, "map", latched).publish(grid)
        self._goal = self.create_publisher(PoseStamped, "goal_pose", 5)
        self._path = self.create_publisher(Path, "reference_path", 5)
        if config.stack == "nav2":
            self._action = message_class("nav2_msgs/action/FollowPath")
            self._client = ActionClient(self, self._action, "follow_path")
        name = "controller_server" if config.stack == "nav2" else "ccrh_planner"
        self.create_subscription(GuardStatus, f"{name}/guard", self._on_guard, 10)
        self.create_subscription(PlannerStatus, f"{name}/status", self._on_status, 10)
        self.create_subscription(Twist, "cmd_vel", self._on_command, 10)
        self.create_timer(0.1, self._sense)
        self.create_timer(1 / rate, self._ask)

    def _on_guard(self, guard: GuardStatus) -> None:
        self.vetoes += guard.vetoed

    def _on_status(self, status: PlannerStatus) -> None:
        self.ticks += 1
        self.driving += status.status in (status.CERTIFIED, status.DEGRADED)
        self.faults += status.reason.startswith("internal error") or math.isnan(status.risk)

    def _on_command(self, message: Twist) -> None:
        self.faults += not math.isfinite(message.linear.x + message.angular.z)
        self._plant.command(messages.read_command(message, self._config))

    def _sense(self) -> None:
        self._plant.advance(time.time() - self._plant.ego.time)
        ego = self._plant.ego
        self._odometry.publish(messages.write_odometry(make, ego, self._config))
        noisy = ranges(ego) + self._random.normal(0, 0.01, len(ANGLES))
        sweep = LaserScan(ego.time, 0, 0, 0, 0.0, ANGLES[1], noisy, 12.0)
        self._laser.publish(messages.write_laser(make, sweep, "base_link"))
        self._camera.publish(messages.write_cloud(make, camera(ego.time, noisy), "base_link"))

    def _ask(self) -> None:
        ego = self._plant.ego
        target = self._errands.next(ego, is_path := self._config.stack == "nav2" or self.goals % 2)
        message = messages.write_target(make, target, ego.time, "odom")
        self.goals += 1
        if self._config.stack != "nav2":
            (self._path if is_path else self._goal).publish(message)
        elif self._client.server_is_ready():
            sent = self._client.send_goal_async(self._action.Goal(path=message))
            sent.add_done_callback(lambda f: f.result().accepted and f.result().get_result_async())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--preset", choices=("indoor", "nav2"), default="indoor")
    parser.add_argument("--seconds", type=float, default=180)
    parser.add_argument("--rate", type=float, default=1, help="goals a second")
    options = parser.parse_args()
    start_ros()
    robot, memory = Robot(Config.load(options.preset), options.rate), []
    flags = [f"--preset={options.preset}", "--set=autostart=true", "--set=saved_programs=0"]
    flags += ["--set=cloud_topics=points", "--set=map_topic=map"]
    with process("-m", "ccrh_planner", "node", *flags) as node:
        if not robot.spin(60, lambda: robot.ticks):
            raise SystemExit("the node did not start")
        for _ in range(12):
            memory.append(megabytes(node))
            robot.spin(options.seconds / 12)
        memory.append(megabytes(node))
    print(f"{robot.goals} goals, {robot.ticks} ticks, of which {robot.driving} drove")
    print(f"{robot.vetoes} vetoes, {robot.faults} NaNs or internal errors")
    print("Memory (MB):", *(f"{size:.1f}" for size in memory))
    return int(robot.faults > 0 or memory[-1] - memory[len(memory) // 2] > GROWTH)


if __name__ == "__main__":
    sys.exit(main())
