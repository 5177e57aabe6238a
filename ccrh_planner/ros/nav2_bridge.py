"""The node as Nav2's ``controller_server``."""

import dataclasses
import math
from pathlib import Path
from typing import Any

from rclpy.node import Node

from ccrh_planner import messages
from ccrh_planner.config import SPECS, Config
from ccrh_planner.errors import InputError
from ccrh_planner.messages.waypoints import Waypoints
from ccrh_planner.plan import Command, Plan
from ccrh_planner.ros import topics
from ccrh_planner.ros.bond import Bond
from ccrh_planner.ros.bridge import TopicBridge
from ccrh_planner.ros.goal_reader import read_goal
from ccrh_planner.ros.path_server import PathServer
from ccrh_planner.ros.ports import Ports
from ccrh_planner.ros.types import make
from ccrh_planner.runtime.path_goal import Code, PathGoal, Verdict, has_stopped

_AIM = 0.8  # of each tolerance, so that the vehicle comes to rest inside it and not on its edge


class Nav2Bridge(TopicBridge):
    """Drives while a ``follow_path`` goal lasts, ends it with one zero, and is otherwise silent."""

    def __init__(self, node: Node, ports: Ports, config: Config, folder: Path) -> None:
        self._config = config  # as given, without the speed limit
        self._limit: tuple[float, bool] | None = None  # a speed, and whether it is a percentage
        self._goal: Any = None
        self._way: Waypoints | None = None
        self._watch = PathGoal()
        super().__init__(node, ports, config, folder)
        self.configure(config)
        ports.listen(topics.SPEED_LIMIT, self._on_speed_limit)
        self._bond: Bond | None = None
        try:
            self._bond = Bond(node, ports)
        except InputError as error:
            self._log.warning(f"the lifecycle manager needs bond_timeout: 0.0, since {error}")
        self._server = PathServer(node, self._on_goal, self._on_cancel)

    def configure(self, config: Config) -> None:
        values = {
            name: max(_AIM * getattr(config, name), SPECS[name].limits[0])
            for name in ("goal_tolerance", "goal_yaw_tolerance")
        }
        if self._limit:
            limit, is_percentage = self._limit
            top = max(limit * (config.max_speed / 100 if is_percentage else 1), 0.01)
            for name in ("max_speed", "max_reverse_speed", "cruise_speed"):
                values[name] = min(getattr(config, name), top)
        super().configure(config.replace(**values, goal=()))
        self._config = config

    def activate(self) -> None:
        self._server.is_open = True
        self.attend()

    def attend(self) -> None:
        if self._bond:
            self._bond.beat()
        super().attend()

    def tick(self) -> None:
        self._server.drain()
        super().tick()

    def halt(self, reason: str) -> None:
        self._server.is_open = False
        self._server.drain()
        self._end(Verdict(Code.UNKNOWN, reason))
        if self._bond:
            self._bond.release()
        super().halt(reason)

    def close(self) -> None:
        self._server.close()

    def _listen_for_targets(self) -> None:
        """``goal_pose`` is for Nav2's navigator."""
        self.runtime.follow(None)

    def _send(self, plan: Plan) -> None:
        if self._goal is None:
            return
        if verdict := self._watch.judge(plan, self.runtime.snapshot, self._config):
            self._end(verdict, succeeded=not verdict.code)
            return
        super()._send(plan)
        speed = math.hypot(plan.command.vx, plan.command.vy)
        self._server.report(self._goal, plan.distance_to_goal, speed)
        if has_stopped(plan) and self._way:  # past the path's end, but not at it: go there
            self.runtime.on_target(self._way.end())
            self._way = None

    def _on_goal(self, goal: Any) -> None:
        if self._goal is None:
            self._watch = PathGoal()
        else:
            self._server.finish(self._goal, Verdict(text="a newer goal took its place"))
        self._goal, self._way = goal, read_goal(goal.request)
        name, known = goal.request.controller_id, self._config.controller_ids.replace(",", " ")
        if not self._server.is_open:
            self._end(Verdict(Code.UNKNOWN, "the node is not active"))
        elif name and known and name not in known.split():
            self._end(Verdict(Code.INVALID_CONTROLLER, f"{name[:40]!r} is not in controller_ids"))
        elif flaw := self._way.flaw or ("" if self._way.count else "it is empty"):
            self._end(Verdict(Code.INVALID_PATH, f"the path cannot be followed: {flaw}"))
        else:
            self.runtime.on_target(self._way)

    def _on_cancel(self, goal: Any) -> None:
        if goal is self._goal:
            self._end(Verdict(text="cancelled"))

    def _end(self, verdict: Verdict, succeeded: bool = False) -> None:
        """Send zero before the result, since a recovery may take over the topic at once."""
        goal, self._goal = self._goal, None
        if goal is None:
            return
        rest = dataclasses.replace(self._plan, time=self._now(), command=Command())
        self._command.publish(
            messages.write_command(make, rest, self.runtime.snapshot, self._config)
        )
        self.runtime.follow(None)
        self._server.finish(goal, verdict, succeeded)
        if verdict.code:
            self._log.warning(f"follow_path failed with {verdict.code.value}: {verdict.text}")

    def _on_speed_limit(self, message: Any) -> None:
        if not 0 <= message.speed_limit < math.inf:
            self._log.warning(f"speed_limit: ignored {message.speed_limit}")
            return
        self._limit = (message.speed_limit, message.percentage) if message.speed_limit else None
        self.configure(self._config)
