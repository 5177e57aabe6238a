"""Starting and ending a node's process."""

import re
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import rclpy
from rclpy.logging import LoggingSeverity, set_logger_level
from rclpy.signals import SignalHandlerOptions

from ccrh_planner.config import SPECS
from ccrh_planner.errors import InputError
from ccrh_planner.files import parse_yaml


@contextmanager
def ros_session(ros_arguments: Sequence[str]) -> Iterator[threading.Event]:
    """ROS, initialised, and an event that SIGINT and SIGTERM set.

    rclpy's own handlers would shut ROS down at once, and no last command could be sent.
    """
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    arguments = ["--ros-args", *map(_with_floats, ros_arguments)]
    set_logger_level("rcl", LoggingSeverity.FATAL)  # it would repeat the error that it raises
    with bad_arguments():
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    set_logger_level("rcl", LoggingSeverity.UNSET)
    try:
        yield stop
    finally:
        # ros2 launch passes on a Ctrl-C that the terminal has already delivered.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        rclpy.shutdown()


@contextmanager
def bad_arguments() -> Iterator[None]:
    """Report in one line what ROS makes of a wrong name, value or parameter file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # rclpy's errors share no base class
        raise InputError(f"--ros-args: {first_cause(error)}") from error


def first_cause(error: Exception) -> str:
    """An error from ROS's C libraries in one line, without their source locations."""
    return " ".join(re.sub(r", at \S+:\d+", "", str(error)).split())


def _with_floats(argument: str) -> str:
    """``goal:=[5, 0.5]`` with floats only: ROS refuses a list that mixes them with integers."""
    name, _, value = argument.partition(":=")
    if name in SPECS and isinstance(SPECS[name].default, tuple):
        numbers = SPECS[name].check(name, parse_yaml(value, name))
        return f"{name}:={list(numbers)}"
    return argument
