"""A robot with a laser, that laser's message, and a tick that is given some."""

import math

import numpy as np
import pytest

from ccrh_planner.config import Config
from ccrh_planner.messages import fields
from ccrh_planner.offline.bags.types import make


@pytest.fixture
def robot(rig):
    """``robot(**parameters)`` gives the rig of preset indoor."""
    return lambda **values: rig(**vars(Config.load("indoor", goal=(10, 0), **values)))


def scan(
    time, ranges=(math.inf,) * 8, frame="base_link", first=0.0, increment=math.tau / 8, **more
):
    message = make("sensor_msgs/msg/LaserScan")
    fields.set_header(message.header, time, frame)
    message.angle_min, message.angle_increment = first, increment
    message.range_min, message.range_max = 0.1, 10.0
    message.ranges = np.array(ranges, np.float32)
    vars(message).update(more)
    return message


def tick(rig, time, *scans, **state):
    rig.odom(time, **state)
    for message in scans:
        rig.runtime.on_scan(message)
    return rig.tick(time)
