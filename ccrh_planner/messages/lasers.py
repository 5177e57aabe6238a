"""``sensor_msgs/LaserScan``, with each driver's habits taken out."""

import array
import math
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform, as_complex, unit
from ccrh_planner.inputs import MAX_BEAMS, Ego, LaserScan
from ccrh_planner.messages import fields
from ccrh_planner.messages.rigid import Rigid
from ccrh_planner.perception.body import is_body

MAX_TILT = 15  # degrees; a steeper laser sees the floor or the ceiling
_LONGEST_SWEEP = 0.25  # s; a time_increment that gives a longer one is not believed
_FARTHEST = 100.0  # m, for a driver that states no range_max


def read_laser(message: Any, pose: Rigid, axle: Transform, ego: Ego, config: Config) -> LaserScan:
    """The sweep in ``message``.

    Args:
        pose, axle: the laser's frame and the vehicle's at the stamp, in the fixed frame.
        ego: gives the velocity with which the vehicle moves during the sweep.
    """
    count = len(message.ranges)
    if not 0 < count <= MAX_BEAMS:
        raise InputError(f"{count} beams, but a scan needs 1 to {MAX_BEAMS}")
    if not fields.is_usable(message.angle_min, message.angle_increment):
        raise InputError("its angles are not finite")
    if count > 1 and not message.angle_increment:
        raise InputError("its angle_increment is 0")
    if abs(pose.upright) < math.cos(math.radians(MAX_TILT)):
        raise InputError(f"its frame is tilted by more than {MAX_TILT}°")
    sense = math.copysign(1.0, pose.upright)  # upside down, it sweeps the other way
    first, increment = sense * float(message.angle_min), sense * float(message.angle_increment)
    reach = float(message.range_max) if 0 < message.range_max < math.inf else _FARTHEST
    ranges = _ranges(message, reach)

    laser = pose.flatten()
    mount = (axle @ Transform(config.axle_offset)).inverse() @ laser
    near = np.flatnonzero(ranges < math.hypot(mount.x, mount.y) + config.length + config.width)
    points = mount.apply(ranges[near, None] * unit(first + increment * near))
    ranges[near[is_body(as_complex(points), config)]] = math.nan

    # The stamp is the first beam's. The vehicle turns under the later ones, and carries them on.
    pace = float(message.time_increment)
    pace = pace if 0 < pace * count <= _LONGEST_SWEEP else 0.0
    x, y = laser.x + ego.vx * pace * count / 2, laser.y + ego.vy * pace * count / 2
    time = fields.seconds(message.header.stamp)
    return LaserScan(time, x, y, laser.yaw, first, increment + ego.yaw_rate * pace, ranges, reach)


def _ranges(message: Any, reach: float) -> Array:
    """(n,), with ``inf`` for no return and NaN for no measurement."""
    with np.errstate(invalid="ignore"):  # some drivers send signalling NaNs
        given = np.array(message.ranges, dtype=float)
    nearest = float(message.range_min) if 0 < message.range_min < reach else 0.0
    ranges = np.where(given >= reach, math.inf, given)
    ranges[given < nearest] = math.nan
    # A driver that writes inf for no return (REP 117) keeps 0 and NaN for failed measurements.
    ranges[(given == 0) | np.isnan(given)] = math.nan if (given == math.inf).any() else math.inf
    ranges[given == -math.inf] = nearest or math.nan  # too close to measure
    return ranges


def write_laser(make: fields.Factory, scan: LaserScan, frame: str) -> Any:
    """The message of a level laser whose frame, ``frame``, has the pose of ``scan``."""
    message, ranges = make("sensor_msgs/msg/LaserScan"), np.array(scan.ranges, dtype=np.float32)
    fields.set_header(message.header, scan.time, frame)
    message.angle_min, message.angle_increment = float(scan.angle_min), float(scan.angle_increment)
    message.angle_max = float(scan.angle_min + (len(ranges) - 1) * scan.angle_increment)
    message.range_min, message.range_max = 1e-3, float(scan.range_max)
    ranges[np.isnan(ranges)] = message.range_min / 2  # below range_min is no measurement
    is_numpy = isinstance(message.ranges, np.ndarray)  # rosbags needs that, and rclpy refuses it
    message.ranges = ranges if is_numpy else array.array("f", ranges.tobytes())
    return message
