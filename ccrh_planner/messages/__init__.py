"""ROS messages to and from the planner's types. Duck-typed, so that rclpy and bags share it.

Readers take any object with a message's fields. Writers fill objects that ``make`` gives them.
"""

from ccrh_planner.config.interface import COMMAND_TYPES, OBSTACLE_TYPES
from ccrh_planner.messages.clouds import write_cloud
from ccrh_planner.messages.commands import read_command, write_command
from ccrh_planner.messages.fields import Factory
from ccrh_planner.messages.grids import write_grid
from ccrh_planner.messages.lasers import write_laser
from ccrh_planner.messages.markers import write_markers
from ccrh_planner.messages.obstacles import write_tracks
from ccrh_planner.messages.odometry import write_odometry
from ccrh_planner.messages.snapshot import Snapshot
from ccrh_planner.messages.status import (
    read_plan,
    write_diagnostics,
    write_guard,
    write_path,
    write_status,
)
from ccrh_planner.messages.waypoints import write_target

__all__ = [
    "COMMAND_TYPES",
    "OBSTACLE_TYPES",
    "Factory",
    "Snapshot",
    "read_command",
    "read_plan",
    "write_cloud",
    "write_command",
    "write_diagnostics",
    "write_grid",
    "write_guard",
    "write_laser",
    "write_markers",
    "write_odometry",
    "write_path",
    "write_status",
    "write_target",
    "write_tracks",
]
