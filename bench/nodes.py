"""What the benchmarks of the planner node share: its process, a probe beside it, and a crowd."""

import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from ccrh_planner.ros.isolation import isolate

RATE = 20  # Hz
PEOPLE = 12
PLANNER = ["-m", "ccrh_planner", "node", "--preset=crowd", f"--set=rate={RATE}"]
PLANNER += ["--set=command_type=twist_stamped", "--set=saved_programs=0"]


def person(index: int, time: float) -> tuple[float, float]:
    """Where one of the people is. They pace across a strip of 20 m by 10 m, at up to 1.3 m/s."""
    phase = (0.18 + 0.007 * index) * time + 2.4 * index
    return -9.0 + 1.65 * index + math.sin(0.3 * phase), 5.0 * math.sin(phase)


@contextmanager
def process(*arguments: str) -> Iterator[subprocess.Popen]:
    """A Python process that ends with the block."""
    quiet = ["--ros-args", "--log-level", "error"]
    child = subprocess.Popen([sys.executable, *arguments, *quiet], stdout=subprocess.DEVNULL)
    try:
        yield child
    finally:
        child.terminate()
        try:
            child.wait(10)
        except subprocess.TimeoutExpired:  # rclpy's own signal handler can hang
            child.kill()
            child.wait()


def megabytes(child: subprocess.Popen) -> float:
    """Resident memory."""
    pages = int(Path(f"/proc/{child.pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def seconds(stamp: object) -> float:
    return stamp.sec + stamp.nanosec / 1e9


def start_ros() -> None:
    """On loopback, in a domain that the processes started later inherit."""
    isolate(os.environ)
    rclpy.init()


class Probe(Node):
    """The benchmark's own node."""

    def __init__(self) -> None:
        super().__init__("probe")
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)

    def spin(self, duration: float, until: Callable[[], object] = bool) -> bool:
        """Take messages for ``duration`` seconds, or ``until`` something is so; say if it is."""
        end = time.monotonic() + duration
        while not until() and (left := end - time.monotonic()) > 0:
            self._spinner.spin_once(timeout_sec=min(left, 0.1))
        return bool(until())
