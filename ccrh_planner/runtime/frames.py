"""The frames that messages come in, as seen from the odometry's."""

from dataclasses import dataclass, field
from typing import Any

from ccrh_planner.messages.fields import frame_name
from ccrh_planner.messages.odometry import DEFAULT_FRAMES
from ccrh_planner.messages.rigid import Rigid
from ccrh_planner.runtime.tf_buffer import TransformBuffer


@dataclass
class Frames:
    """The fixed frame that plans are made in, the vehicle's frame, and the tree that links them."""

    timeout: float
    fixed: str = DEFAULT_FRAMES[0]
    vehicle: str = DEFAULT_FRAMES[1]
    transforms: TransformBuffer = field(default_factory=TransformBuffer)

    def of(self, message: Any) -> str:
        """A message's frame. Where its header names none, its first item's, or the fixed frame."""
        items = getattr(message, "detections", [])
        names = (frame_name(part.header.frame_id) for part in [message, *items[:1]])
        return next(filter(None, names), self.fixed)

    def pose(self, frame: str, time: float | None) -> Rigid:
        """The pose of ``frame`` in the fixed frame at ``time``, or the latest for ``None``."""
        return self.transforms.lookup(self.fixed, frame, time, self.timeout)

    def is_aboard(self, frame: str) -> bool:
        """Whether ``frame`` is on the vehicle's side of the localisation, and so jumps with it."""
        path = self.transforms.path(frame, self.vehicle)
        return bool(path) and self.fixed not in path
