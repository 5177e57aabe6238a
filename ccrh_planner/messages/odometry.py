"""``nav_msgs/Odometry``, whose child frame lies on the axle, and the footprint's centre ahead."""

import math
from typing import Any

from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.inputs import Ego
from ccrh_planner.messages import fields
from ccrh_planner.messages.rigid import Rigid, quaternion

DEFAULT_FRAMES = ("odom", "base_link")


def odometry_frames(message: Any) -> tuple[str, str]:
    """The fixed frame and the vehicle's. Empty ones get their usual names."""
    return (
        fields.frame_name(message.header.frame_id) or DEFAULT_FRAMES[0],
        fields.frame_name(message.child_frame_id) or DEFAULT_FRAMES[1],
    )


def read_odometry(message: Any, config: Config) -> Ego:
    pose, twist = message.pose.pose, message.twist.twist
    turn, linear = quaternion(pose.orientation), fields.vector(twist.linear)
    if turn is None:
        raise InputError("its orientation is zero or not finite")
    x, y, yaw_rate = pose.position.x, pose.position.y, twist.angular.z
    if not fields.is_usable(x, y, *linear, yaw_rate):
        raise InputError("its position or twist is not finite")
    body = Rigid(turn=turn)
    vx, vy, _ = body.rotate(linear) if config.odom_twist_frame == "child" else linear
    dx, dy = config.axle_offset * math.cos(body.yaw), config.axle_offset * math.sin(body.yaw)
    covariance = None
    if config.odom_covariance:
        covariance = fields.planar_covariance(message.pose.covariance, Rigid().axes)
        if covariance is None and not all(message.pose.covariance[i] <= 0 for i in (0, 7)):
            raise InputError("its position is declared unknown; see the parameter odom_covariance")
    time = fields.seconds(message.header.stamp)
    return Ego(
        time, x + dx, y + dy, body.yaw, vx - yaw_rate * dy, vy + yaw_rate * dx, yaw_rate, covariance
    )


def write_odometry(
    make: fields.Factory, ego: Ego, config: Config, frames: tuple[str, str] = DEFAULT_FRAMES
) -> Any:
    """The message that ``read_odometry`` reads as ``ego``."""
    message = make("nav_msgs/msg/Odometry")
    fields.set_header(message.header, ego.time, frames[0])
    message.child_frame_id = frames[1]
    cos, sin = math.cos(ego.yaw), math.sin(ego.yaw)
    dx, dy = config.axle_offset * cos, config.axle_offset * sin
    fields.set_pose(message.pose.pose, ego.x - dx, ego.y - dy, ego.yaw)
    message.pose.covariance = fields.flat_covariance(ego.covariance, 6)
    vx, vy = ego.vx + ego.yaw_rate * dy, ego.vy - ego.yaw_rate * dx
    if config.odom_twist_frame == "child":
        vx, vy = cos * vx + sin * vy, cos * vy - sin * vx
    fields.set_xy(message.twist.twist.linear, vx, vy)
    message.twist.twist.angular.z = float(ego.yaw_rate)
    return message
