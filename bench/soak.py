"""The planner node on the wall clock, behind a bad link, while its simulator dies and returns.

    scripts/with-ros python bench/soak.py [--seconds 600] [--keep-awake] [--indoor]
    scripts/with-ros python bench/soak.py --simulated --seconds 3600

The link drops a tenth of the odometry and tracks, and holds a twentieth back behind the next.
With --indoor it is the office, and the scans take the tracks' place. The link then also cuts the
laser off for a second in every twenty, and sends the map again every two, changed every other time.
The exit status is 1 if the node died, sent a NaN, left a gap of over two periods, or grew.

With --simulated it is the library instead, as fast as it can go, in the room of goal_stream.py: a
map, a laser, a depth camera, people, and a new goal or path each second. The exit status is 1 if a
plan had a NaN, the robot never drove, or the process grew in the second half of the run.
"""

import argparse
import dataclasses
import math
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import yaml
from ccrh_planner.msg import ObstacleTrackArray, PlannerStatus
from geometry_msgs.msg import TwistStamped
from goal_stream import ANGLES, Errands, camera, ranges, room_map
from nav_msgs.msg import OccupancyGrid, Odometry
from nav_msgs.msg import Path as PathMessage
from nodes import PEOPLE, PLANNER, RATE, Probe, megabytes, person, process, start_ros
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import LaserScan

from ccrh_planner import Ego, Plan, Planner, inputs
from ccrh_planner.cli.simulator import planner_arguments
from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.messages.status import STATUSES
from ccrh_planner.vehicles.plant import Plant

DROPPED, REORDERED = 0.1, 0.05
BLACKOUT, BLACKOUT_PERIOD, MAP_PERIOD = 1.0, 20.0, 2.0  # s
OFFICE = ["office", "--real-time", "--set=command_type=twist_stamped", "--set=saved_programs=0"]
LIVES = 5  # of the simulator
OUTAGE = 2.0  # s between its death and its restart
GROWTH = 5.0  # MB allowed from the end of its first life to the end of its last
READINGS = 12  # of the memory, in a simulated run
# How late the machine itself can be: prints the longest gap of a timer that does nothing.
BARE_TIMER = """
import sys, time
period, count, longest, last = 1 / int(sys.argv[1]), int(sys.argv[2]), 0.0, time.monotonic()
for _ in range(count):
    time.sleep(period - time.monotonic() % period)
    longest, last = max(longest, time.monotonic() - last), time.monotonic()
print(longest)
"""


def scenario(duration: float) -> dict:
    """Laps of an oval through the people."""
    angles = np.arange(0, duration / 4 + math.tau, 0.1)
    times = range(math.ceil(duration) + 1)
    people = [
        {
            "id": f"person{index}",
            "kind": "pedestrian",
            "disc": 0.25,
            "waypoints": [[time, *person(index, time)] for time in times],
        }
        for index in range(PEOPLE)
    ]
    return {
        "preset": "crowd",
        "parameters": {"rate": RATE, "command_type": "twist_stamped"},
        "duration": duration,
        "ego": {"position": [0, -3]},
        "route": {"points": np.column_stack([8 * np.sin(angles), -3 * np.cos(angles)]).tolist()},
        "sensor": {"period": 1 / RATE, "position_noise": 0.02},
        "obstacles": people,
    }


@contextmanager
def cores_awake(count: int) -> Iterator[None]:
    """Busy loops that yield to everything else. A host may be slow to wake an idle virtual core."""
    code = "import os; os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))\nwhile True: pass"
    with ExitStack() as stack:
        for _ in range(count):
            stack.enter_context(process("-c", code))
        yield


def stolen_seconds() -> float:
    """Processor time that a virtual machine's host has withheld since it booted."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


class Link(Probe):
    """Passes the simulator's messages on, badly, and watches the planner's."""

    def __init__(self, indoor: bool) -> None:
        super().__init__()
        self.counts: Counter[str] = Counter()
        self.arrivals: list[float] = []
        self._random = random.Random(0)
        self._relay(Odometry, "odom")
        if indoor:
            self._relay(LaserScan, "scan")
            self._repeat_map()
        else:
            self._relay(ObstacleTrackArray, "obstacles")
        self.create_subscription(TwistStamped, "cmd_vel", self._on_command, 100)
        self.create_subscription(PathMessage, "plan", self._on_path, 100)
        self.create_subscription(PlannerStatus, "ccrh_planner/status", self._on_status, 100)

    def _relay(self, kind: type, topic: str) -> None:
        publisher, held = self.create_publisher(kind, topic, 10), []

        def relay(data: bytes) -> None:
            is_cut = topic == "scan" and time.monotonic() % BLACKOUT_PERIOD < BLACKOUT
            draw = 0.0 if is_cut else self._random.random()
            fate = "dropped" if draw < DROPPED else "reordered" if draw > 1 - REORDERED else "sent"
            self.counts[fate] += 1
            if fate != "dropped":
                held.append(data)
            while held and fate == "sent":
                publisher.publish(held.pop())

        self.create_subscription(kind, f"true_{topic}", relay, 100, raw=True)

    def _repeat_map(self) -> None:
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        publisher, maps = self.create_publisher(OccupancyGrid, "map", latched), {}

        def repeat() -> None:
            for grid in maps.values():
                self.counts["maps"] += 1
                grid.data[0] = -(self.counts["maps"] // 2 % 2)  # a corner, free or unknown
                publisher.publish(grid)

        self.create_subscription(OccupancyGrid, "true_map", lambda m: maps.update(map=m), latched)
        self.create_timer(MAP_PERIOD, repeat)

    def _check(self, *numbers: float) -> None:
        self.counts["not finite"] += not all(map(math.isfinite, numbers))

    def _on_command(self, message: TwistStamped) -> None:
        self.arrivals.append(time.monotonic())
        self._check(message.twist.linear.x, message.twist.linear.y, message.twist.angular.z)

    def _on_path(self, path: PathMessage) -> None:
        self._check(*(item.pose.position.x + item.pose.position.y for item in path.poses))

    def _on_status(self, status: PlannerStatus) -> None:
        self.counts[STATUSES[status.status].value] += 1
        self.counts["internal errors"] += status.reason.startswith("internal error")
        self.counts["silent laser"] += "silent" in status.reason
        self._check(status.risk, status.gap)


def show(rows: dict) -> None:
    print("| Soak | Result |\n|---|---|")
    print(*(f"| {name} | {value} |" for name, value in rows.items()), sep="\n")


def is_finite(plan: Plan) -> bool:
    risks = plan.risk, plan.at_fault_risk, plan.trip_risk
    parts = dataclasses.astuple(plan.command), risks, plan.poses, plan.speeds, plan.stop_poses
    return all(np.isfinite(part).all() for part in parts)


def simulated(seconds: float) -> int:
    config, rng, counts = Config.load("indoor"), np.random.default_rng(0), Counter()
    planner, plant, errands = Planner(config), Plant(config, Ego(0.0, 0.0, 0.0)), Errands(rng)
    planner.observe(room_map())
    ticks, memory, driven = math.ceil(seconds * config.rate), [], 0.0
    for tick in range(ticks):
        ego = plant.ego
        if tick >= counts["goals"] * config.rate:
            target = errands.next(ego, is_path=bool(counts["goals"] % 2))
            counts["goals"] += 1
        noisy = ranges(ego) + rng.normal(0, 0.01, len(ANGLES))
        pose, cloud = Transform(ego.x, ego.y, ego.yaw), camera(ego.time, noisy)
        cloud.points[..., :2] = pose.apply(cloud.points[..., :2])
        planner.observe(inputs.LaserScan(ego.time, ego.x, ego.y, ego.yaw, 0, ANGLES[1], noisy, 12))
        planner.observe(inputs.PointCloud(ego.time, ego.x, ego.y, 0.3, cloud.points.reshape(-1, 3)))
        plan = planner.step(ego.time, ego, target)
        counts[plan.status.value] += 1
        counts["vetoes"] += plan.vetoed
        counts["not finite"] += not is_finite(plan)
        plant.command(plan.command)
        plant.advance(1 / config.rate)
        driven += math.dist((ego.x, ego.y), (plant.ego.x, plant.ego.y))
        if tick + 1 >= (len(memory) + 1) * ticks / READINGS:
            memory.append(megabytes(SimpleNamespace(pid=os.getpid())))
    show(
        {
            "Simulated": f"{ticks / config.rate:.0f} s, {counts['goals']} goals, {driven:.0f} m",
            "Ticks": ", ".join(f"{counts[s.value]} {s.value}" for s in STATUSES),
            "Vetoes of the guard": f"{counts['vetoes']} in {ticks} ticks",
            "Plans with a NaN": counts["not finite"],
            "Memory at even intervals (MB)": " ".join(f"{size:.1f}" for size in memory),
        }
    )
    has_grown = memory[-1] - memory[(len(memory) - 1) // 2] > GROWTH
    return int(counts["not finite"] > 0 or not driven or has_grown)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--keep-awake", action="store_true", help="never let a core fall idle")
    parser.add_argument("--indoor", action="store_true", help="the office, with a laser and a map")
    parser.add_argument("--simulated", action="store_true", help="the library, in simulated time")
    options = parser.parse_args()
    if options.seconds <= 0:
        parser.error("--seconds must be positive")
    if options.simulated:
        return simulated(options.seconds)
    indoor = options.indoor
    rate = Config.load("indoor").rate if indoor else RATE
    node = ["-m", "ccrh_planner", "node", *planner_arguments(OFFICE)] if indoor else PLANNER
    life, spinners = options.seconds / LIVES, options.keep_awake * len(os.sched_getaffinity(0))
    start_ros()
    link, memory, resumed, stolen = Link(indoor), [], 0, stolen_seconds()
    with (
        tempfile.TemporaryDirectory() as folder,
        cores_awake(spinners),
        process(*node) as planner,
    ):
        scene = Path(folder, "soak.yaml")
        scene.write_text(yaml.safe_dump(scenario(life + 10)))
        simulator = ["-m", "ccrh_planner.cli.simulator", "--out", folder]
        simulator += [*(OFFICE if indoor else [str(scene), "--real-time"]), "--ros-args"]
        for topic in ("odom", "obstacles", "scan", "map"):
            simulator += ["-r", f"{topic}:=true_{topic}"]
        link.spin(60, lambda: link.arrivals)
        bare = [sys.executable, "-c", BARE_TIMER, str(round(rate)), str(round(LIVES * life * rate))]
        timer = subprocess.Popen(bare, stdout=subprocess.PIPE)
        for _ in range(LIVES):
            before, end = link.counts["certified"], time.monotonic() + life - OUTAGE
            while (left := end - time.monotonic()) > 0:  # a run that arrives is followed by another
                with process(*simulator) as world:
                    link.spin(left, lambda: world.poll() is not None)
                    world.kill()
            link.spin(OUTAGE)
            resumed += link.counts["certified"] > before
            memory.append(megabytes(planner))
        gaps, alive = np.diff([*link.arrivals, time.monotonic()]), planner.poll() is None
    counts, long_gaps = link.counts, int((gaps > 2 / rate).sum())
    rows = {
        "Commands": f"{len(link.arrivals)} in {gaps.sum():.0f} s",
        "Inputs": ", ".join(f"{counts[k]} {k}" for k in ("sent", "dropped", "reordered")),
        "Ticks": ", ".join(f"{counts[s.value]} {s.value}" for s in STATUSES),
        "Drove after a start of the simulator": f"{resumed} of {LIVES}",
        "Node alive at the end": "yes" if alive else "no",
        "Internal errors": counts["internal errors"],
        "Messages with a NaN": counts["not finite"],
        "Longest gap between commands": f"{1e3 * gaps.max():.0f} ms (period {1e3 / rate:.0f} ms)",
        "Gaps over two periods": long_gaps,
        "Longest gap of a bare timer beside it": f"{1e3 * float(timer.communicate()[0]):.0f} ms",
        "Processor time withheld by the host": f"{stolen_seconds() - stolen:.0f} s",
        "Memory after each kill (MB)": " ".join(f"{size:.1f}" for size in memory),
    }
    if indoor:
        rows["Maps sent"] = counts["maps"]
        rows["Ticks stopped for a silent laser"] = counts["silent laser"]
    show(rows)
    faults = counts["internal errors"] + counts["not finite"] + long_gaps + LIVES - resumed
    return int(not alive or faults > 0 or memory[-1] - memory[0] > GROWTH)


if __name__ == "__main__":
    sys.exit(main())
