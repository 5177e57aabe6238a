"""The planner behind its topics: messages in, a plan out. The node and replay both drive this."""

import math
from collections.abc import Callable
from typing import Any

from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import Ego, Goal, Scan
from ccrh_planner.messages.odometry import odometry_frames, read_odometry
from ccrh_planner.messages.snapshot import Snapshot
from ccrh_planner.plan import Plan, Status
from ccrh_planner.planner import Planner
from ccrh_planner.runtime.frames import Frames
from ccrh_planner.runtime.inbox import MAX_LEAD, Inbox
from ccrh_planner.runtime.jumps import moved
from ccrh_planner.runtime.obstacle_feed import ObstacleFeed
from ccrh_planner.runtime.targets import Targets


class Runtime:
    """Takes messages at any rate, converts the newest at each tick, and survives their faults.

    Call it from one thread at a time.

    Attributes:
        snapshot: what the last tick was planned from.
        failure: the exception that the last tick ended in, if any; ``planner.program`` is then the
            last program built.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.planner = Planner(config)
        self.snapshot = Snapshot()
        self.failure: Exception | None = None
        self._frames = Frames(config.transform_timeout)
        self._odometry = Inbox()
        self._obstacles = ObstacleFeed(self.planner, self._frames)
        self._targets = Targets(self._frames, config.stop_at_path_end)
        self._ego: Ego | None = None
        self._simulated: Ego | None = None
        self._scans: tuple[Scan, ...] = ()
        self._jump: Transform | None = None
        self._odometry_fault = ""
        self._plan: Plan | None = None
        self.follow(Goal(*config.goal) if config.goal else None)

    def on_odom(self, message: Any) -> None:
        self._odometry.put(message)

    def on_obstacles(self, message: Any) -> None:
        """Take a message of ``config.obstacle_type``."""
        self._obstacles.inbox.put(message)

    def on_target(self, message: Any) -> None:
        """Take a ``PoseStamped``, a ``Path`` or its bytes. The newer counts; no poses cancel."""
        self._targets.put(message)

    def on_tf(self, message: Any) -> None:
        self._frames.transforms.add(message)

    def on_tf_static(self, message: Any) -> None:
        self._frames.transforms.add(message, static=True)

    def follow(self, target: Route | Goal | None) -> None:
        """Take a target that is in the odometry's frame."""
        self._targets.set(target)

    def configure(self, config: Config) -> None:
        """Take new values of the parameters that are marked live."""
        self.planner.configure(config)
        if config.goal != self.config.goal:
            self.follow(Goal(*config.goal) if config.goal else None)
        self.config, self._frames.timeout = config, config.transform_timeout

    def tick(
        self, now: float, clock: Callable[[], float] | None = None, simulated: Ego | None = None
    ) -> Plan:
        """The plan at ``now``, which is a stop if anything goes wrong. It never raises.

        Args:
            clock: times the tick and enforces its deadline, as in ``Planner.step``.
            simulated: a vehicle to plan for in place of the one that the odometry reports.
        """
        started = clock() if clock else 0.0
        self.failure, self._simulated, self._scans, self._jump = None, simulated, (), None
        try:
            plan = self._tick(now, clock, started)
        except Exception as error:
            self.failure = error
            plan = self.stop(now, f"internal error: {type(error).__name__}: {error}")
        self._plan = plan
        self.snapshot = Snapshot(
            self._simulated or self._ego,
            self._targets.current,
            self._obstacles.scan,
            (self._frames.fixed, self._frames.vehicle),
            self._obstacles.note,
            1e3 * (clock() - started) if clock else 0.0,
            self._scans,
            self._jump,
            self._targets.stamp,
        )
        return plan

    def stop(self, now: float, reason: str) -> Plan:
        """Brake within limits, or failing even that, command a standstill."""
        try:
            return self.planner.stop(now, self._simulated or self._ego, reason)
        except Exception as error:
            self.failure = self.failure or error
            return Plan(now, Status.STOPPING, reason)

    def _tick(self, now: float, clock: Callable[[], float] | None, started: float) -> Plan:
        previous = self._plan.time if self._plan else -math.inf
        if now < previous:
            self._restart()
            self._odometry.rewind()
            self._frames.transforms.forget_after(now + MAX_LEAD)
        if now <= 0:
            return self.stop(now, "waiting for the clock to start")
        if self._plan and now == previous:  # the clock is paused
            return self._plan
        self._read_odometry(now)
        if self._ego is not None:  # until then the fixed frame is unknown, and messages wait
            self._scans = self._obstacles.update(now, self._ego, self.config)
            self._targets.update(self._ego)
        if fault := self._fault(now):
            return self.stop(now, fault)
        ego, spent = self._simulated or self._ego, clock() - started if clock else 0.0
        return self.planner.step(now, ego, self._targets.current, clock, spent)

    def _restart(self) -> None:
        """Forget the world, but not where to go."""
        self.planner.reset()
        self._obstacles.reset()
        self._ego, self._odometry_fault = None, ""

    def _read_odometry(self, now: float) -> None:
        for message in self._odometry.take(now):
            try:
                ego = read_odometry(message, self.config)
            except InputError as error:
                self._odometry_fault = f"odometry: {error}"
                return
            fixed, self._frames.vehicle = odometry_frames(message)
            if fixed != self._frames.fixed:
                self._restart()
                self._targets.reframe()
                self._frames.fixed = fixed
            if self._ego:
                self._jump = self._obstacles.follow(self._ego, ego, self.config)
            if self._jump and self._simulated:
                self._simulated = moved(self._simulated, self._jump)
            self._ego, self._odometry_fault = ego, ""

    def _fault(self, now: float) -> str:
        """A reason to stop that the planner's own watchdogs cannot see, or would misname."""
        for name, inbox, timeout in (
            ("odometry is", self._odometry, self.config.odom_timeout),
            ("obstacles are", self._obstacles.inbox, self.config.obstacle_timeout),
        ):
            if inbox.lead and now - inbox.taken > timeout:
                return f"{name} stamped {inbox.lead:.1f} s in the future; check use_sim_time"
        return self._odometry_fault or self._obstacles.fault or self._targets.fault
