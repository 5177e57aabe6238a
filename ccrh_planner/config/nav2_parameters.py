"""The robot in a Nav2 parameter file: its footprint, limits, tolerances and topics."""

import math
import os
import re
from pathlib import Path
from typing import Any

from ccrh_planner.config import SPECS, check_values, is_owned_by_ros
from ccrh_planner.config.imported import Taken, node_parameters, read_foreign
from ccrh_planner.errors import InputError
from ccrh_planner.files import parse_yaml

# Each of our limits: its names in DWB, MPPI, Regulated Pure Pursuit, Graceful and TEB; and the
# list and the place in it that the velocity smoother has for it.
_LIMITS = {
    "max_speed": (
        "max_vel_x vx_max desired_linear_vel max_linear_vel v_linear_max",
        "max_velocity",
        0,
    ),
    "max_reverse_speed": ("min_vel_x vx_min max_vel_x_backwards", "min_velocity", 0),
    "max_yaw_rate": (
        "max_vel_theta wz_max v_angular_max rotate_to_heading_angular_vel",
        "max_velocity",
        2,
    ),
    "max_acceleration": ("acc_lim_x ax_max", "max_accel", 0),
    "max_deceleration": ("decel_lim_x ax_min", "max_decel", 0),
    "max_yaw_acceleration": ("acc_lim_theta az_max max_angular_accel", "max_accel", 2),
}
# Nav2 starts its velocity smoother, with these limits, also where a file does not mention it.
_SMOOTHER = {
    "max_velocity": [0.5, 0.0, 2.5],
    "min_velocity": [-0.5, 0.0, -2.5],
    "max_accel": [2.5, 0.0, 3.2],
    "max_decel": [-2.5, 0.0, -3.2],
}
_TOP_SPEED = 0.5  # m/s, of these controllers unless they are told another
_WITH_TOP_SPEED = re.compile("MPPIController|RegulatedPurePursuitController|GracefulController")
_UNSTAMPED = ("humble", "iron", "jazzy")  # later distributions send TwistStamped by default


def read_nav2_parameters(path: str | Path) -> Taken:
    """What the file says, with Nav2's defaults for the limits and the checkers.

    A section for ``ccrh_planner`` in it has the last word.
    """
    document, taken = read_foreign(path), Taken(str(path))
    shared = node_parameters(document, "**")
    server, costmap, smoother, ours = (
        node_parameters(document, name)
        for name in ("controller_server", "local_costmap", "velocity_smoother", "ccrh_planner")
    )
    if not server:
        raise InputError(f"{path}: expected Nav2's parameters, with a section controller_server")
    server, costmap, smoother = shared | server, shared | costmap, shared | smoother
    _footprint(taken, costmap)
    _limits(taken, server, smoother)
    _checkers(taken, server)
    _lasers(taken, costmap)
    name, distribution = "enable_stamped_cmd_vel", os.environ.get("ROS_DISTRO", "jazzy")
    is_stamped = server.get(name, distribution not in _UNSTAMPED)
    if is_stamped and distribution == "humble":
        taken.notes.append(f"{name}, which Nav2 ignores on Humble")
        is_stamped = False
    taken.take(name, command_type="twist_stamped" if is_stamped else "twist")
    for topic in ("odom", "speed_limit"):
        if (given := server.get(f"{topic}_topic", topic)) != topic:
            taken.topics[topic] = str(given)
    ours = {name: value for name, value in ours.items() if not is_owned_by_ros(name)}
    taken.take("the section ccrh_planner", **check_values(ours))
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


def _names(section: dict[str, Any], key: str, default: list[str]) -> list[str]:
    value = section.get(key, default)
    return [str(name) for name in value] if isinstance(value, list) else str(value).split()


def _footprint(taken: Taken, costmap: dict[str, Any]) -> None:
    """A disc, or the box about a polygon that is as wide to the left as to the right."""
    padding = taken.number("footprint_padding", costmap.get("footprint_padding", 0.01))
    corners = costmap.get("footprint")
    if isinstance(corners, str):
        corners = parse_yaml(corners, f"{taken.path}: footprint")
    if not corners:
        if "robot_radius" not in costmap:
            taken.notes.append("the footprint, since local_costmap gives none")
            return
        width = 2 * (taken.number("robot_radius", costmap["robot_radius"]) + padding)
        source = "local_costmap's robot_radius and footprint_padding"
        taken.take(source, footprint="disc", length=width, width=width, axle_offset=0.0)
        return
    is_polygon = isinstance(corners, list) and len(corners) > 2
    if not (is_polygon and all(isinstance(c, list) and len(c) == 2 for c in corners)):
        raise InputError(f"{taken.path}: footprint: expected three or more [x, y]")
    xs, ys = ([taken.number("footprint", corner[axis]) for corner in corners] for axis in (0, 1))
    taken.take(
        "local_costmap's footprint and footprint_padding",
        footprint="box",
        length=max(xs) - min(xs) + 2 * padding,
        width=2 * (max(map(abs, ys)) + padding),
        axle_offset=(max(xs) + min(xs)) / 2,
    )


def _limits(taken: Taken, server: dict[str, Any], smoother: dict[str, Any]) -> None:
    """The lower of the first controller's and the smoother's, which would clip a faster command."""
    controllers = _names(server, "controller_plugins", ["FollowPath"]) or ["FollowPath"]
    taken.take("controller_plugins", controller_ids=",".join(controllers))
    taken.notes += [f"the limits of controller {name}" for name in controllers[1:]]
    first = controllers[0]
    for ours, (names, listed, index) in _LIMITS.items():
        keys = [
            f"{first}.{at}{name}" for name in names.split() for at in ("", "primary_controller.")
        ]
        found = {key: server[key] for key in [key for key in keys if key in server][:1]}
        if ours == "max_speed":
            found |= _other_top_speeds(taken, server, first, is_given=bool(found))
        if ours == "max_reverse_speed":
            switches = (f"{first}.allow_{word}" for word in ("reversing", "backward"))
            if not found and not any(map(server.get, switches)):
                continue
            found = {k: 0 if "min" in k and taken.number(k, v) > 0 else v for k, v in found.items()}
            if not found and "max_speed" in taken.values:  # these have one limit for both ways
                found = {taken.sources["max_speed"]: taken.values["max_speed"]}
        limits = smoother.get(listed, _SMOOTHER[listed])
        if isinstance(limits, list) and len(limits) in (3, 6):
            source = f"velocity_smoother's {'' if listed in smoother else 'default '}{listed}"
            found[source] = limits[-1 if index else 0]
        sizes = [(abs(taken.number(key, value)), key) for key, value in found.items()]
        if sizes := [pair for pair in sizes if pair[0] >= SPECS[ours].limits[0]]:
            size, source = min(sizes)
            taken.take(source, **{ours: min(size, SPECS[ours].limits[1])})
    if "max_speed" in taken.values:
        taken.take(taken.sources["max_speed"], cruise_speed=taken.values["max_speed"])
    if str(server.get(f"{first}.motion_model")).lower() == "ackermann":
        key = f"{first}.AckermannConstraints.min_turning_r"
        radius = taken.number(key, server.get(key, 0.2))
        # A Twist carries no wheel angle, so any wheelbase serves that gives this tightest turn.
        angle = SPECS["max_steering_angle"].default
        taken.take(key, vehicle="bicycle", wheelbase=radius * math.tan(angle))


def _other_top_speeds(
    taken: Taken, server: dict[str, Any], controller: str, is_given: bool
) -> dict[str, float]:
    """DWB's limit on the speed in any direction, or the default of a controller that has one."""
    for at in ("", "primary_controller."):
        key = f"{controller}.{at}max_speed_xy"
        if (speed := taken.number(key, server.get(key, 0))) > 0:
            return {key: speed}
    keys = ("plugin", "primary_controller", "primary_controller.plugin")
    plugin = _WITH_TOP_SPEED.search(str([server.get(f"{controller}.{key}") for key in keys]))
    return {f"the default of {plugin[0]}": _TOP_SPEED} if plugin and not is_given else {}


def _checkers(taken: Taken, server: dict[str, Any]) -> None:
    """The tightest of the goal checkers, so that success is true for any that a goal names."""

    def least(ours: str, plugins: list[str], name: str, default: float) -> None:
        keys = [f"{plugin}.{name}" for plugin in plugins]
        value, key = min((taken.number(key, server.get(key, default)), key) for key in keys)
        low, high = SPECS[ours].limits
        source = key if key in server else f"Nav2's default for {key}"
        taken.take(source, **{ours: min(max(value, low), high)})

    goal = _names(server, "goal_checker_plugins", []) or ["goal_checker"]
    least("goal_tolerance", goal, "xy_goal_tolerance", 0.25)
    is_free = all("PositionGoalChecker" in str(server.get(f"{name}.plugin")) for name in goal)
    least("goal_yaw_tolerance", goal, "yaw_goal_tolerance", math.tau if is_free else 0.25)
    on_humble = _names(server, "progress_checker_plugin", ["progress_checker"])
    if progress := _names(server, "progress_checker_plugins", on_humble)[:1]:
        least("progress_radius", progress, "required_movement_radius", 0.5)
        least("progress_timeout", progress, "movement_time_allowance", 10.0)
    else:
        taken.take("no progress checker", progress_timeout=0.0)


def _lasers(taken: Taken, costmap: dict[str, Any]) -> None:
    topics = []
    for layer in _names(costmap, "plugins", ["obstacle_layer"]):
        if not costmap.get(f"{layer}.enabled", True):
            continue
        for source in _names(costmap, f"{layer}.observation_sources", []):
            topic = str(costmap.get(f"{layer}.{source}.topic", source))
            if not costmap.get(f"{layer}.{source}.marking", True):
                continue  # it only clears: what it sees, such as the floor, is no obstacle
            if costmap.get(f"{layer}.{source}.data_type", "LaserScan") == "LaserScan":
                topics.append(topic)
            else:
                taken.notes.append(f"{topic}, which is no LaserScan: what only it sees is missed")
    taken.notes += [f"costmap filter {name}" for name in _names(costmap, "filters", [])]
    if topics:
        scans = ",".join(dict.fromkeys(topics))
        taken.take("local_costmap's observation_sources", scan_topics=scans)
