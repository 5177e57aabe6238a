"""Autoware, with this planner between its velocity smoother and its planning validator.

ros2 launch ccrh_planner autoware.launch.py map_path:=$HOME/autoware_map/sample-map-planning

Autoware's own launch file is included unchanged, and gets every argument that is not listed here.
One rule moves the validator's input to our trajectory.
"""

from ament_index_python.packages import get_package_share_path
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.conditions import IfCondition
from launch.launch_description_sources import AnyLaunchDescriptionSource
from launch_ros.actions import Node, SetRemap

from launch import Action, LaunchContext, LaunchDescription

TOPICS = {
    "odom": "/localization/kinematic_state",
    "obstacles": "/perception/object_recognition/objects",
    "reference_trajectory": "/planning/scenario_planning/velocity_smoother/trajectory",
    "trajectory": "/planning/ccrh_planner/trajectory",
}
# Autoware's launch files see these too, so all but the two that they share have a prefix.
ARGUMENTS = {
    "autoware_launch_file": (
        "planning_simulator.launch.xml",
        "A file in autoware_launch, or a path; none starts only the planner",
    ),
    "vehicle_model": ("sample_vehicle", "As for Autoware; its description gives the car's size"),
    "use_sim_time": ("false", "true to follow /clock"),
    "ccrh_vehicle_info": ("", "A vehicle_info.param.yaml in place of the vehicle model's"),
    "ccrh_params_file": ("", "A parameter file that overrides the preset autoware"),
    **{
        f"ccrh_{name}": (topic, f"The topic that stands for {name}")
        for name, topic in TOPICS.items()
    },
}


def stack(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    vehicle = given["ccrh_vehicle_info"] or str(
        get_package_share_path(f"{given['vehicle_model']}_description")
        / "config"
        / "vehicle_info.param.yaml"
    )
    own = ["--params", given["ccrh_params_file"]] if given["ccrh_params_file"] else []
    planner = Node(
        package="ccrh_planner",
        executable="planner_node",
        namespace="/planning",
        arguments=["--preset", "autoware", "--vehicle-info", vehicle, *own],
        parameters=[{"use_sim_time": IfCondition(given["use_sim_time"]).evaluate(context)}],
        remappings=[*((name, given[f"ccrh_{name}"]) for name in TOPICS), ("plan", "~/plan")],
        output="screen",
    )
    file = given["autoware_launch_file"]
    if file == "none":
        return [planner]
    if "/" not in file:
        file = str(get_package_share_path("autoware_launch") / "launch" / file)
    passed = [(name, value) for name, value in given.items() if isinstance(value, str)]
    autoware = [
        SetRemap("planning_validator:~/input/trajectory", given["ccrh_trajectory"]),
        IncludeLaunchDescription(AnyLaunchDescriptionSource(file), launch_arguments=passed),
    ]
    return [planner, GroupAction(autoware)]


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=stack)])
