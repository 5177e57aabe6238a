"""The topics on which the node hears Nav2's costmap, and talks to our plug-in."""

from dataclasses import replace

from ccrh_planner.ros.topics import SPEED_LIMIT, Topic

COSTMAP = Topic(
    "local_costmap/costmap",
    "nav_msgs/msg/OccupancyGrid",
    "Lethal cells that our own sensors do not explain are obstacles.",
    latched=True,
    adapts=True,
    raw=True,
)
COSTMAP_UPDATES = Topic(
    f"{COSTMAP.name}_updates", "map_msgs/msg/OccupancyGridUpdate", "Changes to it.", 10, raw=True
)
FOOTPRINT = Topic(
    "local_costmap/published_footprint",
    "geometry_msgs/msg/PolygonStamped",
    "The footprint, which may change with a load.",
    reliable=False,
)
CLEAR = Topic(
    "local_costmap/clear_entirely_local_costmap",
    "nav2_msgs/srv/ClearEntireCostmap",
    "Served beside the costmap's own: forget the obstacles that were seen.",
)

# Each of these is under the plug-in's name, such as FollowPath/path.
PLUGIN = {
    topic.name: topic
    for topic in (
        Topic("path", "nav_msgs/msg/Path", "An empty one ends the goal.", latched=True, raw=True),
        Topic(
            "request",
            "geometry_msgs/msg/Vector3Stamped",
            "Each control cycle: the goal's tolerances, and the stamp of its first path.",
            reliable=False,
        ),
        replace(SPEED_LIMIT, latched=True, adapts=False),
        replace(COSTMAP, name="costmap", adapts=False),
        replace(FOOTPRINT, name="footprint", reliable=True, latched=True),
        Topic("clear", "std_msgs/msg/Empty", "The costmap was cleared."),
        Topic("command", "geometry_msgs/msg/TwistStamped", "Out: each tick, while requests come."),
        Topic("refusal", "std_msgs/msg/String", "Out, in its place: why the goal should fail."),
    )
}


def of_plugin(plugin: str, name: str) -> Topic:
    return replace(PLUGIN[name], name=f"{plugin}/{name}")


def filter_info(name: str) -> Topic:
    help = "Each name in `filter_info_topics`. The mask that it names is read too."
    return Topic(name, "nav2_msgs/msg/CostmapFilterInfo", help, latched=True, adapts=True)
