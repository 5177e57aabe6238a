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
    nav2_plugin: str = parameter(
        "",
        "Nav2: the name under which the controller server has loaded our plug-in; if empty, the "
        "node stands in for that server.",
    )
    filter_info_topics: str = parameter(
        "", "Nav2: the topics that name the keep-out and speed masks, with commas between them."
    )
    ignored_detour: float = parameter(
        4.0,
        "Nav2: among walking people, a longer path to the same goal is passed over if it stays "
        "this near to the present one, unless the robot is blocked. With 0, none is.",
        "m",
        limits=(0, 100),
        live=True,
    )
    controller_ids: str = parameter(
        "",
        "Nav2: the names that a goal's `controller_id` may have, with commas between them; if "
        "empty, any.",
        live=True,
    )
    progress_radius: float = parameter(
        0.5, "Nav2: how far the robot must move to make progress.", "m", limits=(0, 100), live=True
    )
    progress_angle: float = parameter(
        0.0, "Nav2: a turn that is progress too; with 0, none is.", "rad", limits=(0, 7), live=True
    )
    progress_timeout: float = parameter(
        10.0,
        "Nav2: time without progress, or without a sensor, at which a goal fails; with 0, it "
        "never does.",
        "s",
        limits=(0, 1e6),
        live=True,
    )
