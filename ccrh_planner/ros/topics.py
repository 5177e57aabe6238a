"""The planner node's topics. The node and its reference page are both made from this."""

from dataclasses import dataclass, replace

from ccrh_planner.config import Config
from ccrh_planner.config.interface import COMMAND_TYPES, OBSTACLE_TYPES


@dataclass(frozen=True)
class Topic:
    """A topic and its default QoS.

    Attributes:
        adapts: whether an input also hears publishers of any other reliability and durability.
        raw: whether an input is handed over as bytes.
        bulky: whether an input is taken by another thread, and handed over just after a command.
    """

    name: str
    type: str
    help: str
    depth: int = 1
    reliable: bool = True
    latched: bool = False
    adapts: bool = False
    raw: bool = False
    bulky: bool = False


ODOM = Topic(
    "odom",
    "nav_msgs/msg/Odometry",
    "The vehicle's state. Plans are in its frame.",
    depth=5,
    reliable=False,
)
GOAL = Topic(
    "goal_pose",
    "geometry_msgs/msg/PoseStamped",
    "A place to stop. The newer of a goal and a path counts.",
    adapts=True,
)
PATH = Topic(
    "reference_path",
    "nav_msgs/msg/Path",
    "A route to follow to its end. An empty path cancels.",
    adapts=True,
    raw=True,
)
TF = Topic("/tf", "tf2_msgs/msg/TFMessage", "Moving frames.", depth=100, reliable=False)
TF_STATIC = Topic("/tf_static", TF.type, "Fixed frames.", depth=100, latched=True, adapts=True)

PLAN = Topic("plan", "nav_msgs/msg/Path", "The footprint's centre, each pose with its time.", 10)
STATUS = Topic("~/status", "ccrh_planner/msg/PlannerStatus", "How far a tick can be trusted.", 10)
GUARD = Topic("~/guard", "ccrh_planner/msg/GuardStatus", "What the guard promises, and did.", 10)
MARKERS = Topic(
    "~/markers", "visualization_msgs/msg/MarkerArray", "For RViz; made only while someone listens."
)
DIAGNOSTICS = Topic(
    "/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", "Each second, and at each change.", 10
)

FOLLOW_PATH = Topic(
    "follow_path", "nav2_msgs/action/FollowPath", "In place of `goal_pose` and `reference_path`."
)
SPEED_LIMIT = Topic(
    "speed_limit", "nav2_msgs/msg/SpeedLimit", "In m/s or percent; 0 lifts it.", 10, adapts=True
)
BOND = Topic("bond", "bond/msg/Status", "A heartbeat for the lifecycle manager, while active.", 5)

REFERENCE = Topic(
    "reference_trajectory",
    "autoware_planning_msgs/msg/Trajectory",
    "In place of `goal_pose` and `reference_path`: a route with speeds and a stop point.",
    adapts=True,
    raw=True,
)
TRAJECTORY = Topic("trajectory", REFERENCE.type, "In place of `cmd_vel`: the rear axle's plan.")


def obstacles(config: Config) -> Topic:
    kind = OBSTACLE_TYPES[config.obstacle_type]
    help = "Or the type that `obstacle_type` names. An empty array means a clear road."
    return Topic("obstacles", kind, help, depth=5, reliable=False, raw=True)


def scan(name: str) -> Topic:
    help = "Each name in `scan_topics`. A laser that falls silent is a stop."
    return Topic(name, "sensor_msgs/msg/LaserScan", help, depth=5, reliable=False, raw=True)


def cloud(name: str) -> Topic:
    help = "Each name in `cloud_topics`. One that falls silent is a stop."
    return Topic(name, "sensor_msgs/msg/PointCloud2", help, adapts=True, raw=True, bulky=True)


def mask(name: str) -> Topic:
    help = "The names in `keepout_mask` and `speed_mask`. The robot waits for each."
    return replace(grid(name), help=help)


def grid(name: str) -> Topic:
    help = "The name in `map_topic`: a map or a costmap, in which only 100 is an obstacle."
    kind = "nav_msgs/msg/OccupancyGrid"
    return Topic(name, kind, help, latched=True, adapts=True, raw=True, bulky=True)


def grid_updates(name: str) -> Topic:
    help = "Changes to that map, as Nav2's costmaps send them."
    kind = "map_msgs/msg/OccupancyGridUpdate"
    return Topic(f"{name}_updates", kind, help, depth=20, raw=True, bulky=True)


def command(config: Config) -> Topic:
    kind = COMMAND_TYPES[config.command_type]
    return Topic("cmd_vel", kind, "Or the type that `command_type` names. One for each tick.", 10)
