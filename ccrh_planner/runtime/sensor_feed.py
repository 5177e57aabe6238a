"""What lasers and clouds share on their way into the planner: frames, order and silence."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.inputs import INSTANT, Ego, LaserScan, PointCloud
from ccrh_planner.messages.fields import frame_name, seconds
from ccrh_planner.planner import Planner
from ccrh_planner.runtime.frames import Frames
from ccrh_planner.runtime.inbox import Inbox
from ccrh_planner.runtime.tf_buffer import TransformError

Reading = TypeVar("Reading", LaserScan, PointCloud)

_FRAMES_PER_TOPIC = 8
_STREAK, _STREAK_GAP = 3, 1.0  # messages, at most so many s apart, that make a frame a sensor


@dataclass
class Sensor:
    """The messages of one topic that name one frame.

    Attributes:
        streak, stamp: how many have come in a row, and that of the last.
        memory: what its feed has learned of it.
    """

    topic: str
    frame: str
    inbox: Inbox = field(default_factory=Inbox)
    streak: int = 0
    stamp: float = -math.inf
    memory: Any = None


@dataclass
class _Topic:
    """One topic, which sensors in several frames may share.

    Attributes:
        used: the stamp of the newest reading that the planner was given.
        waiting: a message whose transform may yet arrive, with its sensor.
    """

    sensors: dict[str, Sensor] = field(default_factory=dict)
    used: float = -math.inf
    fault: str = ""
    waiting: list[tuple[Sensor, Any]] = field(default_factory=list)


class SensorFeed(ABC, Generic[Reading]):
    """Places each sensor's messages at their stamps, and notices when a topic falls silent."""

    sensor: str  # what a reason calls one,
    reading: str  # and one of its messages
    per_tick = 1  # of each sensor's messages
    spacing = 0.0  # s between them

    def __init__(
        self, planner: Planner, frames: Frames, config: Config, names: tuple[str, ...]
    ) -> None:
        self._planner, self._frames, self._options_of = planner, frames, config.options_of
        self._expected = tuple(name for name in names if not config.options_of(name).optional)
        self._names = names
        self._topics: dict[str, _Topic] = {}

    def __bool__(self) -> bool:
        """Whether the vehicle has such a sensor."""
        return bool(self._names or self._topics)

    @property
    def stamp(self) -> float | None:
        """That of the newest reading from the topic that has been silent longest."""
        oldest = min((topic.used for topic in self._topics.values()), default=-math.inf)
        return oldest if math.isfinite(oldest) else None

    @property
    def note(self) -> str:
        """Names an optional topic that has never spoken."""
        unheard = (n for n in self._names if n not in self._topics and n not in self._expected)
        return next((f"driving without the optional {self.sensor} on '{n}'" for n in unheard), "")

    def put(self, message: Any, name: str) -> None:
        """Take a message, unless it strays from the frames that its topic has been sending."""
        sensors = self._topics.setdefault(name, _Topic()).sensors
        frame, stamp = frame_name(message.header.frame_id), seconds(message.header.stamp)
        sensors[frame] = sensor = sensors.pop(frame, None) or Sensor(name, frame)
        if sensor.streak < _STREAK:
            sensor.streak = 1 + sensor.streak * (abs(stamp - sensor.stamp) <= _STREAK_GAP)
        sensor.stamp = stamp
        if sensor.streak == _STREAK or all(each.streak < _STREAK for each in sensors.values()):
            self._receive(sensor, message)
        if len(sensors) > _FRAMES_PER_TOPIC:
            del sensors[next(iter(sensors))]

    def reset(self) -> None:
        for name, topic in self._topics.items():
            self._topics[name] = _Topic(topic.sensors)
            for sensor in topic.sensors.values():
                sensor.inbox.rewind()

    def update(self, now: float, ego: Ego, config: Config, jumped_at: float) -> tuple[Reading, ...]:
        """Give the planner what has arrived, oldest first, and return that.

        Args:
            jumped_at: when the fixed frame last jumped. An older reading would land out of place.
        """
        readings = []
        for name, topic in self._topics.items():
            due = [
                (sensor, message)
                for sensor in topic.sensors.values()
                for message in sensor.inbox.take(now, self.per_tick, self.spacing)
            ]
            due, topic.waiting = due or topic.waiting, []
            for sensor, message in due:
                frame = sensor.frame or self._frames.vehicle
                try:
                    reading = self._read(sensor, frame, message, ego, config)
                except InputError as error:
                    topic.fault = f"{self.sensor} on '{name}': {error}"
                    topic.waiting = [(sensor, message)] * isinstance(error, TransformError)
                    continue
                if reading.time >= jumped_at:
                    topic.fault, topic.used = "", max(topic.used, reading.time)
                    readings.append(replace(reading, source=f"{name} in {frame}"))
        readings.sort(key=lambda reading: reading.time)
        for reading in readings:
            self._planner.observe(reading)
        return tuple(readings)

    def fault(self, now: float, timeout: float) -> str:
        """Why some topic does not show what is around the vehicle now, if so."""
        for name, topic in self._topics.items():
            if topic.fault:
                return topic.fault
            if now - topic.used <= timeout + INSTANT:
                continue
            subject = f"{self.sensor} on '{name}'"
            if lead := max(sensor.inbox.lead for sensor in topic.sensors.values()):
                return f"{subject} is stamped {lead:.1f} s in the future; check use_sim_time"
            if math.isinf(topic.used):
                return f"no {self.reading} yet on '{name}'"
            last = self.reading.split()[-1]
            return f"{subject} is silent: its last {last} is {now - topic.used:.2f} s old"
        if len(self._topics.keys() - (set(self._names) - set(self._expected))) < len(
            self._expected
        ):
            name = next(name for name in self._expected if name not in self._topics)
            return f"no {self.reading} yet on '{name}'"
        return ""

    def _receive(self, sensor: Sensor, message: Any) -> None:
        sensor.inbox.put(message)

    @abstractmethod
    def _read(self, sensor: Sensor, frame: str, message: Any, ego: Ego, config: Config) -> Reading:
        """``message`` in the fixed frame. Raises ``InputError`` if it cannot be used."""
