"""``sensor_msgs/PointCloud2``: any order of fields, either byte order, with or without rows."""

import array
import math
from collections.abc import Generator
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config.topic_options import TopicOptions
from ccrh_planner.errors import InputError
from ccrh_planner.inputs import MAX_CLOUD_POINTS, PointCloud
from ccrh_planner.messages import fields
from ccrh_planner.messages.rigid import Rigid

_FLOAT32, _FLOAT64 = 7, 8  # PointField's datatypes
_NEAREST, _FARTHEST = 1e-3, 32.0  # m; drivers write (0, 0, 0) for a pixel with no depth
# A voxel is 1/96 of its distance wide, or 0.6°: perception needs a ray in each degree to clear.
_ACROSS = 96
_DEPTH_BITS = 5  # of the mantissa of a distance, so that a voxel is at most 3% deep
_FIRST_DEPTH = np.float32(1 / 16)  # m; nearer depths are one, so that a key has 31 bits
_GOLDEN = np.uint32(2654435761)  # Knuth's multiplier for hashing
_BLOCK = 20_000  # points that are thinned in one step, which takes under a millisecond


def thin_cloud(message: Any, origin: Any = (0.0, 0.0, 0.0)) -> Generator[None, None, Array]:
    """About one point of ``message`` in each voxel, (n, 3) in its frame. It pauses between steps.

    Every point is looked at, so that nothing thin is lost between the pixels that are kept.

    Args:
        origin: the sensor's place in that frame.
    """
    axes = _coordinates(message)
    height, width = axes[0].shape
    rows = max(_BLOCK // max(width, 1), 1)
    keys: list[Array] = [np.zeros(0, np.int32)]
    points: list[Array] = [np.zeros((3, 0), np.float32)]
    for row in range(0, height, rows):
        for column in range(0, width, _BLOCK):
            block = np.s_[row : row + rows, column : column + _BLOCK]
            with np.errstate(all="ignore"):  # signalling NaNs, and doubles too large for floats
                part = np.array([axis[block] for axis in axes], np.float32).reshape(3, -1)
                key = _voxels(part - np.array(origin, np.float32)[:, None])
            # Neighbouring pixels mostly share a voxel, which leaves few to hash.
            kept = np.flatnonzero(np.append(True, key[1:] != key[:-1]) & (key >= 0))
            kept = kept[_one_each(key[kept])]
            keys.append(key[kept])
            points.append(part[:, kept])
            yield
    return np.concatenate(points, axis=1)[:, _one_each(np.concatenate(keys))].T.astype(float)


def _one_each(keys: Array) -> Array:
    """One row for each of ``keys``, in order. One that loses its slot in the hash keeps all."""
    bits, rows = len(keys).bit_length() + 2, np.arange(len(keys), dtype=np.int32)
    slots = (keys.view(np.uint32) * _GOLDEN >> np.uint32(32 - bits)).astype(np.intp)
    table = np.empty(1 << bits, np.int32)
    table[slots] = rows
    winners = table.take(slots)
    return np.flatnonzero((winners == rows) | (keys.take(winners) != keys))


def _voxels(offsets: Array) -> Array:
    """A number for the voxel of each of ``offsets`` (3, n) from the sensor; -1 for no point."""
    distances = np.abs(offsets).max(0)
    is_point = (distances > _NEAREST) & (distances < _FARTHEST)
    bits = np.maximum(distances, _FIRST_DEPTH).view(np.int32) - _FIRST_DEPTH.view(np.int32)
    x, y, z = (offsets * (_ACROSS / distances) + np.float32(_ACROSS + 0.5)).astype(np.int32)
    depths, side = bits >> (23 - _DEPTH_BITS), 2 * _ACROSS + 1
    return np.where(is_point, ((depths * side + x) * side + y) * side + z, -1)


def _coordinates(message: Any) -> list[Array]:
    """x, y and z, each (height, width), as views of the message's bytes."""
    height, width, step = int(message.height), int(message.width), int(message.point_step)
    if height * width > MAX_CLOUD_POINTS:
        raise InputError(f"{width} by {height} points, but the limit is {MAX_CLOUD_POINTS:,}")
    if not height * width:
        return [np.zeros((0, 0))] * 3
    data = np.asarray(message.data, np.uint8)
    # Some publishers leave row_step at 0, or at that of the cloud before their filter.
    stride = int(message.row_step) if message.row_step * height == len(data) else width * step
    if stride < width * step or len(data) < height * stride:
        raise InputError(f"{width} by {height} points of {step} bytes, but {len(data)} bytes")
    named, axes = {field.name.lower(): field for field in message.fields}, []
    for name in "xyz":
        field = named.get(name)
        if field is None or field.datatype not in (_FLOAT32, _FLOAT64):
            raise InputError(f"expected a field '{name}' of FLOAT32 or FLOAT64")
        kind = np.dtype("<>"[bool(message.is_bigendian)] + "fd"[field.datatype - _FLOAT32])
        if field.offset + kind.itemsize > step:
            raise InputError(f"its field '{name}' lies outside its point_step")
        axes.append(np.ndarray((height, width), kind, data, field.offset, (stride, step)))
    return axes


def place_cloud(
    time: float, points: Array, pose: Rigid, origin: Any, options: TopicOptions
) -> PointCloud:
    """``points`` (n, 3) and the sensor's ``origin``, given in a frame that has ``pose``."""
    x, y, z = pose.apply(origin)
    if options.min_range:
        points = points[np.linalg.norm(points - origin, axis=1) >= options.min_range]
    points = points @ pose.matrix.T + pose.position
    if math.isfinite(options.max_height):
        points = points[points[:, 2] <= options.max_height]
    points[points[:, 2] < options.min_height, 2] = -1e-3  # floor, whose rays still clear
    return PointCloud(time, x, y, z, points, range_max=options.max_range)


def write_cloud(make: fields.Factory, cloud: PointCloud, frame: str) -> Any:
    """The message of a sensor whose ``frame`` is at its place, with the fixed frame's axes."""
    message = make("sensor_msgs/msg/PointCloud2")
    points = (np.reshape(cloud.points, (-1, 3)) - [cloud.x, cloud.y, cloud.z]).astype("<f4")
    if math.isfinite(cloud.range_max):  # a message cannot say that farther ones only clear
        points = points[np.linalg.norm(points, axis=1) <= cloud.range_max]
    fields.set_header(message.header, cloud.time, frame)
    message.height, message.width = 1, len(points)
    message.point_step, message.row_step = 12, 12 * len(points)
    message.fields = [make("sensor_msgs/msg/PointField") for _ in "xyz"]
    for index, field in enumerate(message.fields):
        field.name, field.offset, field.datatype, field.count = "xyz"[index], 4 * index, _FLOAT32, 1
    data = points.tobytes()
    is_numpy = isinstance(message.data, np.ndarray)  # rosbags needs that, and rclpy refuses it
    message.data = np.frombuffer(data, np.uint8) if is_numpy else array.array("B", data)
    return message
