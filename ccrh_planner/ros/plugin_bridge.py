"""The node behind our plug-in in Nav2's own controller server. Its other end is nav2_plugin/."""

import functools
import math
from pathlib import Path
from typing import Any

from rclpy.node import Node

from ccrh_planner.config import Config
from ccrh_planner.messages.fields import seconds
from ccrh_planner.messages.waypoints import Waypoints, read_waypoints
from ccrh_planner.plan import Plan
from ccrh_planner.ros.nav2_follower import Nav2Follower
from ccrh_planner.ros.nav2_topics import of_plugin
from ccrh_planner.ros.ports import Ports
from ccrh_planner.ros.topics import Topic

_LAPSE = 0.6  # s without a request after which the server has gone on without us, as in link.hpp
_FIXED = {"stack": "nav2", "command_type": "twist_stamped"}


class PluginBridge(Nav2Follower):
    """Drives while the plug-in asks for commands. The server says when a goal is reached."""

    def __init__(self, node: Node, ports: Ports, config: Config, folder: Path) -> None:
        self._topic = functools.partial(of_plugin, config.nav2_plugin)
        self._offered: Waypoints | None = None  # the newest path
        self._chosen: Waypoints | None = None  # the same, while it is asked for
        self._asked = -math.inf  # when the last request came
        self._first = 0.0  # the stamp of the first path of the drive that it was for
        super().__init__(node, ports, config.replace(**_FIXED), folder)
        self._refusal = ports.publisher(self._topic("refusal"))
        ports.listen(self._topic("path"), self._on_path)
        ports.listen(self._topic("request"), self._on_request)
        ports.listen(self._topic("speed_limit"), self._on_speed_limit)
        ports.listen(self._topic("footprint"), lambda shape: self._on_footprint(shape, True))
        ports.listen(self._topic("clear"), lambda _: self._costmap.clear())
        self._read(self._topic("costmap"), self._costmap.on_costmap)

    def configure(self, config: Config) -> None:
        super().configure(config.replace(**_FIXED))

    def tick(self) -> None:
        self._ports.drain()
        self._choose()
        super().tick()

    def _output(self) -> Topic:
        return self._topic("command")

    def _send(self, plan: Plan) -> None:
        if self._way is None:
            return
        if failure := self._watch.failure(plan, self.runtime.snapshot, self._config):
            self._refusal.publish(self._refusal.msg_type(data=failure.text))
            return
        super()._send(plan)
        self._finish_the_way(plan)

    def _on_path(self, data: bytes) -> None:
        self._offered = None  # a path that cannot be read still replaces the last
        self._offered = read_waypoints(data)

    def _on_request(self, request: Any) -> None:
        first, limits = seconds(request.header.stamp), request.vector
        if first != self._first:
            self._follow(None)
        self._asked, self._first = self._now(), first
        distance = min(limits.x, limits.y)
        if distance > 0:
            self._tell(goal_tolerance=distance, goal_yaw_tolerance=limits.z or math.tau)

    def _choose(self) -> None:
        """Follow the newest path, if it is of the drive that the plug-in is asking for."""
        way = self._offered
        is_asked = 0 <= self._now() - self._asked <= _LAPSE
        if not (way and way.count and is_asked and way.stamp >= self._first):
            way = None
        if way is not self._chosen or (way and not self._way):
            self._chosen = way
            self._offer(way)
