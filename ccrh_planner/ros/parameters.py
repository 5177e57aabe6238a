"""The configuration as ROS parameters."""

import math
from collections.abc import Sequence
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from ccrh_planner.config import SPECS, Config, is_owned_by_ros
from ccrh_planner.config.spec import Spec
from ccrh_planner.errors import InputError

# Nav2's panel in RViz asks the controller server for these lists, and crashes without an answer.
_PLUGIN_LISTS = ("controller_plugins", "goal_checker_plugins", "progress_checker_plugins")


def declare(node: Node, base: Config) -> Config:
    """Declare every parameter, and return ``base`` with the values that ROS was given."""
    # rclpy has no public list of overrides, and drops a misspelt one in silence.
    given = {name: each.value for name, each in node._parameter_overrides.items()}
    config = base.replace(
        **{
            name: () if value is None else value  # ROS reads [] as no value
            for name, value in given.items()
            if not is_owned_by_ros(name) and name not in _PLUGIN_LISTS
        }
    )
    for name, spec in SPECS.items():
        value = getattr(config, name)
        value = list(value) if isinstance(value, tuple) else value
        node.declare_parameter(name, value, _describe(spec), ignore_override=True)
    if config.stack == "nav2" and not config.nav2_plugin:
        controllers = config.controller_ids.replace(",", " ").split() or ["FollowPath"]
        lists = (controllers, ["goal_checker"], ["progress_checker"])
        descriptor = {"description": "What RViz's selector offers.", "read_only": True}
        for name, ids in zip(_PLUGIN_LISTS, lists, strict=True):
            node.declare_parameter(
                name, ids, ParameterDescriptor(**descriptor), ignore_override=True
            )
    return config


def changed(config: Config, parameters: Sequence[Parameter], running: bool) -> Config:
    """``config`` after a request to set ``parameters``, or an error that says why not."""
    values: dict[str, Any] = {each.name: each.value for each in parameters if each.name in SPECS}
    new = config.replace(**values) if values else config
    for name in values:
        if running and not SPECS[name].live and getattr(new, name) != getattr(config, name):
            raise InputError(f"{name}: can change only while the node is unconfigured")
    return new


def _describe(spec: Spec) -> ParameterDescriptor:
    when = "" if spec.live else "; set it before the node is configured"
    descriptor = ParameterDescriptor(
        description=spec.help + (f" [{spec.unit}]" if spec.unit else ""),
        additional_constraints=spec.expected + when,
        # The Spec checks the types of numbers, so that integers serve as floats.
        dynamic_typing=not isinstance(spec.default, bool | str),
    )
    low, high = spec.limits
    if math.isfinite(high - low):
        if isinstance(spec.default, float):
            limits = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [limits]
        elif isinstance(spec.default, int):
            high = min(high, 2**63 - 1)
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
    return descriptor
