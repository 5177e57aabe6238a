"""What a configured planner node consists of: a ``Runtime`` connected to its topics."""

import functools
import gc
import math
import re
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node

from ccrh_planner import messages
from ccrh_planner.config import Config
from ccrh_planner.config.interface import is_map_file
from ccrh_planner.errors import InputError
from ccrh_planner.messages.status import is_stalled
from ccrh_planner.plan import Command, Plan, Status
from ccrh_planner.ros import topics
from ccrh_planner.ros.ports import Ports
from ccrh_planner.ros.program_archive import ProgramArchive
from ccrh_planner.ros.types import decoder, make
from ccrh_planner.runtime import Runtime
from ccrh_planner.runtime.warm_up import warm_up

_DIAGNOSTICS_PERIOD = 1.0  # s
_SLICE = 0.001  # s of reading between two turns of the executor
_DELIVERY = Duration(seconds=1)  # the longest wait for the last command to be acknowledged


class TopicBridge:
    """Ticks the runtime and publishes what it decides. The node owns the timers and ``ports``."""

    def __init__(self, node: Node, ports: Ports, config: Config, folder: Path) -> None:
        self.runtime = Runtime(_with_deadline(config))
        warm_up(self.runtime.config, make)
        self._node, self._ports, self._log = node, ports, node.get_logger()
        self._archive = ProgramArchive(folder)
        self._plan = Plan(0.0, Status.STOPPING, "waiting for the clock to start")
        self._announced = ""
        self._diagnosed = (self._state, -math.inf)
        self._command = ports.publisher(self._output())
        self._path = ports.publisher(topics.PLAN)
        self._status = ports.publisher(topics.STATUS)
        self._guard = ports.publisher(topics.GUARD)
        self._markers = ports.publisher(topics.MARKERS)
        self._diagnostics = ports.publisher(topics.DIAGNOSTICS)
        self._listen(config)

    def configure(self, config: Config) -> None:
        self.runtime.configure(_with_deadline(config))

    def activate(self) -> None:
        """The node is about to tick."""

    def attend(self) -> None:
        """Do what an active node owes ten times a second of wall time."""
        self._diagnose()

    def close(self) -> None:
        """Give up what ``ports`` does not hold."""

    def tick(self) -> None:
        """Plan, and send the command before anything else."""
        gc.disable()  # a collection that falls due waits until the command is out
        try:
            self._ports.drain()
            self._publish(self.runtime.tick(self._now(), time.perf_counter))
        finally:
            gc.enable()
        self._ports.drain_bulky(self.runtime.config.deadline / 4)
        if self._markers.get_subscription_count():
            snapshot, config = self.runtime.snapshot, self.runtime.config
            self._markers.publish(messages.write_markers(make, self._plan, snapshot, config))
        self._archive_program()

    def work(self, spare: float) -> bool:
        """Read a little more of a large message, ``spare`` s before a tick. Say if any is left."""
        until = time.perf_counter() + _SLICE
        return self.runtime.work(lambda: time.perf_counter() > until, spare)

    def halt(self, reason: str) -> None:
        """Command a standstill: no further tick will come to finish a gradual stop."""
        command = Command(
            acceleration=-self.runtime.config.max_deceleration,
            steering_angle=self._plan.command.steering_angle,
        )
        self._publish(Plan(self._now(), Status.STOPPING, reason, command))
        self._diagnose()
        self._command.wait_for_all_acked(_DELIVERY)

    def _diagnose(self) -> None:
        """Publish the diagnostics if the status has changed, or they are due."""
        state, then = self._diagnosed
        if state != self._state or time.monotonic() - then >= _DIAGNOSTICS_PERIOD:
            self._diagnosed = (self._state, time.monotonic())
            name = self._node.get_fully_qualified_name()
            snapshot, config = self.runtime.snapshot, self.runtime.config
            self._diagnostics.publish(
                messages.write_diagnostics(make, self._plan, snapshot, config, name)
            )

    @property
    def _state(self) -> tuple[Status, bool]:
        return self._plan.status, is_stalled(self._plan)

    def _listen(self, config: Config) -> None:
        runtime, listen = self.runtime, self._ports.listen
        listen(topics.ODOM, runtime.on_odom)
        if config.obstacle_type != "none":
            self._read(topics.obstacles(config), runtime.on_obstacles)
        for name in config.laser_topics:
            self._read(topics.scan(name), functools.partial(runtime.on_scan, topic=name))
        for name in config.point_topics:
            self._read(topics.cloud(name), functools.partial(runtime.on_cloud, topic=name))
        for layer, name in config.masks.items():
            if not is_map_file(name):
                self._read(topics.mask(name), functools.partial(runtime.on_map, layer=layer))
        if config.map_topic:
            self._read(topics.grid(config.map_topic), runtime.on_map)
            try:
                self._read(topics.grid_updates(config.map_topic), runtime.on_map_update)
            except InputError as error:
                self._log.info(f"only whole maps are read, since {error}")
        self._listen_for_targets()
        try:
            listen(topics.TF, runtime.on_tf)
            listen(topics.TF_STATIC, runtime.on_tf_static)
        except InputError as error:
            self._log.warning(f"inputs must be in the odometry's frames, since {error}")

    def _listen_for_targets(self) -> None:
        self._ports.listen(topics.GOAL, self.runtime.on_target)
        self._ports.listen(topics.PATH, self.runtime.on_target)

    def _output(self) -> topics.Topic:
        return topics.command(self.runtime.config)

    def _send(self, plan: Plan) -> None:
        snapshot, config = self.runtime.snapshot, self.runtime.config
        self._command.publish(messages.write_command(make, plan, snapshot, config))

    def _read(self, topic: topics.Topic, callback: Callable[[Any], None]) -> None:
        decode = decoder(topic.type)
        self._ports.listen(topic, lambda data: callback(decode(data)))

    def _now(self) -> float:
        return float(self._node.get_clock().now().nanoseconds / 10**9)

    def _publish(self, plan: Plan) -> None:
        self._plan, snapshot, config = plan, self.runtime.snapshot, self.runtime.config
        self._send(plan)
        self._path.publish(messages.write_path(make, plan, snapshot))
        self._guard.publish(messages.write_guard(make, plan, snapshot))
        self._status.publish(messages.write_status(make, plan, snapshot, config))
        self._announce(plan)

    def _announce(self, plan: Plan) -> None:
        """Log changes, but neither each turn between certified and degraded nor each new number."""
        driving = plan.status in (Status.CERTIFIED, Status.DEGRADED)
        text = "driving" if driving else ": ".join(filter(None, [plan.status.value, plan.reason]))
        if driving and is_stalled(plan):
            text = plan.reason.partition(";")[0]
        gist = re.sub(r"[-\d.]+", "", text)
        if gist != self._announced:
            self._announced = gist
            if is_stalled(plan):  # rclpy ties a line of code to one severity
                self._log.warning(text)
            else:
                self._log.info(text)

    def _archive_program(self) -> None:
        runtime, config = self.runtime, self.runtime.config
        took, allowed = runtime.snapshot.tick_ms, 1e3 * config.deadline
        kind = "failed" if runtime.failure else "late" if took > allowed else ""
        if not kind or not self._archive.is_due(kind):
            return
        if runtime.failure:
            self._log.error("".join(traceback.format_exception(runtime.failure)))
        else:
            self._log.warning(f"a tick took {took:.1f} ms; its deadline is {allowed:.1f} ms")
        if runtime.planner.program is not None and config.saved_programs:
            path = self._archive.save(kind, runtime.planner.program, config.saved_programs)
            self._log.info(f"saved its program; try: ccrh solve {path}")


def _with_deadline(config: Config) -> Config:
    return config.replace(deadline=config.deadline or 0.5 / config.rate)
