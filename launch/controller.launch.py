"""The planner behind the Nav2 plug-in. Start it beside any bringup, with the same parameter file.

ros2 launch ccrh_planner controller.launch.py params_file:=nav2_params.yaml
"""

import tempfile
from pathlib import Path

from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction, RegisterEventHandler
from launch.conditions import IfCondition
from launch.event_handlers import OnShutdown
from launch.frontend.parse_substitution import parse_substitution
from launch.utilities import perform_substitutions
from launch_ros.actions import Node

from ccrh_planner.config.nav2_parameters import PLUGIN, plugin_names, read_nav2_parameters
from ccrh_planner.errors import InputError
from ccrh_planner.ros.launching import BESIDE_NAV2, drop_foreign_parameters, filled_in
from launch import Action, LaunchContext, LaunchDescription

ARGUMENTS = {
    "params_file": (None, "Your Nav2 parameter file"),
    "ccrh_params_file": ("", "A parameter file that overrides what is taken from Nav2's"),
    "namespace": ("", "The robot's namespace"),
    "use_sim_time": ("false", "true to follow /clock"),
    "log_level": ("info", "For the planner"),
}


def planners(context: LaunchContext) -> list[Action]:
    """A node for each controller that is the plug-in. One that dies is started again."""
    given, folder = context.launch_configurations, tempfile.TemporaryDirectory()
    path = filled_in(
        given["params_file"],
        Path(folder.name),
        given["namespace"],
        lambda text: perform_substitutions(context, parse_substitution(text)),
    )
    if not (names := plugin_names(path)):
        raise InputError(f"{given['params_file']}: expected a controller with plugin: {PLUGIN}")
    own = ["--params", given["ccrh_params_file"]] if given["ccrh_params_file"] else []
    own += ["--ros-args", "--log-level", given["log_level"]]
    is_pushed = given.get("ros_namespace", "/") != "/"  # by a launch file that includes this one
    nodes = [OpaqueFunction(function=drop_foreign_parameters)]
    for name in names:
        read_nav2_parameters(path, name)  # a flaw in it ends the launch before anything has started
        node = Node(
            package="ccrh_planner",
            executable="planner_node",
            name="ccrh_planner" if name == names[0] else f"ccrh_planner_{name}",
            namespace=None if is_pushed else given["namespace"] or None,
            arguments=["--nav2-params", path, "--set", f"nav2_plugin={name}", *own],
            parameters=[{"use_sim_time": IfCondition(given["use_sim_time"]).evaluate(context)}],
            remappings=list(BESIDE_NAV2),
            respawn=True,
            output="screen",
        )
        nodes.append(node)
    cleanup = RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: folder.cleanup()))
    return [cleanup, GroupAction(nodes)]


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=planners)])
