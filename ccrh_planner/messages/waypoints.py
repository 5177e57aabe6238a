"""Goals and paths as messages, and their points from a message or straight from a path's bytes.

rclpy builds six Python objects for each pose of a ``Path``. For a few thousand poses that takes
longer than a tick may, and no command is sent meanwhile. So the node takes paths serialised.
"""

import math
import struct
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.route import MAX_POINTS, Route
from ccrh_planner.geometry.transform import unit, wrap
from ccrh_planner.inputs import Goal
from ccrh_planner.messages import fields
from ccrh_planner.messages.cdr import BYTE_ORDERS
from ccrh_planner.messages.rigid import NO_TURN, Quaternion, Rigid, quaternion

_POSE_BYTES = 7 * 8
_ALONG = 0.1  # rad; a last pose that faces this nearly along its path only describes the path
_BLEND = 1.0  # m before a path's end, over which the axle's way becomes the centre's


@dataclass(frozen=True, eq=False)
class Waypoints:
    """What a ``PoseStamped``, a ``Path`` or a ``Trajectory`` asks for.

    Attributes:
        frame: the header's, or else the first pose's; empty if neither names one.
        count: how many poses it has. Past ``MAX_POINTS`` none is read.
        points, turn: (n, 3), and the orientation at the last.
        speeds: (n,), of a trajectory.
    """

    stamp: float
    frame: str
    count: int
    points: Array = field(default_factory=lambda: np.zeros((0, 3)))
    turn: Quaternion | None = None
    speeds: Array | None = None

    @classmethod
    def of(cls, stamp: float, frame: str, poses: Array) -> "Waypoints":
        """From ``poses`` (n, 7): positions and quaternions."""
        if not 0 < len(poses) <= MAX_POINTS:
            return cls(stamp, frame, len(poses))
        x, y, z, w = poses[-1, 3:].tolist()
        turn = quaternion(SimpleNamespace(x=x, y=y, z=z, w=w))
        return cls(stamp, frame, len(poses), poses[:, :3], turn)

    @property
    def flaw(self) -> str:
        """Why it cannot be followed in any frame, if so."""
        if self.count > MAX_POINTS:
            return f"{self.count} points, but the limit is {MAX_POINTS}"
        is_usable = fields.is_usable(np.abs(self.points).max(initial=0.0))
        return "" if is_usable else "a position is not finite"

    def end(self) -> "Waypoints":
        """The last pose alone."""
        return Waypoints(self.stamp, self.frame, 1, self.points[-1:], self.turn)

    def repeats(self, other: "Waypoints") -> bool:
        same = self.frame == other.frame and self.turn == other.turn
        same = same and np.array_equal(np.asarray(self.speeds), np.asarray(other.speeds))
        return same and np.array_equal(self.points, other.points)

    def place(self, frame: Rigid, config: Config) -> Route | Goal:
        """The target of the footprint's centre, where its own frame has the pose ``frame``."""
        points = self.points @ frame.axes.T + frame.position[:2]
        yaw = (frame @ Rigid(turn=self.turn)).yaw if self.turn else None
        is_for_nav2 = config.stack == "nav2"  # whose poses are the axle's, and all of them meant
        if is_for_nav2 and yaw is not None:
            stations = _stations(points)
            share = np.clip(1 - (stations[-1] - stations) / _BLEND, 0.0, 1.0)
            points = points + np.outer(share * config.axle_offset, unit(np.array(yaw)))
        if np.ptp(points, axis=0).max() <= 1e-3:
            x, y = points[-1].tolist()
            return Goal(x, y, yaw)
        if not is_for_nav2 and yaw is not None and not self._asks_for(yaw, points):
            yaw = None
        stops = config.stop_at_path_end or is_for_nav2
        return Route(points, stop_at_end=stops, yaw=yaw if stops else None, speeds=self.speeds)

    def heights(self, frame: Rigid) -> Array:
        """(n, 2): each point's station along the placed route, and its height."""
        heights = self.points @ frame.inverse().rotate((0.0, 0.0, 1.0)) + frame.position[2]
        return np.column_stack([_stations(self.points @ frame.axes.T), heights])

    def _asks_for(self, yaw: float, points: Array) -> bool:
        """Whether the last orientation was set on purpose: neither left alone, nor a tangent."""
        moves = np.diff(points, axis=0)
        dx, dy = moves[moves.any(axis=1)][-1]
        return self.turn != NO_TURN and abs(wrap(yaw - math.atan2(dy, dx))) > _ALONG


def _stations(points: Array) -> Array:
    return np.cumsum(np.hypot(*np.diff(points, axis=0, prepend=points[:1]).T))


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
        return Waypoints(stamp, frame, len(poses))
    frame = frame or fields.frame_name(poses[0].header.frame_id)
    return Waypoints.of(stamp, frame, fields.pose_rows([item.pose for item in poses]))


def unpack_start(data: bytes) -> tuple[Waypoints, str, int]:
    """Of a header and a list: all but the items, the byte order, and where the items begin.

    Each number is aligned to its own size. Places count from the end of the first four bytes.
    """
    order = BYTE_ORDERS[data[:2]]
    stamp, frame, at = _unpack_header(data, order, 0)
    at = (at + 3) // 4 * 4
    return Waypoints(stamp, frame, struct.unpack_from(order + "I", data, 4 + at)[0]), order, at + 4


def _unpack_header(data: bytes, order: str, at: int) -> tuple[float, str, int]:
    sec, nanosec, length = struct.unpack_from(order + "iII", data, 4 + at)
    name = data[16 + at : 16 + at + length].rstrip(b"\0").decode(errors="replace")
    stamp = fields.seconds(SimpleNamespace(sec=sec, nanosec=nanosec))
    return stamp, fields.frame_name(name), at + 12 + length


def _unpack(data: bytes) -> Waypoints:
    """A path's items are pairs of a header and seven doubles."""
    way, order, at = unpack_start(data)
    if not 0 < way.count <= MAX_POINTS:
        return way
    frame, starts = way.frame or _unpack_header(data, order, at)[1], []
    length = struct.Struct(order + "I")  # of a frame's name, which follows a stamp
    for _ in range(way.count):
        start = (at + 12 + length.unpack_from(data, 12 + at)[0] + 7) // 8
        starts.append(start)
        at = 8 * start + _POSE_BYTES
    doubles = np.frombuffer(data[4:], order + "f8", (len(data) - 4) // 8)
    return Waypoints.of(way.stamp, frame, doubles[np.add.outer(starts, np.arange(7))].astype(float))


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
        # The identity asks for no final yaw, so a yaw of 0 is written as a whole turn.
        rows[-1][2] = 0.0 if target.yaw is None else target.yaw or math.tau
        path.poses = [write_pose(make, time, frame, row) for row in rows]
    return path


def write_pose(make: fields.Factory, time: float, frame: str, pose: Any) -> Any:
    """A ``PoseStamped`` for x, y and yaw."""
    message = make("geometry_msgs/msg/PoseStamped")
    fields.set_header(message.header, time, frame)
    fields.set_pose(message.pose, *pose)
    return message
