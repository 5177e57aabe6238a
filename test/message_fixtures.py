"""Messages of classes that rosbags generates from the bundled definitions."""

import math

import pytest

from ccrh_planner.config import Config
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.inputs import Ego, Obstacle, Scan
from ccrh_planner.messages import fields, write_odometry, write_tracks
from ccrh_planner.offline.bags.types import bundled_types, make
from ccrh_planner.runtime import Runtime


def _wire(message):
    """``message`` after serialization, which a value of the wrong type does not survive."""
    types, name = bundled_types(), message.__msgtype__
    return types.deserialize_cdr(types.serialize_cdr(message, name), name)


def _transform(parent, child, time, x=0.0, y=0.0, yaw=0.0, z=0.0, turn=None):
    link = make("geometry_msgs/msg/TransformStamped")
    fields.set_header(link.header, time, parent)
    link.child_frame_id = child
    place, rotation = link.transform.translation, link.transform.rotation
    place.x, place.y, place.z = x, y, z
    turn = (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)) if turn is None else turn
    rotation.x, rotation.y, rotation.z, rotation.w = turn
    message = make("tf2_msgs/msg/TFMessage")
    message.transforms = [link]
    return message


class Rig:
    """A runtime, and short ways to send it messages."""

    def __init__(self, **values):
        self.config = Config(**{"goal": (10, 0), **values})
        self.runtime = Runtime(self.config)

    def odom(self, time, x=0.0, y=0.0, frames=("odom", "base_link"), **state):
        self.runtime.on_odom(write_odometry(make, Ego(time, x, y, **state), self.config, frames))

    def people(self, time, *places, frame="odom"):
        people = tuple(Obstacle(str(k), x, y, Shape.disc(0.25)) for k, (x, y) in enumerate(places))
        self.runtime.on_obstacles(write_tracks(make, Scan(time, people), frame))

    def tf(self, *arguments, **pose):
        self.runtime.on_tf(_transform(*arguments, **pose))

    def tick(self, time):
        plan = self.runtime.tick(time)
        assert self.runtime.failure is None, self.runtime.failure
        return plan

    def clear_tick(self, time, **state):
        self.odom(time, **state)
        self.people(time)
        return self.tick(time)


@pytest.fixture
def wire():
    return _wire


@pytest.fixture
def transform():
    return _transform


@pytest.fixture
def rig():
    return Rig
