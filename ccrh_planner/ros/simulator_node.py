"""A simulated world behind the planner's topics."""

import dataclasses
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from ccrh_planner import messages
from ccrh_planner.config import Config
from ccrh_planner.geometry.route import Route
from ccrh_planner.messages.markers import read_markers
from ccrh_planner.offline.report.perceived import Perceived, in_markers
from ccrh_planner.offline.scenes.scene import HISTORY, Scene
from ccrh_planner.offline.simulation.world import World
from ccrh_planner.offline.tick import Tick
from ccrh_planner.plan import Command
from ccrh_planner.ros import topics
from ccrh_planner.ros.ports import Ports
from ccrh_planner.ros.simulated_sensors import Sensors
from ccrh_planner.ros.types import make

PATIENCE = 60.0  # s of wall time to wait for the planner
_RESEND = 0.2  # s of wall time after which the clock, which may get lost, is sent again
_ODOMETRY_PER_TICK = 5  # in real time
_GREETING_FRAME = "ccrh_greeting"
_CLOCK = topics.Topic("/clock", "rosgraph_msgs/msg/Clock", "Simulated time.")
_STATUS = dataclasses.replace(topics.STATUS, name="ccrh_planner/status")
_GUARD = dataclasses.replace(topics.GUARD, name="ccrh_planner/guard")
_MARKERS = dataclasses.replace(topics.MARKERS, name="ccrh_planner/markers")
_DRAWING = 2.0  # s of wall time to wait for a tick's markers, in lockstep


Record = tuple[Tick, Perceived | None]


class SilenceError(Exception):
    """The planner did not answer."""


class SimulatorNode(Node):
    """Publishes a world's sensors and target, and lets it obey ``cmd_vel``.

    ROS's clock is the scene's plus an offset; the ticks that a run yields are on the scene's.
    """

    def __init__(self, scene: Scene, world: World, config: Config, stop: threading.Event) -> None:
        super().__init__("ccrh_simulator")
        self._world, self._config, self._stop = world, config, stop
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)
        self._offset = 0.0
        self._command: Command | None = None
        self._status: Any = None
        self._path: Any = None
        self._guard: Any = None
        self._markers: Any = None
        self._ports = ports = Ports(self)
        self._sensors = Sensors(ports, scene, config)
        target = topics.PATH if isinstance(world.target, Route) else topics.GOAL
        self._target = ports.publisher(dataclasses.replace(target, latched=True))
        ports.listen(topics.command(config), self._on_command)
        ports.listen(topics.PLAN, lambda message: setattr(self, "_path", message))
        ports.listen(_STATUS, lambda message: setattr(self, "_status", message))
        ports.listen(_GUARD, lambda message: setattr(self, "_guard", message))
        ports.listen(_MARKERS, lambda message: setattr(self, "_markers", message))

    def lockstep(self) -> Iterator[Record]:
        """Publish ``/clock``, a period at a time, and wait for each tick: load changes nothing."""
        world, period = self._world, 1 / self._config.rate
        clock = self._ports.publisher(_CLOCK)
        now = self._greet(clock) + round(1e9 * (HISTORY + period))
        self._offset = now / 1e9 - world.time
        self._send_target()
        while True:
            self._send_inputs()
            self._await(lambda: self._exchange(clock, now))  # noqa: B023 - called at once
            self._spin(_DRAWING if self._markers else 0.0, self._has_drawing)
            yield self._tick()
            if world.done:
                return
            world.command(self._command or Command())
            world.advance(period)
            now += round(1e9 * period)

    def real_time(self) -> Iterator[Record]:
        """Follow the wall clock, and wait for nobody once the planner has been found."""
        world, period = self._world, 1 / (self._config.rate * _ODOMETRY_PER_TICK)
        self._await(lambda: self._spin(_RESEND, self._is_connected))
        self._offset = time.time() - world.time
        self._status = None
        self._send_target()
        while not world.done:
            self._send_inputs()
            self._spin(world.time + self._offset + period - time.time(), lambda: False)
            if self._command:
                world.command(self._command)
            if self._has_plan():
                yield self._tick()
                self._status = None
            self._command = None
            world.advance(max(time.time() - self._offset - world.time, period))

    def _on_command(self, message: Any) -> None:
        self._command = messages.read_command(message, self._config)

    def _greet(self, clock: Any) -> int:
        """Tick the planner until it is seen to hear every input, and return the time then, ns.

        Messages get lost while the two sides discover each other. These ones are in a frame of
        their own, so the planner forgets them when the scene's arrive.
        """
        now = 0

        def heard() -> bool:
            nonlocal now
            now += round(1e9 / self._config.rate)
            self._sensors.greet(now / 1e9, _GREETING_FRAME)
            answered = self._exchange(clock, now)
            return answered and self._status.obstacles_stamp == self._status.header.stamp

        self._await(lambda: self._spin(_RESEND, self._is_connected))
        self._await(heard)
        return now

    def _is_connected(self) -> bool:
        return bool(self._target.get_subscription_count()) and self._sensors.is_heard()

    def _exchange(self, clock: Any, now: int) -> bool:
        """Send the time, ns, and say whether the tick for that time came back."""
        message = make(_CLOCK.type)
        message.clock.sec, message.clock.nanosec = divmod(now, 10**9)
        clock.publish(message)

        def answered() -> bool:
            stamp = self._status.header.stamp if self._has_plan() else None
            return stamp is not None and abs(stamp.sec * 10**9 + stamp.nanosec - now) < 1000

        if not self._spin(_RESEND, answered):
            return False
        self._ports.drain()  # a Twist has no stamp, but was sent before its status
        return self._command is not None

    def _has_plan(self) -> bool:
        return bool(self._status and self._path and self._status.header == self._path.header)

    def _has_drawing(self) -> bool:
        return bool(self._guard and self._markers) and (
            self._status.header == self._guard.header == self._markers.markers[0].header
        )

    def _spin(self, duration: float, condition: Callable[[], bool]) -> bool:
        """Take messages for ``duration`` seconds of wall time, or until ``condition`` holds."""
        end = time.monotonic() + duration
        self._ports.drain()
        while not condition() and (left := end - time.monotonic()) > 0:
            self._spinner.spin_once(timeout_sec=left)
        if self._stop.is_set():
            raise KeyboardInterrupt
        return condition()

    def _await(self, attempt: Callable[[], bool]) -> None:
        end = time.monotonic() + PATIENCE
        while not attempt():
            if time.monotonic() > end:
                raise SilenceError(
                    f"the planner did not answer in {PATIENCE:g} s; it needs the same namespace, "
                    "rate and command_type, and use_sim_time unless this runs in real time"
                )

    def _send_target(self) -> None:
        now = self._world.time + self._offset
        self._target.publish(messages.write_target(make, self._world.target, now))

    def _send_inputs(self) -> None:
        self._sensors.send(self._world.ego, self._world.scans(), self._offset)

    def _tick(self) -> Record:
        """In real time, the markers may be those of the tick before."""
        guard = self._guard if self._guard and self._guard.header == self._status.header else None
        plan = messages.read_plan(self._status, self._path, self._command or Command(), guard)
        seen = None
        if self._markers:
            drawing = read_markers(self._markers, self._config)
            plan = dataclasses.replace(plan, costs=drawing.costs, stop_poses=drawing.stop_poses)
            seen = in_markers(drawing)
        shift = self._world.time - plan.time
        plan = dataclasses.replace(plan, time=self._world.time, times=plan.times + shift)
        return self._world.tick(plan, self._status.tick_ms), seen
