"""The planner and the simulator, on loopback in a ROS domain of their own. It exits by itself.

ros2 launch ccrh_planner sim.launch.py scenario:=crossing
"""

import os
import shlex
from typing import Any

from ament_index_python.packages import get_package_share_path
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch_ros.actions import Node

from ccrh_planner.cli.simulator import planner_arguments
from ccrh_planner.ros.isolation import isolate
from launch import Action, LaunchContext, LaunchDescription

ARGUMENTS = {
    "scenario": ("merge", "A bundled scenario, or any file that ccrh sim takes"),
    "preset": ("", "A preset in place of the scenario's own"),
    "params_file": ("", "A parameter file that overrides the preset"),
    "seed": ("", "The seed of every random draw"),
    "out": ("", "The folder for the report; if empty, one under runs/"),
    "flags": ("", "More of ccrh sim's flags, such as '--set risk=0.01 --start 0,0 --goal 5,0'"),
    "rviz": ("false", "Also start RViz, and run in real time"),
    "domain_id": ("", "The ROS domain; if empty, one that nothing on this machine uses"),
}
FLAGS = {"preset": "--preset", "params_file": "--params", "seed": "--seed", "out": "--out"}


def finish(event: Any, context: LaunchContext) -> list[Action]:
    """End the launch with either node; an error is how to make it exit with a failure."""
    if event.returncode and not context.is_shutdown:
        raise RuntimeError(f"{event.process_name} exited with status {event.returncode}")
    return [] if context.is_shutdown else [Shutdown(reason="the run has ended")]


def nodes(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    watched = IfCondition(given["rviz"]).evaluate(context)
    arguments = [given["scenario"], *shlex.split(given["flags"]), *["--real-time"] * watched]
    arguments += [f"{flag}={given[name]}" for name, flag in FLAGS.items() if given[name]]
    domain = isolate(os.environ, int(given["domain_id"]) if given["domain_id"] else None)
    ours = {"package": "ccrh_planner", "output": "screen", "on_exit": finish}
    actions = [
        LogInfo(msg=f"ROS domain {domain}, on loopback"),
        Node(executable="planner_node", arguments=planner_arguments(arguments), **ours),
        Node(executable="simulator_node", arguments=arguments, **ours),
    ]
    if watched:
        view = get_package_share_path("ccrh_planner") / "rviz" / "planner.rviz"
        actions.append(Node(package="rviz2", executable="rviz2", arguments=["-d", str(view)]))
    return actions


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
