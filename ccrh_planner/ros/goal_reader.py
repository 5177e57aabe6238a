"""Reading the path in a ``FollowPath`` goal without a Python object for each pose.

Nav2's behaviour tree fails unless a goal is acknowledged within 20 ms, and rclpy takes most of
that to convert 500 poses. It offers no serialised access to requests, as it does to topics. So
the request type's converter is wrapped: the poses are copied as one array from the C structure
that ROS has filled, and hidden from the original converter, which does the rest.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message, serialize_message

from ccrh_planner.messages import fields
from ccrh_planner.messages.waypoints import Waypoints, write_pose
from ccrh_planner.ros.types import make

_Converter = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p)
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(
    ("PyCapsule_New", ctypes.pythonapi)
)


class _Sequence(ctypes.Structure):
    _fields_ = (("data", ctypes.c_void_p), ("size", ctypes.c_size_t), ("room", ctypes.c_size_t))


class _Header(ctypes.Structure):
    _fields_ = (("stamp", ctypes.c_uint32 * 2), ("frame_id", _Sequence))


class _PoseStamped(ctypes.Structure):
    _fields_ = (("header", _Header), ("pose", ctypes.c_double * 7))


class _Request(ctypes.Structure):
    """How the request begins, in every distribution."""

    _fields_ = (("goal_id", ctypes.c_uint8 * 16), ("header", _Header), ("poses", _Sequence))


@contextmanager
def quick_goals(request_type: Any) -> Iterator[bool]:
    """Within the block, a received goal of this type has its poses in ``rows``, (n, 7).

    It gives whether that holds: where a sample does not come back whole, nothing is changed.
    """
    kind = type(request_type)
    kind.__import_type_support__()
    original = _Converter(_capsule_pointer(kind._CONVERT_TO_PY, None))

    def convert(address: int) -> Any:
        poses = _Request.from_address(address).poses
        count, rows = poses.size, np.zeros((0, 7))
        if count:
            items = (ctypes.c_char * (count * ctypes.sizeof(_PoseStamped))).from_address(poses.data)
            strides = (ctypes.sizeof(_PoseStamped), 8)
            rows = np.ndarray((count, 7), float, items, _PoseStamped.pose.offset, strides).copy()
        poses.size = min(count, 1)  # the first pose may name the frame
        try:
            request = original(address)
        except ValueError:  # a name that is no UTF-8; no exception can pass through C
            return None
        finally:
            poses.size = count
        goal = SimpleNamespace(path=request.goal.path, controller_id=request.goal.controller_id)
        goal.rows = rows
        return SimpleNamespace(goal_id=request.goal_id, goal=goal)

    def probe(address: int) -> Any:
        poses = _Request.from_address(address).poses
        return convert(address) if (poses.size, poses.room) == (2, 2) else None

    sample = request_type()
    sample.goal.path.poses = [write_pose(make, 0.0, "map", (x, -x, 1.0)) for x in (3.0, 7.0)]
    with _converting(kind, probe):
        echo = deserialize_message(serialize_message(sample), request_type)
    sent = fields.pose_rows([item.pose for item in sample.goal.path.poses])
    if echo and np.array_equal(echo.goal.rows, sent):
        with _converting(kind, convert):
            yield True
    else:
        yield False


@contextmanager
def _converting(kind: Any, convert: Any) -> Iterator[None]:
    before, callback = kind._CONVERT_TO_PY, _Converter(convert)
    kind._CONVERT_TO_PY = _new_capsule(ctypes.cast(callback, ctypes.c_void_p), None, None)
    try:
        yield
    finally:
        kind._CONVERT_TO_PY = before


def read_goal(goal: Any) -> Waypoints:
    """The path of a goal, whichever converter it went through."""
    path = goal.path
    rows = goal.rows if hasattr(goal, "rows") else fields.pose_rows([p.pose for p in path.poses])
    names = (fields.frame_name(part.header.frame_id) for part in [path, *path.poses[:1]])
    return Waypoints.of(fields.seconds(path.header.stamp), next(filter(None, names), ""), rows)
