"""``nav_msgs/OccupancyGrid``, and the ``map_msgs/OccupancyGridUpdate`` that patches one."""

import array
import math
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.inputs import MAX_CELLS, OccupancyGrid
from ccrh_planner.messages import fields
from ccrh_planner.messages.rigid import NO_TURN, Rigid, quaternion


def read_grid(message: Any) -> OccupancyGrid:
    """The map in its own frame. Its cells share the message's memory."""
    info = message.info
    cells = read_cells(message.data, info.height, info.width)
    if not 0 < info.resolution < math.inf:
        raise InputError(f"expected a resolution above 0 m, got {info.resolution:g}")
    x, y, _ = fields.vector(info.origin.position)
    if not fields.is_usable(x, y):
        raise InputError("its origin is not finite")
    yaw = Rigid(turn=quaternion(info.origin.orientation) or NO_TURN).yaw
    # The field is a float32: 0.05 arrives as 0.05000000075.
    return OccupancyGrid(cells, float(f"{info.resolution:.7g}"), x, y, yaw)


def read_cells(data: Any, height: int, width: int) -> Array:
    """Row-major ``data`` as (height, width)."""
    if height * width > MAX_CELLS:
        raise InputError(f"{width} by {height} cells, but the limit is {MAX_CELLS:,} in all")
    if len(data) != height * width:
        raise InputError(f"{width} by {height} cells, but {len(data)} values")
    return np.asarray(data).astype(np.int8, copy=False).reshape(height, width)


def write_grid(make: fields.Factory, grid: OccupancyGrid, time: float, frame: str) -> Any:
    """The message that ``read_grid`` reads as ``grid``."""
    message, cells = make("nav_msgs/msg/OccupancyGrid"), np.asarray(grid.cells, dtype=np.int8)
    fields.set_header(message.header, time, frame)
    message.info.height, message.info.width = cells.shape
    message.info.resolution = float(grid.resolution)
    fields.set_pose(message.info.origin, grid.x, grid.y, grid.yaw)
    is_numpy = isinstance(message.data, np.ndarray)  # rosbags needs that, and rclpy refuses it
    message.data = cells.ravel() if is_numpy else array.array("b", cells.tobytes())
    return message
