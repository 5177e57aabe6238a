"""The frames that messages come in, as seen from the odometry's."""

import itertools
from dataclasses import dataclass, field
from typing import Any

from ccrh_planner.messages.fields import frame_name, seconds
from ccrh_planner.messages.odometry import DEFAULT_FRAMES, odometry_frames
from ccrh_planner.messages.rigid import Rigid
from ccrh_planner.runtime.tf_buffer import TransformBuffer

_LOCALISER_SILENCE = 2.0  # s; the slowest localisers send their transform once a second
_AXLE_HEIGHT = 0.3  # m; a vehicle's frame that is higher in the fixed frame has left its z = 0


@dataclass
class Frames:
    """The fixed frame that plans are made in, the vehicle's frame, and the tree that links them."""

    timeout: float
    fixed: str = DEFAULT_FRAMES[0]
    vehicle: str = DEFAULT_FRAMES[1]
    transforms: TransformBuffer = field(default_factory=TransformBuffer)
    _odometry: TransformBuffer = field(default_factory=TransformBuffer)

    def add_odometry(self, message: Any) -> None:
        pose, time = message.pose.pose, seconds(message.header.stamp)
        self._odometry.link(odometry_frames(message), time, pose.position, pose.orientation)

    def forget_after(self, time: float) -> None:
        """Drop what a clock that went back has left in the future."""
        self.transforms.forget_after(time)
        self._odometry.forget_after(time)

    def of(self, message: Any) -> str:
        """A message's frame. Where its header names none, its first item's, or the fixed frame."""
        items = itertools.islice(getattr(message, "detections", []), 1)
        names = (frame_name(part.header.frame_id) for part in [message, *items])
        return next(filter(None, names), self.fixed)

    def pose(self, frame: str, time: float | None) -> Rigid:
        """The pose of ``frame`` in the fixed frame at ``time``, or the latest for ``None``."""
        return self.transforms.lookup(self.fixed, frame, time, self.timeout)

    def sensor_pose(self, frame: str, time: float | None) -> Rigid:
        """Like ``pose``, but the odometry stands in where /tf does not place the vehicle."""
        links = self.transforms
        if links.path(frame, self.fixed) or not links.path(frame, self.vehicle):
            return self.pose(frame, time)
        mount = links.lookup(self.vehicle, frame, time, self.timeout)
        return self._odometry.lookup(self.fixed, self.vehicle, time, self.timeout) @ mount

    def above_floor(self, pose: Rigid, base: Rigid) -> Rigid:
        """``pose`` with its z counted from the floor under the vehicle's frame, ``base``.

        That floor is at ``base_footprint``. Without one it is at the fixed frame's z = 0, unless
        the vehicle's frame has left that, as on a ramp.
        """
        prefix, slash, _ = self.vehicle.rpartition("/")
        footprint, floor = f"{prefix}{slash}base_footprint", base.position[2]
        if self.is_aboard(footprint):
            mount = self.transforms.lookup(self.vehicle, footprint, None, self.timeout)
            floor = base.apply(mount.position)[2]
        elif 0 <= floor <= _AXLE_HEIGHT:
            floor = 0.0
        return Rigid((0.0, 0.0, -floor)) @ pose if floor else pose

    def silence(self, frame: str, now: float) -> str:
        """Names a transform between ``frame`` and the fixed frame that has stopped coming."""
        time, name = self.transforms.oldest(frame, self.fixed)
        is_stale = now - time > max(self.timeout, _LOCALISER_SILENCE)
        return f"no transform {name} for {now - time:.1f} s" if is_stale else ""

    def is_aboard(self, frame: str) -> bool:
        """Whether ``frame`` is on the vehicle's side of the localisation, and so jumps with it."""
        path = self.transforms.path(frame, self.vehicle)
        return bool(path) and self.fixed not in path
