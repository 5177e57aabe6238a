"""The planner node.

ros2 launch ccrh_planner planner.launch.py preset:=differential params_file:=robot.yaml odom:=/odom
"""

from ament_index_python.packages import get_package_share_path
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from ccrh_planner.ros.launching import INPUTS, OUTPUTS, remappings
from launch import LaunchContext, LaunchDescription


def nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    parameters = [given["params_file"]] if given["params_file"] else []
    if given["use_sim_time"]:
        parameters.append({"use_sim_time": IfCondition(given["use_sim_time"]).evaluate(context)})
    shared = {
        "namespace": given["namespace"] or None,
        "remappings": [pair for pair in remappings(given).items() if pair[0] != pair[1]],
    }
    planner = Node(
        package="ccrh_planner",
        executable="planner_node",
        arguments=["--preset", given["preset"]] if given["preset"] else [],
        parameters=parameters,
        output="screen",
        **shared,
    )
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(get_package_share_path("ccrh_planner") / "rviz" / "planner.rviz")],
        parameters=[item for item in parameters if isinstance(item, dict)],
        condition=IfCondition(LaunchConfiguration("rviz")),
        **shared,
    )
    return [planner, rviz]


def generate_launch_description() -> LaunchDescription:
    arguments = {
        "preset": ("", "A file in config/, without .yaml, to start from"),
        "params_file": ("", "A ROS parameter file that overrides the preset"),
        "namespace": ("", "The node's namespace"),
        "use_sim_time": ("", "true to follow /clock; if empty, as the parameter file says"),
        "rviz": ("false", "Also start RViz"),
        **{
            name.lstrip("/"): (name, f"The topic that stands for {name}")
            for name in INPUTS + OUTPUTS
        },
    }
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
