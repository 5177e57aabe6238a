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

from ccrh_planner.ros.launching import drop_foreign_parameters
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
    "vehicle_model": ("", "Its description gives the car's size; if empty, as in Autoware's file"),
    "use_sim_time": ("", "true to follow /clock; if empty, as in Autoware's file"),
    "ccrh_vehicle_info": ("", "A vehicle_info.param.yaml in place of the vehicle model's"),
    "ccrh_params_file": ("", "A parameter file that overrides the preset autoware"),
    **{
        f"ccrh_{name}": (topic, f"The topic that stands for {name}")
        for name, topic in TOPICS.items()
    },
}


def planner(context: LaunchContext) -> list[Action]:
    """The node, for the vehicle and the clock that Autoware's file has settled on."""
    given = context.launch_configurations
    model, clock = given.get("vehicle_model", "sample_vehicle"), given.get("use_sim_time")
    vehicle = given["ccrh_vehicle_info"] or str(
        get_package_share_path(f"{model}_description") / "config" / "vehicle_info.param.yaml"
    )
    own = ["--params", given["ccrh_params_file"]] if given["ccrh_params_file"] else []
    node = Node(
        package="ccrh_planner",
        executable="planner_node",
        namespace="/planning",
        arguments=["--preset", "autoware", "--vehicle-info", vehicle, *own],
        parameters=[{"use_sim_time": IfCondition(clock).evaluate(context)}] if clock else [],
        remappings=[*((name, given[f"ccrh_{name}"]) for name in TOPICS), ("plan", "~/plan")],
        output="screen",
    )
    return [GroupAction([OpaqueFunction(function=drop_foreign_parameters), node])]


def stack(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    for name in ("vehicle_model", "use_sim_time"):
        if not given[name]:
            del given[name]  # or it would take the place of Autoware's default
    file = given["autoware_launch_file"]
    if file == "none":
        return planner(context)
    if "/" not in file:
        file = str(get_package_share_path("autoware_launch") / "launch" / file)
    passed = [(name, value) for name, value in given.items() if isinstance(value, str)]
    autoware = [
        SetRemap("planning_validator:~/input/trajectory", given["ccrh_trajectory"]),
        IncludeLaunchDescription(AnyLaunchDescriptionSource(file), launch_arguments=passed),
    ]
    return [GroupAction([*autoware, OpaqueFunction(function=planner)])]


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=stack)])
