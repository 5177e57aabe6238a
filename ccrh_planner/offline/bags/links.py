"""The transforms that a replay needs, and what it does about those that its bag lacks."""

import itertools
import math
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from ccrh_planner.geometry.transform import Transform
from ccrh_planner.messages import fields
from ccrh_planner.messages.fields import frame_name, seconds
from ccrh_planner.offline.bags import topics
from ccrh_planner.offline.bags.ego import EgoSource
from ccrh_planner.offline.bags.mounts import Sweep, estimate_mount, seems_to_move
from ccrh_planner.offline.bags.reader import Bag, Topic
from ccrh_planner.offline.bags.types import make
from ccrh_planner.runtime.frames import Frames
from ccrh_planner.runtime.tf_buffer import TransformBuffer, TransformError

_SWEEPS = 400  # from which a mount is estimated
_SWEEP_SPACING = 0.2  # s
_USE_FLAG = "--laser-pose X,Y,YAW sets it"


def transform_message(links: Iterable[tuple[str, str, float, Transform]]) -> Any:
    """A ``TFMessage`` of each link's parent, child, stamp and pose."""
    message = make("tf2_msgs/msg/TFMessage")
    for parent, child, time, pose in links:
        item = make("geometry_msgs/msg/TransformStamped")
        fields.set_header(item.header, time, parent)
        item.child_frame_id = child
        fields.set_xy(item.transform.translation, pose.x, pose.y)
        item.transform.rotation.z = math.sin(pose.yaw / 2)
        item.transform.rotation.w = math.cos(pose.yaw / 2)
        message.transforms.append(item)
    return message


def frame_of(bag: Bag, topic: Topic) -> str:
    first = next(bag.records([topic]), None)
    return frame_name(first.message.header.frame_id) if first else ""


def is_linked(bag: Bag, ego: EgoSource, frame: str, others: Iterable[str]) -> bool:
    """Whether the bag's transforms ever lead from ``frame`` to one of ``others``."""
    tree, others = TransformBuffer(), tuple(others)
    if not frame or frame in others:
        return True
    for record in bag.records(topics.transform_topics(bag, ego.topic)):
        tree.add(record.message, static=True)
        if any(tree.path(frame, other) for other in others):
            return True
    return False


def mount_lasers(
    bag: Bag,
    ego: EgoSource,
    lasers: Iterable[Topic],
    frames: tuple[str, str],
    given: Transform | None,
) -> Any:
    """The static transforms of the lasers that nothing in the bag places, or of all if ``given``.

    ``None`` if there are none.

    Args:
        frames: the fixed frame and the vehicle's.
    """
    links = []
    for topic in lasers:
        frame = frame_of(bag, topic)
        if ego.is_standing and seems_to_move(_sweeps(bag, ego, topic, frames)):
            bag.warn(
                f"the scans on {topic.name} show that the laser moves, so walls will be taken for "
                "moving obstacles; record odometry with them"
            )
        if given is None and is_linked(bag, ego, frame, frames):
            continue
        mount = given or (
            None if ego.is_standing else estimate_mount(_sweeps(bag, ego, topic, frames))
        )
        if given is None and not ego.is_standing:
            found = "it is taken to be at the origin, facing ahead"
            if mount:
                found = f"the scans suggest {mount.x:g},{mount.y:g},{mount.yaw:g}"
            bag.warn(f"no transform places '{frame}' on '{frames[1]}': {found}; {_USE_FLAG}")
        links.append((frames[1], frame, 0.0, mount or Transform()))
    return transform_message(links) if links else None


def _sweeps(bag: Bag, ego: EgoSource, topic: Topic, names: tuple[str, str]) -> list[Sweep]:
    """The first sweeps on ``topic``, each placed once the odometry after it has arrived."""
    frames, sweeps, waiting, last = Frames(0.5, *names), list[Sweep](), None, -math.inf
    records = ego.with_odometry(bag.records({ego.topic, topic}))
    for record in itertools.takewhile(lambda _: len(sweeps) < _SWEEPS, records):
        if record.topic == topic and waiting is None and record.received >= last + _SWEEP_SPACING:
            waiting, last = record.message, record.received
        elif record.topic.type == topics.ODOMETRY:
            frames.add_odometry(record.message)
            if waiting and seconds(record.message.header.stamp) >= seconds(waiting.header.stamp):
                with suppress(TransformError):
                    pose = frames.sensor_pose(frames.vehicle, seconds(waiting.header.stamp))
                    sweeps.append(Sweep.of(waiting, pose.flatten()))
                waiting = None
    return sweeps
