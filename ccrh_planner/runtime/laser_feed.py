"""Laser scans on their way into the planner."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import INSTANT, Ego, LaserScan
from ccrh_planner.messages.fields import frame_name, seconds
from ccrh_planner.messages.lasers import read_laser
from ccrh_planner.planner import Planner
from ccrh_planner.runtime.frames import Frames
from ccrh_planner.runtime.inbox import Inbox
from ccrh_planner.runtime.tf_buffer import TransformError

_SCANS_PER_TICK = 4  # of each laser
_SCAN_SPACING = 0.08  # s; closer sweeps cost time, and show little more
_FRAMES_PER_TOPIC = 8


@dataclass
class _Topic:
    """One topic, which lasers in several frames may share.

    Attributes:
        used: the stamp of the newest scan that the planner was given.
        waiting: a message whose transform may yet arrive.
    """

    inboxes: dict[str, Inbox] = field(default_factory=dict)
    used: float = -math.inf
    fault: str = ""
    waiting: Any = None

    def due(self, now: float) -> list[Any]:
        taken = (inbox.take(now, _SCANS_PER_TICK, _SCAN_SPACING) for inbox in self.inboxes.values())
        waiting, self.waiting = self.waiting, None
        return [message for part in taken for message in part] or [waiting] * (waiting is not None)


class LaserFeed:
    """Places each laser's scans at their stamps, and notices when one falls silent."""

    def __init__(self, planner: Planner, frames: Frames, expected: tuple[str, ...]) -> None:
        self._planner, self._frames, self._expected = planner, frames, expected
        self._topics: dict[str, _Topic] = {}

    def __bool__(self) -> bool:
        """Whether the vehicle has a laser."""
        return bool(self._expected or self._topics)

    @property
    def stamp(self) -> float | None:
        """That of the newest scan from the laser that has been silent longest."""
        oldest = min((topic.used for topic in self._topics.values()), default=-math.inf)
        return oldest if math.isfinite(oldest) else None

    def put(self, message: Any, name: str) -> None:
        inboxes = self._topics.setdefault(name, _Topic()).inboxes
        frame = frame_name(message.header.frame_id)
        inboxes[frame] = inboxes.pop(frame, Inbox())
        inboxes[frame].put(message)
        if len(inboxes) > _FRAMES_PER_TOPIC:
            del inboxes[next(iter(inboxes))]

    def reset(self) -> None:
        for name, topic in self._topics.items():
            self._topics[name] = _Topic(topic.inboxes)
            for inbox in topic.inboxes.values():
                inbox.rewind()

    def update(
        self, now: float, ego: Ego, config: Config, jumped_at: float
    ) -> tuple[LaserScan, ...]:
        """Give the planner what has arrived, oldest first, and return that.

        Args:
            jumped_at: when the fixed frame last jumped. An older scan would land out of place.
        """
        scans = []
        for name, topic in self._topics.items():
            for message in topic.due(now):
                try:
                    scan = self._read(message, name, ego, config)
                except InputError as error:
                    topic.fault = f"laser on '{name}': {error}"
                    topic.waiting = message if isinstance(error, TransformError) else None
                    continue
                if scan.time >= jumped_at:
                    topic.fault, topic.used = "", max(topic.used, scan.time)
                    scans.append(scan)
        scans.sort(key=lambda scan: scan.time)
        for scan in scans:
            self._planner.observe(scan)
        return tuple(scans)

    def fault(self, now: float, timeout: float) -> str:
        """Why some laser does not show what is around the vehicle now, if so."""
        for name, topic in self._topics.items():
            if topic.fault:
                return topic.fault
            if now - topic.used <= timeout + INSTANT:
                continue
            if lead := max(inbox.lead for inbox in topic.inboxes.values()):
                return (
                    f"laser on '{name}' is stamped {lead:.1f} s in the future; check use_sim_time"
                )
            if math.isinf(topic.used):
                return f"no laser scan yet on '{name}'"
            return f"laser on '{name}' is silent: its last scan is {now - topic.used:.2f} s old"
        if len(self._topics) < len(self._expected):
            name = next(name for name in self._expected if name not in self._topics)
            return f"no laser scan yet on '{name}'"
        return ""

    def _read(self, message: Any, name: str, ego: Ego, config: Config) -> LaserScan:
        frames, stamp = self._frames, seconds(message.header.stamp)
        frame = frame_name(message.header.frame_id) or frames.vehicle
        pose = frames.sensor_pose(frame, stamp)
        try:
            axle = frames.sensor_pose(frames.vehicle, stamp).flatten()
        except TransformError:  # a laser that is not aboard
            axle = Transform(ego.x, ego.y, ego.yaw) @ Transform(-config.axle_offset)
        return replace(read_laser(message, pose, axle, ego, config), source=f"{name} in {frame}")
