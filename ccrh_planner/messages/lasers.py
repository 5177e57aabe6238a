"""``sensor_msgs/LaserScan``, with each driver's habits taken out."""

import array
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.config.topic_options import TopicOptions
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform, as_complex, unit
from ccrh_planner.inputs import MAX_BEAMS, Ego, LaserScan
from ccrh_planner.messages import fields
from ccrh_planner.messages.no_return import Driver
from ccrh_planner.messages.rigid import Rigid
from ccrh_planner.perception.body import is_body

MAX_TILT = 15  # degrees; a steeper laser sees the floor or the ceiling
_LONGEST_SWEEP = 0.25  # s; a time_increment that gives a longer one is not believed
_FARTHEST = 100.0  # m, for a driver that states no range_max
_LEVEL = math.cos(math.radians(0.1))  # a laser that is tilted less meets no floor within its reach
_LOWEST_MOUNT = 0.03  # m; a lower laser's height was left out of its transform
_FLOOR_ERROR, _TILT_ERROR = 0.02, 0.01  # m and rad, by which a return from the floor may miss it


@dataclass(frozen=True)
class Placement:
    """Where a sensor was at a message's stamp, in the fixed frame with the floor at z = 0.

    Attributes:
        pose, axle: the sensor's frame and the vehicle's.
        ego: gives the velocity with which the vehicle moves during a sweep.
    """

    pose: Rigid
    axle: Transform
    ego: Ego


def read_laser(
    message: Any, place: Placement, driver: Driver, options: TopicOptions, config: Config
) -> LaserScan:
    """The sweep in ``message``, seen from above. ``driver`` learns from it."""
    count, pose, ego = len(message.ranges), place.pose, place.ego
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
    nearest = float(message.range_min) if 0 < message.range_min < reach else 0.0
    with np.errstate(invalid="ignore"):  # some drivers send signalling NaNs
        given = np.array(message.ranges, dtype=float)
    laser = pose.flatten()
    ranges = driver.read(given, (nearest, reach), increment, laser.yaw)
    if np.isnan(ranges).all():
        raise InputError(
            "none of its beams measured anything (if nothing is in reach, set no_return in "
            "topic_options)"
        )
    ranges[ranges < options.min_range] = math.nan
    ranges[ranges >= options.max_range] = math.inf
    nearest, reach = max(nearest, options.min_range), min(reach, options.max_range)

    ignored = None
    if abs(pose.upright) < _LEVEL:
        angles = message.angle_min + message.angle_increment * np.arange(count)
        climbs = unit(angles) @ pose.matrix[2, :2]  # for each metre of range
        ignored = _is_floor_or_ceiling(ranges, climbs, pose.position[2], options, config)
        ranges *= np.sqrt(1 - climbs**2)

    mount = (place.axle @ Transform(config.axle_offset)).inverse() @ laser
    near = np.flatnonzero(ranges < math.hypot(mount.x, mount.y) + config.length + config.width)
    points = mount.apply(ranges[near, None] * unit(first + increment * near))
    ranges[near[is_body(as_complex(points), config)]] = math.nan

    # The stamp is the first beam's. The vehicle turns under the later ones, and carries them on.
    pace = float(message.time_increment)
    pace = pace if 0 < pace * count <= _LONGEST_SWEEP else 0.0
    x, y = laser.x + ego.vx * pace * count / 2, laser.y + ego.vy * pace * count / 2
    time, increment = fields.seconds(message.header.stamp), increment + ego.yaw_rate * pace
    return LaserScan(time, x, y, laser.yaw, first, increment, ranges, reach, "", nearest, ignored)


def _is_floor_or_ceiling(
    ranges: Array, climbs: Array, height: float, options: TopicOptions, config: Config
) -> Array | None:
    """Which returns of a tilted laser at ``height`` are too low or too high to be obstacles.

    One from well under the floor shows that the height or the tilt is wrong, and so it counts.
    """
    top = min(config.max_obstacle_height, options.max_height)
    if not _LOWEST_MOUNT < height < top:
        return None
    ranges = np.where(np.isfinite(ranges), ranges, math.nan)
    heights, error = height + ranges * climbs, _FLOOR_ERROR + _TILT_ERROR * ranges
    low = np.maximum(np.minimum(error, height / 2), min(options.min_height, height / 2))
    return np.asarray(((heights < low) & (heights > -2 * error)) | (heights > top))


def write_laser(make: fields.Factory, scan: LaserScan, frame: str) -> Any:
    """The message of a level laser whose frame, ``frame``, has the pose of ``scan``."""
    message, ranges = make("sensor_msgs/msg/LaserScan"), np.array(scan.ranges, dtype=np.float32)
    fields.set_header(message.header, scan.time, frame)
    message.angle_min, message.angle_increment = float(scan.angle_min), float(scan.angle_increment)
    message.angle_max = float(scan.angle_min + (len(ranges) - 1) * scan.angle_increment)
    message.range_min, message.range_max = max(float(scan.range_min), 1e-3), float(scan.range_max)
    if scan.ignored is not None:
        ranges[np.asarray(scan.ignored, bool)] = math.nan
    ranges[np.isnan(ranges)] = message.range_min / 2  # below range_min is no measurement
    is_numpy = isinstance(message.ranges, np.ndarray)  # rosbags needs that, and rclpy refuses it
    message.ranges = ranges if is_numpy else array.array("f", ranges.tobytes())
    return message
