"""The small parts that most messages share: stamps, frame names, poses and covariances."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.inputs import MAX_COORDINATE

# Gives a message with default values, for a type name such as ``nav_msgs/msg/Path``.
Factory: TypeAlias = Callable[[str], Any]
Vector: TypeAlias = tuple[float, float, float]

_UNKNOWN_VARIANCE = 1e5  # drivers write 1e6 and more for "not measured"


def seconds(stamp: Any) -> float:
    """A ``Time`` or ``Duration`` as a number."""
    return float(stamp.sec + stamp.nanosec / 1e9)


def nanoseconds(time: float) -> int:
    whole = math.floor(time)
    return whole * 10**9 + round((time - whole) * 1e9)


def set_stamp(stamp: Any, time: float) -> None:
    stamp.sec, stamp.nanosec = divmod(nanoseconds(time), 10**9)


def set_header(header: Any, time: float, frame: str) -> None:
    set_stamp(header.stamp, time)
    header.frame_id = frame


def frame_name(frame_id: str) -> str:
    """A frame without the leading slash of ROS 1."""
    return frame_id.strip().lstrip("/")


def vector(message: Any) -> Vector:
    return message.x, message.y, message.z


def vectors(points: Any) -> list[Vector]:
    """A list of points, or the array that ``cdr`` makes of one."""
    if isinstance(points, np.ndarray):
        return list(map(tuple, points.tolist()))
    return [vector(point) for point in points]


def pose_rows(poses: Any) -> Array:
    """A list of poses, or the array that ``cdr`` makes of one, as positions and quaternions."""
    if not isinstance(poses, np.ndarray):
        poses = [(*vector(p.position), *vector(p.orientation), p.orientation.w) for p in poses]
    return np.asarray(poses, dtype=float).reshape(-1, 7)


def is_usable(*values: float) -> bool:
    """Whether all ``values`` are finite and of an earthly size."""
    return sum(map(abs, values)) < MAX_COORDINATE


def set_xy(message: Any, x: float, y: float) -> None:
    message.x, message.y = float(x), float(y)


def set_pose(pose: Any, x: float, y: float, yaw: float | None) -> None:
    """An unknown ``yaw`` is written as the zero quaternion."""
    set_xy(pose.position, x, y)
    turn = pose.orientation
    turn.z, turn.w = (0.0, 0.0) if yaw is None else (math.sin(yaw / 2), math.cos(yaw / 2))


def planar_covariance(flat: Any, axes: Array) -> Array | None:
    """The horizontal part (2, 2) of a row-major covariance, or ``None`` where it is not known.

    Args:
        flat: 9 or 36 values, starting with x, y and z.
        axes: (2, 3), the fixed frame's x and y axes in the covariance's frame.
    """
    if not (flat[0] > 0 or flat[4] > 0 or flat[7] > 0):  # all zero, or -1 for "unknown"
        return None
    side = math.isqrt(len(flat))
    full = np.array(flat, dtype=float).reshape(side, side)[:3, :3]
    if not 0 <= full[2, 2] < _UNKNOWN_VARIANCE:  # a planar source; a slight tilt must not leak it
        full[2] = full[:, 2] = 0.0
    if not all(map(math.isfinite, full.flat)):
        return None
    (xx, xy), (yx, yy) = axes.dot(full).dot(axes.T).tolist()
    if not (0 <= xx < _UNKNOWN_VARIANCE and 0 <= yy < _UNKNOWN_VARIANCE and xx + yy > 0):
        return None
    most = math.sqrt(xx * yy)
    cross = min(max((xy + yx) / 2, -most), most)
    return np.array([[xx, cross], [cross, yy]])


def flat_covariance(planar: Array | None, side: int) -> Array:
    """The row-major (side²,) covariance that starts with ``planar`` (2, 2)."""
    full = np.zeros((side, side))
    if planar is not None:
        full[:2, :2] = planar
    return full.ravel()
