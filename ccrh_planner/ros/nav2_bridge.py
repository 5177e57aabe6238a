"""The node as Nav2's ``controller_server``."""

import dataclasses
import math
import threading
from pathlib import Path
from typing import Any

from rclpy.node import Node

from ccrh_planner import messages
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.plan import Command, Plan
from ccrh_planner.ros import nav2_topics, topics
from ccrh_planner.ros.bond import Bond
from ccrh_planner.ros.goal_reader import read_goal
from ccrh_planner.ros.nav2_follower import Nav2Follower
from ccrh_planner.ros.path_server import PathServer
from ccrh_planner.ros.ports import Ports
from ccrh_planner.ros.types import make, message_class
from ccrh_planner.runtime.path_goal import Code, Verdict


class Nav2Bridge(Nav2Follower):
    """Drives while a ``follow_path`` goal lasts, ends it with one zero, and is otherwise silent."""

    def __init__(self, node: Node, ports: Ports, config: Config, folder: Path) -> None:
        self._goal: Any = None
        self._ending = threading.RLock()  # a cancel ends the goal from the action's thread
        super().__init__(node, ports, config, folder)
        ports.listen(topics.SPEED_LIMIT, self._on_speed_limit)
        ports.listen(nav2_topics.FOOTPRINT, self._on_footprint)
        self._read(nav2_topics.COSTMAP, self._costmap.on_costmap)
        try:
            self._read(nav2_topics.COSTMAP_UPDATES, self._costmap.on_update)
        except InputError as error:
            self._log.info(f"only whole costmaps are read, since {error}")
        self._bond: Bond | None = None
        try:
            self._bond = Bond(node, ports)
        except InputError as error:
            self._log.warning(f"the lifecycle manager needs bond_timeout: 0.0, since {error}")
        self._server = PathServer(node, self._on_goal, self._on_cancel)
        self._clearing: Any = None
        try:
            kind = message_class(nav2_topics.CLEAR.type)
            self._clearing = node.create_service(kind, nav2_topics.CLEAR.name, self._on_clear)
        except InputError as error:
            self._log.warning(f"clearing the costmap will not reach the planner, since {error}")

    def activate(self) -> None:
        self._server.is_open = True
        self.attend()

    def attend(self) -> None:
        if self._bond:
            self._bond.beat()
        super().attend()

    def tick(self) -> None:
        self._server.drain()
        self._forget_if_ended()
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
        if self._clearing:
            self._node.destroy_service(self._clearing)

    def _send(self, plan: Plan) -> None:
        with self._ending:
            if self._goal is None:
                return
            if verdict := self._watch.judge(plan, self.runtime.snapshot, self._config):
                self._end(verdict, succeeded=not verdict.code)
                return
            super()._send(plan)
            speed = math.hypot(plan.command.vx, plan.command.vy)
            self._server.report(self._goal, plan.distance_to_goal, speed)
        self._finish_the_way(plan)

    def _on_goal(self, goal: Any) -> None:
        way = read_goal(goal.request)
        name, known = goal.request.controller_id, self._config.controller_ids.replace(",", " ")
        with self._ending:
            self._forget_if_ended()
            if self._goal is not None:
                self._server.finish(self._goal, Verdict(text="a newer goal took its place"))
            self._goal = goal
            if not self._server.is_open:
                self._end(Verdict(Code.UNKNOWN, "the node is not active"))
            elif name and known and name not in known.split():
                text = f"{name[:40]!r} is not in controller_ids"
                self._end(Verdict(Code.INVALID_CONTROLLER, text))
            elif flaw := way.flaw or ("" if way.count else "it is empty"):
                self._end(Verdict(Code.INVALID_PATH, f"the path cannot be followed: {flaw}"))
            else:
                self._offer(way)

    def _on_cancel(self, goal: Any) -> None:
        """Called in either thread. The tree waits for the result for less than a tick takes."""
        with self._ending:
            if goal is self._goal:
                self._end(Verdict(text="cancelled"))

    def _on_clear(self, request: Any, response: Any) -> Any:
        self._costmap.clear()
        return response

    def _forget_if_ended(self) -> None:
        if self._goal is None and self._way:
            self._follow(None)

    def _end(self, verdict: Verdict, succeeded: bool = False) -> None:
        """Send zero before the result, since a recovery may take over the topic at once."""
        with self._ending:
            goal, self._goal = self._goal, None
            if goal is None:
                return
            rest = dataclasses.replace(self._plan, time=self._now(), command=Command())
            self._command.publish(
                messages.write_command(make, rest, self.runtime.snapshot, self._config)
            )
            self._server.finish(goal, verdict, succeeded)
        if verdict.code:
            self._log.warning(f"follow_path failed with {verdict.code.value}: {verdict.text}")
