"""Finding the planner's inputs among a bag's topics."""

import itertools
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.messages import OBSTACLE_TYPES
from ccrh_planner.messages.fields import seconds
from ccrh_planner.offline.bags.reader import Bag, Topic

ODOMETRY = "nav_msgs/msg/Odometry"
POSE = "geometry_msgs/msg/PoseStamped"
PATH = "nav_msgs/msg/Path"
TRANSFORMS = "tf2_msgs/msg/TFMessage"
LASER = "sensor_msgs/msg/LaserScan"
CLOUD = "sensor_msgs/msg/PointCloud2"
MAP = "nav_msgs/msg/OccupancyGrid"
MAP_UPDATE = "map_msgs/msg/OccupancyGridUpdate"
STATUS = "ccrh_planner/msg/PlannerStatus"
OBSTACLE_CHOICES = {name: choice for choice, name in OBSTACLE_TYPES.items()}

_MAX_LISTED = 30
_SENSORS = {LASER: ("laser", "--scan"), CLOUD: ("point cloud", "--cloud")}
# What to do with a topic of a type that was given for something else.
_USES = {
    ODOMETRY: "give it with --odom",
    LASER: "give it with --scan, or use --preset indoor",
    MAP: "give it with --map",
    POSE: "if it holds goals, give it with --target",
    PATH: "give it with --target",
    CLOUD: "give it with --cloud",
    "visualization_msgs/msg/MarkerArray": "record the tracker's own output, not its drawing",
    **dict.fromkeys(OBSTACLE_CHOICES, "give it with --obstacles"),
}


def of_type(bag: Bag, types: Collection[str]) -> list[Topic]:
    return sorted((topic for topic in bag.counts if topic.type in types), key=lambda t: t.name)


def listing(topics: Iterable[Topic]) -> str:
    names = sorted(f"{topic.name} ({topic.type})" for topic in topics)
    more = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    return ", ".join(names[:_MAX_LISTED]) + more


def choose(bag: Bag, candidates: list[Topic], name: str | None, what: str, advice: str) -> Topic:
    """The candidate called ``name``, or the only one. ``advice`` names the flag to use."""
    found = [t for t in candidates if name is None or t.name.lstrip("/") == name.lstrip("/")]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"{bag.path}: several {what} topics: {listing(found)}; {advice}")
    for other in (t for t in bag.counts if name and t.name.lstrip("/") == name.lstrip("/")):
        remedy = _USES.get(other.type, "replay cannot read that type")
        others = f"The bag's {what} topics: {listing(candidates) or 'none'}"
        raise InputError(
            f"{bag.path}: {other.name} is a {other.type}, and no {what} topic; {remedy}. {others}"
        )
    called = f" called {name!r}" if name else ""
    raise InputError(
        f"{bag.path}: no {what} topic{called} with messages; {advice}. "
        f"The bag has {listing(bag.counts)}"
    )


def obstacle_topic(bag: Bag, name: str | None, obstacle_type: str, advice: str) -> Topic:
    """Among several, a peer's type that the parameters name decides."""
    candidates = of_type(bag, OBSTACLE_CHOICES)
    if name is None and obstacle_type != "tracks":
        candidates = of_type(bag, [OBSTACLE_TYPES.get(obstacle_type, "")]) or candidates
    return choose(bag, candidates, name, "obstacle", advice)


def named(bag: Bag, kind: str, name: str) -> list[Topic]:
    """The topics of a type that a node's ``name`` may stand for, in the root or in a namespace."""
    candidates, tail = of_type(bag, [kind]), "/" + name.strip("/")
    exact = [topic for topic in candidates if "/" + topic.name.lstrip("/") == tail]
    return exact or [topic for topic in candidates if topic.name.endswith(tail)]


def sensor_topics(
    bag: Bag, kind: str, given: Sequence[str], names: Sequence[str], config: Config
) -> list[Topic]:
    """The lasers or clouds that are ``given``, or else those with the parameters' ``names``.

    One alone may have any name in the bag, and an optional one may be missing.
    """
    every, (what, flag) = of_type(bag, [kind]), _SENSORS[kind]
    advice = f"use {flag} TOPIC"
    if given:
        wanted = dict.fromkeys(name for text in given for name in text.split(","))
        return [choose(bag, every, name, what, advice) for name in wanted]
    found = {name: named(bag, kind, name) or every * (len(names) == 1) for name in names}
    return [
        choose(bag, each, None if each else name, what, advice)
        for name, each in found.items()
        if each or not config.options_of(name).optional
    ]


def target_topics(bag: Bag, name: str | None) -> list[Topic]:
    """The node's own goal and path topics; else the one topic that looks like either, if any."""
    candidates = of_type(bag, (POSE, PATH))
    advice = "use --target TOPIC, --target driven or --goal X,Y"
    if name is None:
        usual = [t for t in candidates if _last_name(t) in ("goal_pose", "reference_path")]
        if len({topic.name.rpartition("/")[0] for topic in usual}) == 1:
            return usual
        candidates = usual or [topic for topic in candidates if _looks_like_target(bag, topic)]
        if not candidates:
            return []
    return [choose(bag, candidates, name, "goal or path", advice)]


def _looks_like_target(bag: Bag, topic: Topic) -> bool:
    """Most poses are a localiser's, and a path with a time for each pose is a plan or a trail."""
    if topic.type == POSE:
        return "goal" in topic.name.lower()
    paths = (record.message.poses for record in itertools.islice(bag.records([topic]), 1000))
    poses: list[Any] = next((poses for poses in paths if len(poses) > 1), [])
    return bool(poses) and seconds(poses[-1].header.stamp) - seconds(poses[0].header.stamp) < 0.02


def transform_topics(bag: Bag, beside: Topic) -> list[Topic]:
    """Those in a namespace that holds ``beside``, so that another robot's are left out."""
    every = of_type(bag, [TRANSFORMS])
    return [t for t in every if beside.name.startswith(t.name.rpartition("/")[0] + "/")] or every


def is_static(topic: Topic) -> bool:
    return _last_name(topic) == "tf_static"


def _last_name(topic: Topic) -> str:
    return topic.name.rpartition("/")[2]
