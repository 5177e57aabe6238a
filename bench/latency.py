"""Odometry to command over DDS, among 12 people at 20 Hz, and the node's memory.

    scripts/with-ros python bench/latency.py [--seconds 30] [--ticks 2000]

The robot patrols through the people, whose track ids keep changing. The node is measured twice:
on the wall clock, where the newest odometry (100 Hz) also waits for the next tick; and with each
tick set off by /clock as its inputs are sent, which leaves the time in transport and in the node.
A bare rclpy node that answers odometry at once is the floor.
"""

import argparse
import dataclasses
import math
import time

import numpy as np
from ccrh_planner.msg import ObstacleTrackArray, PlannerStatus
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Odometry
from nodes import PEOPLE, PLANNER, RATE, Probe, megabytes, person, process, seconds, start_ros
from rosgraph_msgs.msg import Clock

from ccrh_planner import Config, Ego, Goal, Obstacle, Scan, Shape, messages
from ccrh_planner.ros.types import make
from ccrh_planner.vehicles.plant import Plant

ODOMETRY_PER_TICK = 5
TRACK_LIFE = 6.0  # s
ECHO = """
import rclpy
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
rclpy.init()
node = rclpy.create_node("echo")
out = node.create_publisher(TwistStamped, "cmd_vel", 10)
node.create_subscription(Odometry, "odom", lambda m: out.publish(TwistStamped(header=m.header)), 10)
try:
    rclpy.spin(node)
except Exception:  # how a signal ends it
    pass
"""


class Patrol(Probe):
    """A robot that obeys the commands, and notes when each came."""

    def __init__(self) -> None:
        super().__init__()
        self._config = Config.load("crowd", rate=RATE)
        self._plant = Plant(self._config, Ego(0.0, -8.0, 0.0))
        self._goal = Goal(-8.0, 0.0)
        self.received: dict[int, float] = {}  # wall time, by the command's stamp in ms
        self.ticks: list[tuple[float, float, float]] = []  # stamp, odometry's stamp, tick_ms
        self.odometry = self.create_publisher(Odometry, "odom", 10)
        self.tracks = self.create_publisher(ObstacleTrackArray, "obstacles", 10)
        self.goals = self.create_publisher(PoseStamped, "goal_pose", 1)
        self.clock = self.create_publisher(Clock, "/clock", 1)
        self.create_subscription(TwistStamped, "cmd_vel", self._obey, 10)
        self.create_subscription(PlannerStatus, "ccrh_planner/status", self._note, 10)

    def _obey(self, message: TwistStamped) -> None:
        self.received[round(1e3 * seconds(message.header.stamp))] = time.time()
        self._plant.command(messages.read_command(message, self._config))

    def _note(self, status: PlannerStatus) -> None:
        if status.status in (status.CERTIFIED, status.DEGRADED):
            stamps = seconds(status.header.stamp), seconds(status.odom_stamp)
            self.ticks.append((*stamps, status.tick_ms))

    def connect(self) -> None:
        if not self.spin(60, lambda: self.odometry.get_subscription_count()):
            raise SystemExit("the node did not start")
        self.spin(1.0)

    def move(self, now: float, duration: float) -> Odometry:
        self._plant.advance(duration)
        ego = dataclasses.replace(self._plant.ego, time=now)
        if math.hypot(ego.x - self._goal.x, ego.y) < 1.0:
            self._goal = Goal(-self._goal.x, 0.0)
            self.goals.publish(messages.write_target(make, self._goal, now))
        return messages.write_odometry(make, ego, self._config)

    def people(self, now: float) -> ObstacleTrackArray:
        names = (f"{i}-{math.floor(now / TRACK_LIFE + i / PEOPLE)}" for i in range(PEOPLE))
        seen = [
            Obstacle(name, *person(i, now), Shape.disc(0.25), "pedestrian")
            for i, name in enumerate(names)
        ]
        return messages.write_tracks(make, Scan(now, tuple(seen)))

    def latencies(self, sent: dict[int, float] | None = None) -> list[float]:
        """Of the ticks that planned: from when their odometry was ``sent``, or else stamped."""
        pairs = [(round(1e3 * stamp), odometry) for stamp, odometry, _ in self.ticks]
        return [
            1e3 * (self.received[key] - (sent[key] if sent else odometry))
            for key, odometry in pairs
            if key in self.received
        ]


def on_the_wall_clock(duration: float, arguments: list[str]) -> tuple[Patrol, list[float]]:
    """The patrol after its run, and the stamps of its odometry."""
    patrol, period, stamps = Patrol(), 1 / (RATE * ODOMETRY_PER_TICK), []
    with process(*arguments):
        patrol.connect()
        began = time.time()
        for index in range(round(duration / period)):
            patrol.spin(began + index * period - time.time())
            if index % ODOMETRY_PER_TICK == 0:
                patrol.tracks.publish(patrol.people(time.time()))
            stamps.append(time.time())
            patrol.odometry.publish(patrol.move(stamps[-1], period))
    patrol.destroy_node()
    return patrol, stamps


def tick_by_tick(count: int) -> tuple[Patrol, list[float], list[float]]:
    """The patrol after its run, the latencies, and the node's memory at each tenth of the run."""
    patrol, sent, memory = Patrol(), {}, []
    with process(*PLANNER, "--set=use_sim_time=true") as node:
        patrol.connect()
        for index in range(1, count + 1):
            key, clock = index * 1000 // RATE, Clock()
            clock.clock.sec, clock.clock.nanosec = divmod(key * 10**6, 10**9)
            tracks, odometry = patrol.people(key / 1e3), patrol.move(key / 1e3, 1 / RATE)
            sent[key] = time.time()
            patrol.odometry.publish(odometry)
            patrol.tracks.publish(tracks)
            patrol.clock.publish(clock)
            if not patrol.spin(10, lambda key=key: key in patrol.received):
                raise SystemExit(f"no command for tick {index}")
            patrol.spin(0.002)  # the node is still sending its path and status
            if index % (count // 10) == 0:
                memory.append(megabytes(node))
    patrol.destroy_node()
    return patrol, patrol.latencies(sent), memory


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=30, help="on the wall clock")
    parser.add_argument("--ticks", type=int, default=2000, help="set off by /clock")
    options = parser.parse_args()
    start_ros()
    echo, stamps = on_the_wall_clock(options.seconds / 6, ["-c", ECHO])
    floor = [1e3 * (echo.received.get(round(1e3 * s), math.nan) - s) for s in stamps]
    free, _ = on_the_wall_clock(options.seconds, PLANNER)
    stepped, latencies, memory = tick_by_tick(options.ticks)
    print("| Odometry to command | Samples | p50 (ms) | p99 (ms) |\n|---|---|---|---|")
    for name, values in {
        "Planner, wall clock, with the wait for the next tick": free.latencies(),
        "Planner, tick set off with its inputs": latencies,
        "... of which planning and conversion": [tick_ms for *_, tick_ms in stepped.ticks],
        "A bare rclpy node that answers at once": [ms for ms in floor if not math.isnan(ms)],
    }.items():
        median, high = np.percentile(values, [50, 99])
        print(f"| {name} | {len(values)} | {median:.1f} | {high:.1f} |")
    tenths = " ".join(f"{size:.1f}" for size in memory)
    print(f"\nThe node's memory after each tenth of {options.ticks} ticks (MB): {tenths}")


if __name__ == "__main__":
    main()
