"""The planner node on a played bag, on loopback in a ROS domain of its own. It ends with the bag.

ros2 launch ccrh_planner replay.launch.py bag:=tuesday preset:=crowd odom:=/odometry/filtered

It also takes the arguments of planner.launch.py.
"""

import os

from ament_index_python.packages import get_package_share_path
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    Shutdown,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource

from ccrh_planner.ros.isolation import isolate
from ccrh_planner.ros.launching import recorded_outputs
from launch import Action, LaunchContext, LaunchDescription

START_UP = "3"  # s for the planner to start and be found


def player(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    domain = isolate(os.environ, int(given["domain_id"]) if given["domain_id"] else None)
    command = ["ros2", "bag", "play", given["bag"], "--rate", given["speed"], "--delay", START_UP]
    command += ["--disable-keyboard-controls"]
    if given["clock_rate"] != "0":
        command += ["--clock", given["clock_rate"]]
    # What an earlier planner recorded moves aside, to be told from this one's and compared with it.
    command += ["--remap", *(f"{topic}:=/recorded{topic}" for topic in recorded_outputs(given))]
    return [
        LogInfo(msg=f"ROS domain {domain}, on loopback"),
        ExecuteProcess(cmd=command, output="screen", on_exit=Shutdown(reason="the bag has ended")),
    ]


def generate_launch_description() -> LaunchDescription:
    planner = get_package_share_path("ccrh_planner") / "launch" / "planner.launch.py"
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The bag to play"),
            DeclareLaunchArgument("speed", default_value="1.0", description="Times real time"),
            DeclareLaunchArgument(
                "clock_rate",
                default_value="100",
                description="Hz of /clock, from the bag's times; 0 if the bag holds its own /clock",
            ),
            DeclareLaunchArgument(
                "domain_id",
                default_value="",
                description="The ROS domain; if empty, one that nothing on this machine uses",
            ),
            OpaqueFunction(function=player),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(str(planner)),
                launch_arguments=[("use_sim_time", "true")],
            ),
        ]
    )
