"""Parameters that only the ROS node uses."""

from dataclasses import dataclass

from ccrh_planner.parameters.spec import parameter


@dataclass(frozen=True)
class NodeParameters:
    """Node"""

    autostart: bool = parameter(True, "Configure and activate without a lifecycle manager.")
