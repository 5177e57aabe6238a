"""The topics and parameters behind the launch files' arguments. This needs no ROS."""

from collections.abc import Mapping
from typing import Any

from ccrh_planner.config import SPECS, is_owned_by_ros

INPUTS = ("odom", "obstacles", "scan", "map", "goal_pose", "reference_path", "/tf", "/tf_static")
OUTPUTS = ("cmd_vel", "plan")
_REPORTS = ("ccrh_planner/status", "ccrh_planner/markers", "/diagnostics")


def remappings(given: Mapping[str, str]) -> dict[str, str]:
    """Each topic of the node and the name that it gets, from arguments named after the topics."""
    names = {topic: given.get(topic.lstrip("/"), topic) for topic in (*INPUTS, *OUTPUTS)}
    names["map_updates"] = f"{names['map']}_updates"
    if _in_full(names["plan"], given) == _in_full(names["reference_path"], given):
        names["plan"] = "local_plan"  # or the node would follow its own output
    return names


def recorded_outputs(given: Mapping[str, str]) -> list[str]:
    """The topics of a bag that would mix with the node's outputs, and that it does not read."""
    names = remappings(given)
    written = [*(names[topic] for topic in OUTPUTS), *OUTPUTS, *_REPORTS]
    read = {_in_full(names[topic], given) for topic in INPUTS}
    return sorted({_in_full(name, given) for name in written} - read)


def drop_foreign_parameters(context: Any) -> None:
    """Forget, in a launch file's present group, what was set for every node and is not ours.

    Autoware sets the car's size in that way, and the node refuses a name that it does not know.
    """
    given = context.launch_configurations
    given["global_params"] = [
        item
        for item in given.get("global_params", [])
        if not isinstance(item, tuple) or item[0] in SPECS or is_owned_by_ros(item[0])
    ]


def _in_full(name: str, given: Mapping[str, str]) -> str:
    parts = [] if name.startswith("/") else given.get("namespace", "").split("/")
    return "/" + "/".join(filter(None, [*parts, *name.split("/")]))
