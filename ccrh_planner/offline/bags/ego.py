"""Where a bag's vehicle was: from its odometry, or else from /tf."""

import itertools
import math
import re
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
STANDING_FRAME = "standing"  # the fixed frame of a bag in which nothing says how the laser moves
_DEFAULTS = Config()
_EGO_WORDS = re.compile("ego|base|robot|chassis|body|vehicle")
_SEARCHED = 5000  # transform messages, for the vehicle's frame
_MOVES = 5  # between transforms, whose median is the velocity


@dataclass(frozen=True)
class EgoSource:
    """An odometry topic, a transform topic and the vehicle's ``frame`` on it, or a still laser."""

    topic: Topic
    frame: str = ""

    @property
    def is_standing(self) -> bool:
        return self.topic.type == topics.LASER

    @property
    def name(self) -> str:
        if self.is_standing:
            return "none"
        return f"{self.frame} on {self.topic.name}" if self.frame else self.topic.name

    def with_odometry(self, records: Iterable[Record]) -> Iterator[Record]:
        """``records``, with odometry made from the transforms if the bag has none."""
        made = _OdometryMaker(self.frame)
        topic = Topic(self.topic.name, topics.ODOMETRY)
        for record in records:
            if self.is_standing and record.topic == self.topic:
                frames = STANDING_FRAME, self.frame
                still = write_odometry(
                    make, Ego(seconds(record.message.header.stamp), 0, 0), _DEFAULTS, frames
                )
                yield Record(topic, record.received, still)
            yield record
            if self.frame and not self.is_standing and record.topic == self.topic:
                for message in filter(None, map(made.after, record.message.transforms)):
                    yield Record(topic, record.received, message)

    def odometry(self, bag: Bag) -> Iterator[Record]:
        records = self.with_odometry(bag.records([self.topic]))
        return (record for record in records if record.topic.type == topics.ODOMETRY)


def find_ego(bag: Bag, name: str | None, laser: Topic | None = None) -> EgoSource:
    """``name`` is an odometry topic, a transform topic, or the vehicle's frame on one.

    With neither odometry nor a moving frame, the vehicle stands where its ``laser`` is.
    """
    candidates = topics.of_type(bag, [topics.ODOMETRY])
    wanted = frame_name(name or "")
    advice = "use --odom TOPIC, or --odom FRAME to take the vehicle from /tf"
    if not any(frame_name(topic.name) == wanted or not wanted for topic in candidates):
        first = next(bag.records([laser]), None) if laser else None
        carried = frame_name(first.message.header.frame_id) if first else ""
        sources, roots = _moving_frames(bag, carried, wanted)
        if source := _likeliest(sources, wanted, roots):
            return source
        if laser and not wanted and not sources:
            return EgoSource(laser, roots[-1] or BASE_FRAMES[0])
        if sources:
            advice += f", where these move: {', '.join(sorted(s.frame for s in sources)[:20])}"
    return EgoSource(topics.choose(bag, candidates, name, "odometry", advice))


def ego_on_tf(bag: Bag) -> EgoSource | None:
    """The only moving frame with a base's usual name."""
    return _likeliest(_moving_frames(bag, "")[0], "", [])


def _moving_frames(bag: Bag, carried: str, wanted: str = "") -> tuple[set[EgoSource], list[str]]:
    """The frames that move, and the frame ``carried`` with its ancestors.

    ROS 1 repeats static transforms on /tf, so a frame there counts only if it is ``wanted``, has a
    base's name, or changes its pose.
    """
    every = topics.of_type(bag, [topics.TRANSFORMS])
    static, moving = ([t for t in every if topics.is_static(t) == is_] for is_ in (True, False))
    sources, parents, poses = set(), {}, dict[str, Any]()
    for record in itertools.chain(
        *(itertools.islice(bag.records(t), _SEARCHED) for t in (static, moving))
    ):
        for item in record.message.transforms:
            frame = frame_name(item.child_frame_id)
            parents[frame] = frame_name(item.header.frame_id)
            is_base = frame.rpartition("/")[2] in BASE_FRAMES
            has_moved = poses.setdefault(frame, item.transform) != item.transform
            if record.topic in moving and (is_base or has_moved or frame == wanted):
                sources.add(EgoSource(record.topic, frame))
    line = [carried]
    while line[-1] in parents and parents[line[-1]] not in line:
        line.append(parents[line[-1]])
    return sources, line


def _likeliest(sources: set[EgoSource], wanted: str, carriers: list[str]) -> EgoSource | None:
    """The one called ``wanted``; else the only base, carrier of the laser, or so-called ego."""
    choices = [[source for source in sources if source.frame == wanted]]
    eligible = [source for source in sources if wanted in ("", frame_name(source.topic.name))]
    choices += [[s for s in eligible if s.frame.rpartition("/")[2] == base] for base in BASE_FRAMES]
    choices += [[s for s in eligible if s.frame == carrier] for carrier in carriers]
    if any(carriers):
        choices.append([source for source in eligible if _EGO_WORDS.search(source.frame)])
    return next((found[0] for found in choices if len(found) == 1), None)


class _OdometryMaker:
    """Differentiates one frame's transforms. The median keeps a jump out of the velocity."""

    def __init__(self, frame: str) -> None:
        self._frame = frame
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
        return write_odometry(make, ego, _DEFAULTS, (item.header.frame_id, self._frame))
