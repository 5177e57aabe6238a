"""The node's memory while it gets a new goal or path several times a second.

    scripts/with-ros python bench/goal_stream.py [--preset indoor|nav2] [--seconds 180] [--rate 1]

The robot drives about a room with a laser, among people. The exit status is 1 if the node grew
in the second half of the run.
"""

import argparse
import math
import sys
import time

import numpy as np
from ccrh_planner.msg import GuardStatus
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry, Path
from nodes import Probe, megabytes, person, process, start_ros
from rclpy.action import ActionClient
from sensor_msgs.msg import LaserScan as ScanMessage

from ccrh_planner import Config, Ego, Goal, LaserScan, Route, messages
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


class Robot(Probe):
    def __init__(self, config: Config, rate: float) -> None:
        super().__init__()
        self.goals = self.ticks = self.vetoes = 0
        self._config, self._plant = config, Plant(config, Ego(time.time(), 0.0, 0.0))
        self._random, self._place = np.random.default_rng(0), np.zeros(2)
        self._odometry = self.create_publisher(Odometry, "odom", 5)
        self._laser = self.create_publisher(ScanMessage, "scan", 5)
        self._goal = self.create_publisher(PoseStamped, "goal_pose", 5)
        self._path = self.create_publisher(Path, "reference_path", 5)
        if config.stack == "nav2":
            self._action = message_class("nav2_msgs/action/FollowPath")
            self._client = ActionClient(self, self._action, "follow_path")
        name = "controller_server" if config.stack == "nav2" else "ccrh_planner"
        self.create_subscription(GuardStatus, f"{name}/guard", self._on_guard, 10)
        self.create_subscription(Twist, "cmd_vel", self._on_command, 10)
        self.create_timer(0.1, self._sense)
        self.create_timer(1 / rate, self._ask)

    def _on_guard(self, guard: GuardStatus) -> None:
        self.ticks, self.vetoes = self.ticks + 1, self.vetoes + guard.vetoed

    def _on_command(self, message: Twist) -> None:
        self._plant.command(messages.read_command(message, self._config))

    def _sense(self) -> None:
        self._plant.advance(time.time() - self._plant.ego.time)
        ego = self._plant.ego
        self._odometry.publish(messages.write_odometry(make, ego, self._config))
        noisy = ranges(ego) + self._random.normal(0, 0.01, len(ANGLES))
        sweep = LaserScan(ego.time, 0, 0, 0, 0.0, ANGLES[1], noisy, 12.0)
        self._laser.publish(messages.write_laser(make, sweep, "base_link"))

    def _ask(self) -> None:
        ego = self._plant.ego
        if math.dist((ego.x, ego.y), self._place) < 2:
            self._place = self._random.uniform(-0.8, 0.8, 2) * ROOM
        end = self._place + self._random.uniform(-0.2, 0.2, 2)
        is_path = self._config.stack == "nav2" or self.goals % 2
        target = Route(np.linspace((ego.x, ego.y), end, 200)) if is_path else Goal(*end)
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
    with process("-m", "ccrh_planner", "node", *flags) as node:
        if not robot.spin(60, lambda: robot.ticks):
            raise SystemExit("the node did not start")
        for _ in range(12):
            memory.append(megabytes(node))
            robot.spin(options.seconds / 12)
        memory.append(megabytes(node))
    print(f"{robot.goals} goals, {robot.ticks} ticks, {robot.vetoes} vetoes")
    print("Memory (MB):", *(f"{size:.1f}" for size in memory))
    return int(memory[-1] - memory[len(memory) // 2] > GROWTH)


if __name__ == "__main__":
    sys.exit(main())
