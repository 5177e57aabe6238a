"""Following Nav2's paths, whether they come by our plug-in or by the action."""

import math
from pathlib import Path
from typing import Any

from rclpy.node import Node

from ccrh_planner.config import SPECS, Config
from ccrh_planner.errors import InputError
from ccrh_planner.messages.waypoints import Waypoints
from ccrh_planner.plan import Plan
from ccrh_planner.ros.bridge import TopicBridge
from ccrh_planner.ros.nav2_costmap_reader import CostmapReader, covers, is_same_shape
from ccrh_planner.ros.ports import Ports
from ccrh_planner.runtime.detours import Detours
from ccrh_planner.runtime.path_goal import PathGoal, has_stopped

_AIM = 0.8  # of each tolerance, so that the vehicle comes to rest inside it and not on its edge


class Nav2Follower(TopicBridge):
    """Lays what Nav2 says while it runs over the configuration: limit, tolerances and footprint."""

    def __init__(self, node: Node, ports: Ports, config: Config, folder: Path) -> None:
        self._config = config  # as given
        self._told: dict[str, Any] = {}
        self._limit: tuple[float, bool] | None = None  # a speed, and whether it is a percentage
        self._first_shape: dict[str, Any] | None = None  # of the costmap's footprints
        self._way: Waypoints | None = None
        self._is_past_path = False
        self._watch, self._detours = PathGoal(), Detours()
        super().__init__(node, ports, config, folder)
        self._costmap = CostmapReader(self.runtime, ports, self._log)
        self.configure(config)

    def configure(self, config: Config) -> None:
        values = dict(self._told)
        for name in ("goal_tolerance", "goal_yaw_tolerance"):
            low, high = SPECS[name].limits
            values[name] = min(max(_AIM * values.get(name, getattr(config, name)), low), high)
        if self._limit:
            limit, is_percentage = self._limit
            top = max(limit * (config.max_speed / 100 if is_percentage else 1), 0.01)
            values["speed_limit"] = min(top, config.speed_limit or math.inf, config.max_speed)
        super().configure(config.replace(**values, goal=()))
        self._config = config

    def tick(self) -> None:
        super().tick()
        self._costmap.after_tick(self._now())
        self._detours.review(self._plan)

    def _listen_for_targets(self) -> None:
        """``goal_pose`` is for Nav2's navigator."""
        self.runtime.follow(None)

    def _offer(self, way: Waypoints | None) -> None:
        """Follow a new path, unless it only swerves round people."""
        width = self._config.ignored_detour
        if not (way and self._way and self._detours.is_swerve(self._way, way, width)):
            self._follow(way)

    def _follow(self, way: Waypoints | None) -> None:
        self._way, self._is_past_path = way, False
        if way:
            self.runtime.on_target(way)
        else:
            self.runtime.follow(None)
            self._watch = PathGoal()

    def _finish_the_way(self, plan: Plan) -> None:
        """A vehicle that has stopped past the path's end, but not at it, goes there."""
        if has_stopped(plan) and self._way and not self._is_past_path:
            self.runtime.on_target(self._way.end())
            self._is_past_path = True

    def _tell(self, **values: Any) -> None:
        before, self._told = self._told, self._told | values
        try:
            if self._told != before:
                self.configure(self._config)
        except InputError:
            self._told = before
            raise

    def _on_speed_limit(self, message: Any) -> None:
        if not 0 <= message.speed_limit < math.inf:
            self._log.warning(f"speed_limit: ignored {message.speed_limit}")
            return
        self._limit = (message.speed_limit, message.percentage) if message.speed_limit else None
        self.configure(self._config)

    def _on_footprint(self, message: Any, is_aboard: bool = False) -> None:
        """Take the costmap's footprint, which is the one that the rest of Nav2 goes by."""
        shape = self._costmap.read_footprint(message, is_aboard)
        if shape is None:
            return
        self._first_shape = self._first_shape or shape
        if is_same_shape(shape, self._first_shape) and covers(vars(self._config), shape):
            shape = {name: getattr(self._config, name) for name in shape}  # larger on purpose
        if is_same_shape(shape, vars(self.runtime.config)):
            return
        self._tell(**shape)
        self._log.info(
            "the footprint is now a {footprint} of {length:.2f} by {width:.2f} m".format(**shape)
        )
        if self._way:  # a path is for the axle, and has been placed for the footprint's centre
            self.runtime.follow(None)
            self._follow(self._way)
