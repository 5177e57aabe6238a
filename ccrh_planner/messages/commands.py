"""A plan's command as each supported message, and back."""

import math
from typing import Any

from ccrh_planner.config import Config
from ccrh_planner.config.interface import COMMAND_TYPES
from ccrh_planner.messages import fields
from ccrh_planner.messages.snapshot import Snapshot
from ccrh_planner.plan import Command, Plan, Status


def write_command(make: fields.Factory, plan: Plan, snapshot: Snapshot, config: Config) -> Any:
    """The message of ``config.command_type``, stamped with the tick's time."""
    message, command = make(COMMAND_TYPES[config.command_type]), plan.command
    if hasattr(message, "header"):
        fields.set_header(message.header, plan.time, snapshot.frames[1])
    if config.command_type == "ackermann":
        _fill_ackermann(message.drive, command, config)
    elif config.command_type == "autoware":
        _fill_control(message, plan, config)
    else:
        twist = message.twist if config.command_type == "twist_stamped" else message
        fields.set_xy(twist.linear, command.vx, command.vy)
        twist.angular.z = float(command.yaw_rate)
    return message


def _steering_angle(command: Command, config: Config) -> float:
    """A bicycle's own angle; for other vehicles, the one that gives their turn."""
    if config.vehicle == "bicycle" or not command.vx:
        return float(command.steering_angle)
    return math.atan(config.wheelbase * command.yaw_rate / command.vx)


def _fill_ackermann(drive: Any, command: Command, config: Config) -> None:
    """Rates are magnitudes in which 0 means "at once", so the limit stands in for a zero."""
    drive.speed, drive.steering_angle = float(command.vx), _steering_angle(command, config)
    drive.acceleration = _magnitude(command.acceleration, config.max_deceleration)
    drive.steering_angle_velocity = _magnitude(command.steering_rate, config.max_steering_rate)


def _magnitude(rate: float, limit: float) -> float:
    return float(abs(rate) if abs(rate) > 1e-6 else limit)


def _fill_control(message: Any, plan: Plan, config: Config) -> None:
    lateral, longitudinal, command = message.lateral, message.longitudinal, plan.command
    for part in (message, lateral, longitudinal):
        fields.set_stamp(part.stamp, plan.time)
        fields.set_stamp(part.control_time, plan.time + config.actuation_delay + 1 / config.rate)
    lateral.steering_tire_angle = _steering_angle(command, config)
    lateral.steering_tire_rotation_rate = float(command.steering_rate)
    lateral.is_defined_steering_tire_rotation_rate = config.vehicle == "bicycle"
    longitudinal.velocity = float(command.vx)
    # A car that is controlled by acceleration would lag, or roll on a slope, unless it is held.
    is_held = plan.status in (Status.STOPPING, Status.IDLE) and abs(command.vx) < 1e-6
    longitudinal.acceleration = float(-config.max_deceleration if is_held else command.acceleration)
    longitudinal.is_defined_acceleration = True


def read_command(message: Any, config: Config) -> Command:
    """The velocities, and the steering angle if it has one, in any supported command message."""
    if hasattr(message, "drive"):
        speed, angle = message.drive.speed, message.drive.steering_angle
    elif hasattr(message, "lateral"):
        speed, angle = message.longitudinal.velocity, message.lateral.steering_tire_angle
    else:
        twist = getattr(message, "twist", message)
        return Command(twist.linear.x, twist.linear.y, twist.angular.z)
    return Command(speed, 0.0, speed * math.tan(angle) / config.wheelbase, steering_angle=angle)
