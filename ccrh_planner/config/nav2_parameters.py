"""The robot in a Nav2 parameter file: its footprint, limits, sensors, tolerances and topics."""

import math
import os
import re
from pathlib import Path
from typing import Any

from ccrh_planner.config import SPECS, check_values, is_owned_by_ros
from ccrh_planner.config.imported import Taken, names_in, node_parameters, read_foreign
from ccrh_planner.config.nav2_costmap import take_filters, take_footprint, take_map, take_sources
from ccrh_planner.config.nav2_limits import Controller, take_base, take_delay
from ccrh_planner.errors import InputError

PLUGIN = "ccrh_planner::Controller"
_UNSTAMPED = ("humble", "iron", "jazzy")  # later distributions send TwistStamped by default
_ALSO_THEIRS = ("wheelbase",)  # of our parameters' names, those that a controller's section has
_SLOWEST_SERVER = 2.0  # Hz; below this, the pause between two cycles reads as the end of a goal
_DISTANCES = {  # the goal checkers that have no xy_goal_tolerance, and what they have instead
    "AxisGoalChecker": {"along_path_tolerance": 0.25, "cross_track_tolerance": 0.25},
    "AdaptiveToleranceGoalChecker": {"fine_xy_goal_tolerance": 0.1},
}
_ANY_YAW = ("PositionGoalChecker", "AxisGoalChecker")


def plugin_names(path: str | Path) -> list[str]:
    """The controllers in the file that are our plug-in, also behind a rotation shim."""
    server = node_parameters(read_foreign(path), "controller_server")
    controllers = _controllers(Taken(str(path)), server)
    return [each.name for each in controllers if PLUGIN in each.text("plugin primary_controller")]


def read_nav2_parameters(path: str | Path, plugin: str = "") -> Taken:
    """What the file says, with Nav2's defaults for the limits and the checkers.

    It is read for the controller named ``plugin``, or else the first that is our plug-in, or else
    the first. Our own parameters, in a section ``ccrh_planner`` and then in our plug-in's, have the
    last word.
    """
    document, taken = read_foreign(path), Taken(str(path))
    if not node_parameters(document, "controller_server"):
        raise InputError(f"{path}: expected Nav2's parameters, with a section controller_server")
    nodes = ("controller_server", "local_costmap", "global_costmap", "velocity_smoother")
    server, costmap, global_costmap, smoother, planners = (
        node_parameters(document, "**") | node_parameters(document, name)
        for name in (*nodes, "planner_server")
    )
    plugins, controllers = plugin_names(path), _controllers(taken, server)
    if plugin and plugin not in plugins:
        raise InputError(f"{path}: expected a controller {plugin} whose plugin is {PLUGIN}")
    plugin = plugin or next(iter(plugins), "")
    first, *others = sorted(controllers, key=lambda each: each.name != plugin)
    take_footprint(taken, costmap)
    take_base(taken, first, others, smoother, planners)
    take_sources(taken, costmap)
    take_filters(taken, (costmap, global_costmap))
    take_map(taken, (global_costmap, costmap))
    _checkers(taken, server, is_ours_to_check=not plugin)
    timers = {"smoothing_frequency": smoother.get("smoothing_frequency")}
    if plugin:
        timers["controller_frequency"] = frequency = server.get("controller_frequency")
        if frequency and taken.number("controller_frequency", frequency) < _SLOWEST_SERVER:
            raise InputError(f"{path}: controller_frequency: expected {_SLOWEST_SERVER:g} or more")
        taken.take(f"{plugin}.plugin", nav2_plugin=plugin, autostart=True)
    else:
        _as_the_server(taken, server, controllers)
    take_delay(taken, timers)
    for topic in ("odom",) if plugin else ("odom", "speed_limit"):
        if (given := server.get(f"{topic}_topic", topic)) != topic:
            taken.topics[topic] = str(given)
    ours = node_parameters(document, "ccrh_planner")
    ours = {name: value for name, value in ours.items() if not is_owned_by_ros(name)}
    taken.take("the section ccrh_planner", **check_values(ours))
    if plugin:
        given = first.given(" ".join(name for name in SPECS if name not in _ALSO_THEIRS))
        for key, value in given.items():
            taken.take(key, **{key.rsplit(".")[-1]: value})
    return taken


def with_server_renamed(path: str | Path, name: str) -> dict[Any, Any]:
    """The file, with the parameters of ``controller_server`` given to the node ``name``."""

    def renamed(section: Any, depth: int) -> Any:
        if not isinstance(section, dict) or "ros__parameters" in section or not depth:
            return section
        return {
            re.sub(r"(^|/)controller_server$", rf"\g<1>{name}", str(key)): renamed(value, depth - 1)
            for key, value in section.items()
        }

    return dict(renamed(read_foreign(path), 4))


def _controllers(taken: Taken, server: dict[str, Any]) -> list[Controller]:
    names = names_in(server, "controller_plugins", []) or ["FollowPath"]
    return [Controller(taken, server, name) for name in names]


def _as_the_server(taken: Taken, server: dict[str, Any], controllers: list[Controller]) -> None:
    """What matters only to a node that stands in for the whole server."""
    taken.take("controller_plugins", controller_ids=",".join(each.name for each in controllers))
    taken.notes += [f"the limits of controller {each.name}" for each in controllers[1:]]
    name, distribution = "enable_stamped_cmd_vel", os.environ.get("ROS_DISTRO", "jazzy")
    is_stamped = server.get(name, distribution not in _UNSTAMPED)
    if is_stamped and distribution == "humble":
        taken.notes.append(f"{name}, which Nav2 ignores on Humble")
        is_stamped = False
    taken.take(name, command_type="twist_stamped" if is_stamped else "twist")


def _checkers(taken: Taken, server: dict[str, Any], is_ours_to_check: bool) -> None:
    """The tightest of the goal checkers, so that success is true for any that a goal names."""

    def least(ours: str, defaults: dict[str, float]) -> None:
        value, key = min((taken.number(k, server.get(k, v)), k) for k, v in defaults.items())
        low, high = SPECS[ours].limits
        source = key if key in server else f"Nav2's default for {key}"
        taken.take(source, **{ours: min(max(value, low), high)})

    def kind(checker: str) -> str:
        return re.split("::|/", str(server.get(f"{checker}.plugin")))[-1]

    on_humble = names_in(server, "progress_checker_plugin", ["progress_checker"])
    progress = next(iter(names_in(server, "progress_checker_plugins", on_humble)), "")
    if progress:
        least("progress_timeout", {f"{progress}.movement_time_allowance": 10.0})
    else:
        taken.take("no progress checker", progress_timeout=0.0)
    if not is_ours_to_check:  # the plug-in passes on the tolerances of each goal's own checker
        return
    if progress:
        least("progress_radius", {f"{progress}.required_movement_radius": 0.5})
    if kind(progress) == "PoseProgressChecker":
        least("progress_angle", {f"{progress}.required_movement_angle": 0.5})
    goal = names_in(server, "goal_checker_plugins", []) or ["goal_checker"]
    distances = {
        f"{checker}.{name}": default
        for checker in goal
        for name, default in _DISTANCES.get(kind(checker), {"xy_goal_tolerance": 0.25}).items()
    }
    least("goal_tolerance", distances)
    turns = {f"{c}.yaw_goal_tolerance": math.tau if kind(c) in _ANY_YAW else 0.25 for c in goal}
    least("goal_yaw_tolerance", turns)
    symmetric = [key for key in server if key.endswith(".symmetric_yaw_tolerance") and server[key]]
    taken.notes += [f"{key}: the robot turns to the goal's own yaw" for key in symmetric]
