"""A bag's obstacles alone, for learning how they move."""

import math
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.inputs import Scan
from ccrh_planner.messages.fields import seconds
from ccrh_planner.messages.obstacles import read_obstacles
from ccrh_planner.messages.odometry import odometry_frames
from ccrh_planner.offline.bags import topics
from ccrh_planner.offline.bags.detections import detections_of
from ccrh_planner.offline.bags.ego import BASE_FRAMES, EgoSource, ego_on_tf
from ccrh_planner.offline.bags.reader import Bag, Record, Topic
from ccrh_planner.runtime.frames import Frames

_LOOK_AHEAD = 0.5  # s of transforms that are read before a message is placed


def scans_of(path: Path, config: Config, name: str | None) -> Iterator[Scan]:
    """In time order. Late messages, and those without a transform, are left out."""
    with Bag(path) as bag:
        if lasers := _lasers(bag, config, name):
            yield from detections_of(bag, lasers, config)
            return
        topic = topics.obstacle_topic(bag, name, config.obstacle_type, "use --obstacles TOPIC")
        config = config.replace(obstacle_type=topics.OBSTACLE_CHOICES[topic.type])
        frames = Frames(config.transform_timeout, _fixed_frame(bag, topic))
        newest, cause = -math.inf, ""
        for message in _after_transforms(bag, topic, frames):
            stamp = seconds(message.header.stamp)
            if stamp <= newest:
                continue
            try:
                reading = read_obstacles(message, frames.pose(frames.of(message), stamp), config)
            except InputError as error:
                cause = str(error)
                continue
            newest = stamp
            yield reading.scan
        if newest == -math.inf:
            raise InputError(f"{path}: no message on {topic.name} can be used: {cause}")


def _lasers(bag: Bag, config: Config, name: str | None) -> list[Topic]:
    """The laser called ``name``; or with no name, in a bag with no obstacles, those to use."""
    if name:
        return topics.named(bag, topics.LASER, name)
    every = topics.of_type(bag, [topics.LASER])
    if topics.of_type(bag, topics.OBSTACLE_CHOICES) or not every:
        return []
    if len(config.laser_topics) > 1:
        return topics.sensor_topics(bag, topics.LASER, (), config.laser_topics, config)
    named = topics.named(bag, topics.LASER, next(iter(config.laser_topics), "scan"))
    return [topics.choose(bag, named or every, None, "laser", "use --obstacles TOPIC")]


def _fixed_frame(bag: Bag, topic: Topic) -> str:
    """The odometry's frame. Without any, the obstacles' own, unless that is a vehicle's."""
    odometry = topics.of_type(bag, [topics.ODOMETRY])
    source = EgoSource(odometry[0]) if odometry else ego_on_tf(bag)
    if source and (first := next(source.odometry(bag), None)):
        return odometry_frames(first.message)[0]
    frame = Frames(0.0).of(next(bag.records([topic])).message)
    if frame.rpartition("/")[2] in BASE_FRAMES:
        raise InputError(
            f"{bag.path}: {topic.name} is in '{frame}', but no /tf says how that moved"
        )
    return frame


def _after_transforms(bag: Bag, topic: Topic, frames: Frames) -> Iterator[Any]:
    """The messages on ``topic``, each once ``frames`` has the transforms around it."""
    waiting: deque[Record] = deque()
    for record in bag.records([topic, *topics.transform_topics(bag, topic)]):
        while waiting and waiting[0].received < record.received - _LOOK_AHEAD:
            yield waiting.popleft().message
        if record.topic == topic:
            waiting.append(record)
        else:
            frames.transforms.add(record.message, topics.is_static(record.topic))
    yield from (record.message for record in waiting)
