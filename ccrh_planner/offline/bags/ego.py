"""Where a bag's vehicle was: from its odometry, or else from /tf."""

import itertools
import math
import statistics
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import wrap
from ccrh_planner.inputs import Ego
from ccrh_planner.messages import write_odometry
from ccrh_planner.messages.fields import frame_name, seconds
from ccrh_planner.messages.rigid import Rigid, quaternion
from ccrh_planner.offline.bags import topics
from ccrh_planner.offline.bags.reader import Bag, Record, Topic
from ccrh_planner.offline.bags.types import make

BASE_FRAMES = ("base_link", "base_footprint")
_SEARCHED = 5000  # transform messages, for the vehicle's frame
_MOVES = 5  # between transforms, whose median is the velocity


@dataclass(frozen=True)
class EgoSource:
    """An odometry topic, or a transform topic and the vehicle's ``frame`` on it."""

    topic: Topic
    frame: str = ""

    @property
    def name(self) -> str:
        return f"{self.frame} on {self.topic.name}" if self.frame else self.topic.name

    def with_odometry(self, records: Iterable[Record]) -> Iterator[Record]:
        """``records``, with odometry made from the transforms if the bag has none."""
        made = _OdometryMaker(self.frame)
        topic = Topic(self.topic.name, topics.ODOMETRY)
        for record in records:
            yield record
            if self.frame and record.topic == self.topic:
                for message in filter(None, map(made.after, record.message.transforms)):
                    yield Record(topic, record.received, message)

    def odometry(self, bag: Bag) -> Iterator[Record]:
        records = self.with_odometry(bag.records([self.topic]))
        return (record for record in records if record.topic.type == topics.ODOMETRY)


def find_ego(bag: Bag, name: str | None) -> EgoSource:
    """``name`` is an odometry topic, a transform topic, or the vehicle's frame on one."""
    candidates = topics.of_type(bag, [topics.ODOMETRY])
    wanted = frame_name(name or "")
    if not any(frame_name(topic.name) == wanted or not wanted for topic in candidates):
        source = ego_on_tf(bag, wanted)
        if source:
            return source
    advice = "use --odom TOPIC, or --odom FRAME to take the vehicle from /tf"
    return EgoSource(topics.choose(bag, candidates, name, "odometry", advice))


def ego_on_tf(bag: Bag, wanted: str = "") -> EgoSource | None:
    """The moving frame called ``wanted``, or else the only one with a base's usual name."""
    moving = [t for t in topics.of_type(bag, [topics.TRANSFORMS]) if not topics.is_static(t)]
    sources = {
        EgoSource(record.topic, frame_name(item.child_frame_id))
        for record in itertools.islice(bag.records(moving), _SEARCHED)
        for item in record.message.transforms
    }
    choices = [[source for source in sources if source.frame == wanted]]
    eligible = [source for source in sources if wanted in ("", frame_name(source.topic.name))]
    choices += [[s for s in eligible if s.frame.rpartition("/")[2] == base] for base in BASE_FRAMES]
    return next((found[0] for found in choices if len(found) == 1), None)


class _OdometryMaker:
    """Differentiates one frame's transforms. The median keeps a jump out of the velocity."""

    def __init__(self, frame: str) -> None:
        self._frame = frame
        self._config = Config()
        self._last: tuple[float, float, float, float] | None = None
        self._rates: deque[tuple[float, float, float]] = deque(maxlen=_MOVES)

    def after(self, item: Any) -> Any:
        """The odometry at a ``TransformStamped``, or ``None`` if that tells nothing new."""
        turn = quaternion(item.transform.rotation)
        if frame_name(item.child_frame_id) != self._frame or turn is None:
            return None
        time, place = seconds(item.header.stamp), item.transform.translation
        last, yaw = self._last, Rigid(turn=turn).yaw
        if not math.isfinite(place.x + place.y) or (last and -1 < time - last[0] <= 0):
            return None
        self._last = (time, place.x, place.y, yaw)
        if last is None or time < last[0]:
            self._rates.clear()
            return None
        elapsed = time - last[0]
        moved = (place.x - last[1], place.y - last[2], wrap(yaw - last[3]))
        self._rates.append((moved[0] / elapsed, moved[1] / elapsed, moved[2] / elapsed))
        vx, vy, yaw_rate = map(statistics.median, zip(*self._rates, strict=True))
        ego = Ego(time, place.x, place.y, yaw, vx, vy, yaw_rate)
        return write_odometry(make, ego, self._config, (item.header.frame_id, self._frame))
