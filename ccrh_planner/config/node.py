"""Parameters that only the ROS node uses."""

from dataclasses import dataclass

from ccrh_planner.config.spec import parameter


@dataclass(frozen=True)
class NodeParameters:
    """Node"""

    autostart: bool = parameter(True, "Configure and activate without a lifecycle manager.")
    save_folder: str = parameter(
        "",
        "Where programs and the online bank are saved; if empty, a folder of the node's name "
        "under `$ROS_HOME`.",
    )
    saved_programs: int = parameter(
        10,
        "How many programs of failed ticks to keep, and as many of late ones.",
        limits=(0, 1000),
        live=True,
    )
