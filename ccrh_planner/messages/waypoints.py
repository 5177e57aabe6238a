"""Goals and paths as messages, and their points from a message or straight from a path's bytes.

rclpy builds six Python objects for each pose of a ``Path``. For a few thousand poses that takes
longer than a tick may, and no command is sent meanwhile. So the node takes paths serialised.
"""

import struct
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.route import MAX_POINTS, Route
from ccrh_planner.inputs import Goal
from ccrh_planner.messages import fields
from ccrh_planner.messages.cdr import BYTE_ORDERS
from ccrh_planner.messages.rigid import Quaternion, Rigid, quaternion

_POSE_BYTES = 7 * 8


@dataclass(frozen=True, eq=False)
class Waypoints:
    """What a ``PoseStamped`` or a ``Path`` asks for.

    Attributes:
        frame: the header's, or else the first pose's; empty if neither names one.
        count: how many poses it has. Past ``MAX_POINTS`` none is read.
        points, turn: (n, 3), and the orientation at the last.
    """

    stamp: float
    frame: str
    count: int
    points: Array
    turn: Quaternion | None = None

    def repeats(self, other: "Waypoints") -> bool:
        same = self.frame == other.frame and self.turn == other.turn
        return same and np.array_equal(self.points, other.points)

    def place(self, frame: Rigid, stop_at_end: bool) -> Route | Goal:
        points = self.points @ frame.axes.T + frame.position[:2]
        if np.ptp(points, axis=0).max() > 1e-3:
            return Route(points, stop_at_end=stop_at_end)
        x, y = points[-1].tolist()
        return Goal(x, y, (frame @ Rigid(turn=self.turn)).yaw if self.turn else None)


def read_waypoints(message: Any) -> Waypoints:
    """From a ``PoseStamped``, a ``Path``, or the bytes of a ``Path``."""
    if isinstance(message, bytes):
        try:
            return _unpack(message)
        except (KeyError, IndexError, struct.error) as error:
            raise InputError("expected a whole nav_msgs/Path in plain CDR") from error
    poses = getattr(message, "poses", [message])
    stamp, frame = fields.seconds(message.header.stamp), fields.frame_name(message.header.frame_id)
    if not 0 < len(poses) <= MAX_POINTS:
        return Waypoints(stamp, frame, len(poses), np.zeros((0, 3)))
    frame = frame or fields.frame_name(poses[0].header.frame_id)
    points = np.array([fields.vector(item.pose.position) for item in poses])
    return Waypoints(stamp, frame, len(poses), points, quaternion(poses[-1].pose.orientation))


def _unpack(data: bytes) -> Waypoints:
    """A header, a count, and that many pairs of a header and seven doubles.

    Each number is aligned to its own size, counting from the end of the first four bytes.
    """
    order, body = BYTE_ORDERS[data[:2]], data[4:]
    header = struct.Struct(order + "iII")  # a stamp, and the length of the frame's name

    def frame_at(start: int) -> str:
        name = body[start + header.size :][: header.unpack_from(body, start)[2]]
        return fields.frame_name(name.rstrip(b"\0").decode(errors="replace"))

    sec, nanosec, length = header.unpack_from(body)
    stamp, frame = fields.seconds(SimpleNamespace(sec=sec, nanosec=nanosec)), frame_at(0)
    at = (header.size + length + 3) // 4 * 4
    (count,) = struct.unpack_from(order + "I", body, at)
    if not 0 < count <= MAX_POINTS:
        return Waypoints(stamp, frame, count, np.zeros((0, 3)))
    at += 4
    frame, starts = frame or frame_at(at), []
    for _ in range(count):
        start = (at + header.size + header.unpack_from(body, at)[2] + 7) // 8
        starts.append(start)
        at = 8 * start + _POSE_BYTES
    doubles = np.frombuffer(body, order + "f8", len(body) // 8)
    poses = doubles[np.add.outer(starts, np.arange(7))].astype(float)
    x, y, z, w = poses[-1, 3:].tolist()
    turn = quaternion(SimpleNamespace(x=x, y=y, z=z, w=w))
    return Waypoints(stamp, frame, count, poses[:, :3], turn)


def write_target(
    make: fields.Factory, target: Route | Goal | None, time: float, frame: str = "odom"
) -> Any:
    """A goal as a ``PoseStamped``, a route's centre line as a ``Path``, or none as an empty one."""
    if isinstance(target, Goal):
        return write_pose(make, time, frame, (target.x, target.y, target.yaw))
    path = make("nav_msgs/msg/Path")
    fields.set_header(path.header, time, frame)
    if target is not None:
        rows = np.column_stack([target.points, target.headings]).tolist()
        path.poses = [write_pose(make, time, frame, row) for row in rows]
    return path


def write_pose(make: fields.Factory, time: float, frame: str, pose: Any) -> Any:
    """A ``PoseStamped`` for x, y and yaw."""
    message = make("geometry_msgs/msg/PoseStamped")
    fields.set_header(message.header, time, frame)
    fields.set_pose(message.pose, *pose)
    return message
