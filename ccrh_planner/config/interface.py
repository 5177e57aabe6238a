"""Parameters that say how messages are read and written."""

from dataclasses import dataclass

from ccrh_planner.config.spec import parameter
from ccrh_planner.config.topic_options import TopicOptions, parse_options

OBSTACLE_TYPES = {
    "tracks": "ccrh_planner/msg/ObstacleTrackArray",
    "autoware_predicted": "autoware_perception_msgs/msg/PredictedObjects",
    "autoware_tracked": "autoware_perception_msgs/msg/TrackedObjects",
    "autoware_detected": "autoware_perception_msgs/msg/DetectedObjects",
    "vision_msgs": "vision_msgs/msg/Detection3DArray",
    "derived_object_msgs": "derived_object_msgs/msg/ObjectArray",
    "nav2_dynamic_msgs": "nav2_dynamic_msgs/msg/ObstacleArray",
}
COMMAND_TYPES = {
    "twist": "geometry_msgs/msg/Twist",
    "twist_stamped": "geometry_msgs/msg/TwistStamped",
    "ackermann": "ackermann_msgs/msg/AckermannDriveStamped",
    "autoware": "autoware_control_msgs/msg/Control",
}


@dataclass(frozen=True)
class InterfaceParameters:
    """Messages and frames"""

    stack: str = parameter(
        "none",
        "The stack that the node is part of. `nav2` takes its paths from the action `follow_path`; "
        "`autoware` reads and writes a `Trajectory`.",
        choices=("none", "nav2", "autoware"),
    )
    goal: tuple[float, ...] = parameter(
        (),
        "A goal [x, y] or [x, y, yaw] to drive to, in the odometry's frame.",
        "m, rad",
        lengths=(0, 2, 3),
        live=True,
    )
    stop_at_path_end: bool = parameter(
        True, "Come to rest at the end of `reference_path`; otherwise it goes on straight."
    )
    reference_timeout: float = parameter(
        0.0,
        "Time without a new goal, path or trajectory at which to stop; with 0, one is enough.",
        "s",
        limits=(0, 3600),
        live=True,
    )
    obstacle_type: str = parameter(
        "tracks",
        "The message on `obstacles`; with `none` and no laser, the road is taken to be clear.",
        choices=(*OBSTACLE_TYPES, "none"),
    )
    scan_topics: str = parameter(
        "", "The lasers' topics, with commas between them; if empty, there is no laser."
    )
    cloud_topics: str = parameter(
        "", "The `PointCloud2` topics of depth cameras and 3D lidars, with commas between them."
    )
    map_topic: str = parameter(
        "", "The topic of a map or a costmap, which need never come; if empty, none is read."
    )
    keepout_mask: str = parameter(
        "", "A topic, or a map's `.yaml` file, whose occupied cells the robot must not enter."
    )
    speed_mask: str = parameter(
        "",
        "A topic, or a map's `.yaml` file, whose cells are a percentage of the top speed; 0 is no "
        "limit.",
    )
    mask_frame: str = parameter("map", "The frame of masks that are read from files.")
    topic_options: str = parameter(
        "",
        "Settings of single lasers, clouds and masks, such as `low/scan: optional; camera/points: "
        "min_height=0.1 max_range=3`. See docs/reference/messages.md.",
    )
    command_type: str = parameter("twist", "The message on `cmd_vel`.", choices=(*COMMAND_TYPES,))
    base_frame: str = parameter(
        "", "The vehicle's frame, if `/tf` places it; otherwise it is the odometry's child frame."
    )
    odom_twist_frame: str = parameter(
        "child",
        "The axes of the odometry's twist: the vehicle's, as the message defines, or the world's.",
        choices=("child", "world"),
    )
    odom_covariance: bool = parameter(
        True,
        "Count the odometry's position covariance in the risk. Turn it off for dead reckoning, "
        "whose drift moves the obstacles too.",
        live=True,
    )
    obstacle_radius: float = parameter(
        0.3, "The radius of an obstacle that reports no size.", "m", limits=(0, 50), live=True
    )
    min_existence_probability: float = parameter(
        0.05,
        "Autoware: an object that is less likely to exist is left out, and so is its risk. One "
        "that states 0 counts in full.",
        limits=(0, 1),
        live=True,
    )
    transform_timeout: float = parameter(
        0.5,
        "How far from a message's stamp the nearest transform may be.",
        "s",
        limits=(0, 60),
        live=True,
    )
    jump_distance: float = parameter(
        0.2,
        "A move that the odometry's twist does not explain is a localisation jump above this.",
        "m",
        limits=(0.01, 1000),
        live=True,
    )

    @property
    def laser_topics(self) -> tuple[str, ...]:
        """The names in ``scan_topics``."""
        return _names(self.scan_topics)

    @property
    def point_topics(self) -> tuple[str, ...]:
        """The names in ``cloud_topics``."""
        return _names(self.cloud_topics)

    @property
    def masks(self) -> dict[str, str]:
        """The topic or the file of each layer that has one."""
        names = {"keepout": self.keepout_mask.strip(), "speed": self.speed_mask.strip()}
        return {layer: name for layer, name in names.items() if name}

    def options_of(self, topic: str) -> TopicOptions:
        """What ``topic_options`` says of ``topic``, or of its name outside a namespace."""
        options, name = parse_options(self.topic_options), "/" + topic.strip("/")
        fitting = [key for key in options if name.endswith("/" + key)]
        return options[max(fitting, key=len)] if fitting else TopicOptions()


def is_map_file(name: str) -> bool:
    """Whether a mask's ``name`` is a file's. A topic's has no dot."""
    return "." in name


def _names(text: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(text.replace(",", " ").split()))
