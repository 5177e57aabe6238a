"""The topics and parameters behind the launch files' arguments. This needs no ROS."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import yaml

from ccrh_planner.config import SPECS, is_owned_by_ros
from ccrh_planner.config.imported import read_foreign

INPUTS = ("odom", "obstacles", "scan", "map", "goal_pose", "reference_path", "/tf", "/tf_static")
OUTPUTS = ("cmd_vel", "plan")
_REPORTS = ("ccrh_planner/status", "ccrh_planner/guard", "ccrh_planner/markers", "/diagnostics")
# Nav2 keeps a robot's transforms in its namespace, and its planner server publishes plan.
BESIDE_NAV2 = (("/tf", "tf"), ("/tf_static", "tf_static"), ("plan", "local_plan"))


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


def dump_for_nav2(document: object, namespace: str) -> str:
    """A Nav2 parameter file, with ``<robot_namespace>`` filled in as nav2_bringup would."""
    text: str = yaml.safe_dump(document, width=math.inf, allow_unicode=True)
    return text.replace("<robot_namespace>", f"/{namespace}".replace("//", "/").rstrip("/"))


def filled_in(path: str, folder: Path, namespace: str, substitute: Callable[[str], str]) -> str:
    """Nav2's file, or a copy in ``folder`` if it holds a namespace or substitutions to fill in."""
    document, copy = read_foreign(path), folder / Path(path).name
    text = dump_for_nav2(document, namespace)  # which has lost the comments, and any $( in them
    copy.write_text(substitute(text) if "$(" in text else text, encoding="utf-8")
    return path if read_foreign(copy) == document else str(copy)


def _in_full(name: str, given: Mapping[str, str]) -> str:
    parts = [] if name.startswith("/") else given.get("namespace", "").split("/")
    return "/" + "/".join(filter(None, [*parts, *name.split("/")]))
