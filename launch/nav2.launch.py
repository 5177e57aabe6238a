"""Nav2's navigation stack, with this planner as its controller_server.

ros2 launch ccrh_planner nav2.launch.py params_file:=nav2_params.yaml

This is for Humble and Jazzy, where the plug-in cannot be built: see controller.launch.py.

It takes the place of nav2_bringup's navigation_launch.py, and includes that file unchanged. The
stock server holds the local costmap, which the behaviour trees and the recoveries need. So it is
still started, under another name, with its action and its commands moved out of the way.
"""

import os
import tempfile
from pathlib import Path

from ament_index_python.packages import get_package_share_path
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
)
from launch.conditions import IfCondition
from launch.event_handlers import OnShutdown
from launch.frontend.parse_substitution import parse_substitution
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.utilities import perform_substitutions
from launch_ros.actions import Node, PushRosNamespace, SetParameter, SetRemap

from ccrh_planner.config.nav2_parameters import (
    PLUGIN,
    plugin_names,
    read_nav2_parameters,
    with_server_renamed,
)
from ccrh_planner.errors import InputError
from ccrh_planner.ros.launching import (
    BESIDE_NAV2,
    drop_foreign_parameters,
    dump_for_nav2,
    filled_in,
)
from launch import Action, LaunchContext, LaunchDescription

ARGUMENTS = {
    "params_file": ("", "Your Nav2 parameter file; if empty, nav2_bringup's own"),
    "ccrh_params_file": ("", "A parameter file that overrides what is taken from Nav2's"),
    "namespace": ("", "The robot's namespace"),
    "use_sim_time": ("false", "true to follow /clock"),
    "autostart": ("true", "Whether Nav2's lifecycle manager starts the stack"),
    "use_respawn": ("false", "Whether to start a node again if it crashes"),
    "log_level": ("info", "For every node"),
}
HOST = "local_costmap_server"  # the stock controller_server's new name
# An action can be remapped only by its parts.
ACTION = ("send_goal", "cancel_goal", "get_result", "feedback", "status")
MOVED = ("cmd_vel", *(f"follow_path/_action/{part}" for part in ACTION))
SERVED = ("humble", "iron", "jazzy")
# A lifecycle manager waits for ever on a node that is not back when it finds the bond broken.
RESPAWN_BOND_TIMEOUT = 10.0  # s; Python may take longer than the stock 4 s to start
NO_TIMEOUT = 1e6  # s
ADVICE = f"use the plug-in {PLUGIN}, with controller.launch.py beside your own bringup"


def parameter_files(original: str, folder: Path, context: LaunchContext) -> tuple[str, str]:
    """The file for this planner and the one for Nav2."""
    namespace = context.launch_configurations["namespace"]
    theirs = folder / f"renamed_{Path(original).name}"
    theirs.write_text(dump_for_nav2(with_server_renamed(original, HOST), namespace), "utf-8")
    ours = filled_in(
        original,
        folder,
        namespace,
        lambda text: perform_substitutions(context, parse_substitution(text)),
    )
    return ours, str(theirs)


def stack(context: LaunchContext) -> list[Action]:
    if (release := os.environ.get("ROS_DISTRO", "jazzy")) not in SERVED:
        raise InputError(f"nav2.launch.py serves Humble and Jazzy; on {release}, {ADVICE}")
    given, bringup = context.launch_configurations, get_package_share_path("nav2_bringup")
    flags = ("use_sim_time", "autostart", "use_respawn")
    use_sim_time, autostart, respawn = (IfCondition(given[f]).evaluate(context) for f in flags)
    original = given["params_file"] or str(bringup / "params" / "nav2_params.yaml")
    folder = tempfile.TemporaryDirectory()
    ours, theirs = parameter_files(original, Path(folder.name), context)
    read_nav2_parameters(ours)  # a flaw in it ends the launch before anything has started
    if plugin_names(ours):
        raise InputError(f"{original} names the plug-in, which needs no nav2.launch.py: {ADVICE}")

    passed = {name: given[name] for name in ("namespace", *flags, "log_level")}
    passed |= {"params_file": theirs, "use_composition": "False", "use_respawn": str(respawn)}
    navigation = PythonLaunchDescriptionSource(str(bringup / "launch" / "navigation_launch.py"))
    nav2 = [
        SetRemap("controller_server:__node", HOST),
        *(SetRemap(f"{HOST}:{name}", f"{HOST}/{name}") for name in MOVED),
        *[SetParameter("bond_timeout", RESPAWN_BOND_TIMEOUT)] * respawn,
        # The costmap starts at once, and the robot may be switched on much later.
        *[SetParameter("initial_transform_timeout", NO_TIMEOUT)] * (not autostart),
        IncludeLaunchDescription(navigation, launch_arguments=passed.items()),
    ]
    log = ["--ros-args", "--log-level", given["log_level"]]
    own = ["--params", given["ccrh_params_file"]] if given["ccrh_params_file"] else []
    planner = Node(
        package="ccrh_planner",
        executable="planner_node",
        arguments=["--preset", "nav2", "--nav2-params", ours, *own, *log],
        parameters=[{"use_sim_time": use_sim_time}],
        remappings=[*BESIDE_NAV2, ("cmd_vel", "cmd_vel_nav")],  # the velocity smoother's input
        respawn=respawn,
        output="screen",
    )
    manager = Node(
        package="nav2_lifecycle_manager",
        executable="lifecycle_manager",
        name="lifecycle_manager_local_costmap",
        arguments=log,
        parameters=[{"use_sim_time": use_sim_time, "autostart": True, "node_names": [HOST]}],
        output="screen",
    )
    is_pushed = given.get("ros_namespace", "/") != "/"  # by a launch file that includes this one
    push = [PushRosNamespace(given["namespace"])] if given["namespace"] and not is_pushed else []
    alone = GroupAction([OpaqueFunction(function=drop_foreign_parameters), planner])
    return [
        RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: folder.cleanup())),
        GroupAction([*push, manager, alone, GroupAction(nav2)]),
    ]


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=stack)])
