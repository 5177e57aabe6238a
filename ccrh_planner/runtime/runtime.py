"""The planner behind its topics: messages in, a plan out. The node and replay both drive this."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ccrh_planner.config import Config
from ccrh_planner.config.interface import is_map_file
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import INSTANT, Ego, Goal, LaserScan, PointCloud, Scan
from ccrh_planner.messages.fields import frame_name
from ccrh_planner.messages.map_files import read_map
from ccrh_planner.messages.odometry import odometry_frames, read_odometry
from ccrh_planner.messages.snapshot import Snapshot
from ccrh_planner.plan import Plan, Status
from ccrh_planner.planner import Planner
from ccrh_planner.runtime.cloud_feed import CloudFeed
from ccrh_planner.runtime.frames import Frames
from ccrh_planner.runtime.inbox import MAX_LEAD, Inbox
from ccrh_planner.runtime.jumps import moved
from ccrh_planner.runtime.laser_feed import LaserFeed
from ccrh_planner.runtime.map_feed import MapFeed
from ccrh_planner.runtime.obstacle_feed import ObstacleFeed
from ccrh_planner.runtime.targets import Targets
from ccrh_planner.runtime.tf_buffer import TransformError

_HANDOVER = 0.5  # of a period, which the planner may take over the largest message
_READING_SHARE = 0.25  # of the deadline; what takes longer to read is finished between ticks


class Runtime:
    """Takes messages at any rate, converts the newest at each tick, and survives their faults.

    Call it from one thread at a time.

    Attributes:
        snapshot: what the last tick was planned from.
        clouds: those that the last tick took in.
        failure: the exception that the last tick ended in, if any; ``planner.program`` is then the
            last program built.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.planner = Planner(config)
        self.snapshot = Snapshot()
        self.failure: Exception | None = None
        self.frames = Frames(config.transform_timeout)
        self._odometry = Inbox()
        self._obstacles = ObstacleFeed(self.planner, self.frames)
        self._lasers = LaserFeed(self.planner, self.frames, config, config.laser_topics)
        self._cloud_feed = CloudFeed(self.planner, self.frames, config)
        self._maps = {layer: self._map_feed(layer) for layer in ("", *config.masks)}
        self._targets = Targets(self.frames)
        self._ego: Ego | None = None
        self._simulated: Ego | None = None
        self._scans: tuple[Scan, ...] = ()
        self._sweeps: tuple[LaserScan, ...] = ()
        self.clouds: tuple[PointCloud, ...] = ()
        self._taken: tuple[PointCloud, ...] = ()  # since the last tick
        self._jump: Transform | None = None
        self._odometry_fault = ""
        self._shifts = 0  # of the planner, when the maps were last placed
        self._plan: Plan | None = None
        self.follow(Goal(*config.goal) if config.goal else None)

    def _map_feed(self, layer: str) -> MapFeed:
        name = self.config.masks.get(layer, "")
        is_awaited = not (is_map_file(name) or self.config.options_of(name).optional)
        feed = MapFeed(self.planner, self.frames, layer, name * is_awaited)
        if is_map_file(name):
            feed.set(read_map(Path(name).expanduser(), layer), frame_name(self.config.mask_frame))
        return feed

    def on_odom(self, message: Any) -> None:
        self._odometry.put(message)
        self.frames.add_odometry(message)

    def on_obstacles(self, message: Any) -> None:
        """Take a message of ``config.obstacle_type``."""
        self._obstacles.inbox.put(message)

    def on_scan(self, message: Any, topic: str = "scan") -> None:
        """Take a ``LaserScan``. Each ``topic`` that was ever given must keep sending."""
        self._lasers.put(message, topic)

    def on_cloud(self, message: Any, topic: str = "points") -> None:
        """Take a ``PointCloud2``. Each ``topic`` that was ever given must keep sending."""
        self._cloud_feed.put(message, topic)

    def on_map(self, message: Any, layer: str = "") -> None:
        """Take an ``OccupancyGrid``: the map, or a mask. Its time grows with its size."""
        if layer not in self._maps:
            self._maps[layer] = self._map_feed(layer)
        self._maps[layer].put(message)

    def on_map_update(self, message: Any) -> None:
        """Take an ``OccupancyGridUpdate``, as Nav2's costmaps send."""
        self._maps[""].patch(message)

    def on_target(self, message: Any) -> None:
        """Take a ``PoseStamped``, ``Path`` or ``Trajectory``. The newer counts; no poses cancel.

        Bytes are those of a ``Trajectory`` if ``config.stack`` is Autoware, or else of a ``Path``.
        """
        self._targets.put(message)

    def on_tf(self, message: Any) -> None:
        self.frames.transforms.add(message)

    def on_tf_static(self, message: Any) -> None:
        self.frames.transforms.add(message, static=True)

    def follow(self, target: Route | Goal | None) -> None:
        """Take a target that is in the odometry's frame."""
        self._targets.set(target)

    def clear_memory(self) -> None:
        """Forget the obstacles that sensors have shown. Maps, masks and the target stay."""
        self.planner.clear_memory()

    def configure(self, config: Config) -> None:
        """Take new values of the parameters that are marked live."""
        self.planner.configure(config)
        if config.goal != self.config.goal:
            self.follow(Goal(*config.goal) if config.goal else None)
        self.config, self.frames.timeout = config, config.transform_timeout

    def work(self, expired: Callable[[], bool], spare: float = math.inf) -> bool:
        """Read on in large messages until ``expired``, and say whether there is more to do.

        Args:
            spare: s until the next tick. What cannot be done in steps waits if they are few.
        """
        has_time, ego = spare > _HANDOVER / self.config.rate, self._ego
        if self._obstacles.work(expired, has_time) or self._cloud_feed.work(expired):
            return True
        # A newer cloud waits for the odometry, which may show that the fixed frame has jumped.
        if has_time and ego and self._cloud_feed.is_waiting(ego.time):
            self._take_clouds(ego.time, ego)
        return False

    def tick(
        self, now: float, clock: Callable[[], float] | None = None, simulated: Ego | None = None
    ) -> Plan:
        """The plan at ``now``, which is a stop if anything goes wrong. It never raises.

        Args:
            clock: times the tick and enforces its deadline, as in ``Planner.step``.
            simulated: a vehicle to plan for in place of the one that the odometry reports.
        """
        started = clock() if clock else 0.0
        self.failure, self._simulated, self._jump = None, simulated, None
        self._scans, self._sweeps, self.clouds = (), (), ()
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
            (self.frames.fixed, self.frames.vehicle),
            self._obstacles.note or self._lasers.note or self._cloud_feed.note,
            1e3 * (clock() - started) if clock else 0.0,
            self._scans,
            self._jump,
            self._targets.stamp,
            self._sweeps,
            min(filter(None, (self._lasers.stamp, self._cloud_feed.stamp)), default=None),
            self._maps[""].placed,
            self._targets.heights,
            self.clouds,
            tuple(feed.placed for layer, feed in self._maps.items() if layer and feed.placed),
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
            for feed in self._maps.values():
                feed.rewind()
            self.frames.forget_after(now + MAX_LEAD)
        if now <= 0:
            return self.stop(now, "waiting for the clock to start")
        if self._plan and now == previous:  # the clock is paused
            return self._plan
        self._read_odometry(now)
        if self._ego is not None:  # until then the fixed frame is unknown, and messages wait
            until = started + _READING_SHARE * (self.config.deadline or math.inf)
            self._observe(now, self._ego, lambda: clock is not None and clock() > until)
            self._targets.update(now, self._ego, self.config)
        if fault := self._fault(now):
            return self.stop(now, fault)
        ego, spent = self._simulated or self._ego, clock() - started if clock else 0.0
        return self.planner.step(now, ego, self._targets.current, clock, spent)

    def _observe(self, now: float, ego: Ego, expired: Callable[[], bool]) -> None:
        """Hand the planner what the sensors have sent."""
        if self.config.obstacle_type != "none" or not (self._lasers or self._cloud_feed):
            self._scans = self._obstacles.update(now, ego, self.config, expired)
        for feed in self._maps.values():
            if self._obstacles.shifts != self._shifts:
                feed.reframe()
            feed.update(ego)
        self._shifts = self._obstacles.shifts
        self._sweeps = self._lasers.update(now, ego, self.config, self._obstacles.jumped_at)
        if self._cloud_feed.is_light or not self.config.deadline:
            self._cloud_feed.work(expired)
        self._take_clouds(now, ego)
        self.clouds, self._taken = self._taken, ()

    def _take_clouds(self, now: float, ego: Ego) -> None:
        self._taken += self._cloud_feed.update(now, ego, self.config, self._obstacles.jumped_at)

    def _restart(self) -> None:
        """Forget the world, but not where to go."""
        self.planner.reset()
        self._obstacles.reset()
        self._lasers.reset()
        self._cloud_feed.reset()
        for feed in self._maps.values():
            feed.reframe()
        self._ego, self._odometry_fault, self._taken = None, "", ()

    def _read_odometry(self, now: float) -> None:
        for message in self._odometry.take(now):
            try:
                ego = read_odometry(message, self.config)
            except InputError as error:
                self._odometry_fault = f"odometry: {error}"
                return
            fixed, self.frames.vehicle = odometry_frames(message)
            base = frame_name(self.config.base_frame)
            if base and self.frames.transforms.path(base, fixed):
                self.frames.vehicle = base
            if self.config.stack == "nav2" or self.frames.vehicle == base:
                ego = self._as_in_tf(ego, fixed)
            if fixed != self.frames.fixed:
                self._restart()
                self._targets.reframe()
                self.frames.fixed = fixed
            if self._ego:
                self._jump = self._obstacles.follow(self._ego, ego, self.config)
            if self._jump and self._simulated:
                self._simulated = moved(self._simulated, self._jump)
            self._ego, self._odometry_fault = ego, ""

    def _as_in_tf(self, ego: Ego, fixed: str) -> Ego:
        """Nav2 takes the pose from /tf, where a filter may put a better one than the wheels'."""
        frames = self.frames
        try:
            axle = frames.transforms.lookup(fixed, frames.vehicle, ego.time, frames.timeout)
        except TransformError:
            return ego
        centre = axle.flatten() @ Transform(self.config.axle_offset)
        return moved(ego, centre @ Transform(ego.x, ego.y, ego.yaw).inverse())

    def _fault(self, now: float) -> str:
        """A reason to stop that the planner's own watchdogs cannot see, or would misname."""
        for name, inbox, timeout in (
            ("odometry is", self._odometry, self.config.odom_timeout),
            ("obstacles are", self._obstacles.inbox, self.config.obstacle_timeout),
        ):
            if inbox.lead and now - inbox.taken > timeout:
                return f"{name} stamped {inbox.lead:.1f} s in the future; check use_sim_time"
        fault = self._odometry_fault or self._obstacles.fault or self._targets.fault
        if fault or self._targets.current is None or self._ego is None:
            return fault
        faults = [feed.fault for feed in self._maps.values()]
        faults.append(self._targets.silence(now, self.config.reference_timeout))
        followed = dict.fromkeys([self._targets.frame, *(m.frame for m in self._maps.values())])
        faults += [self.frames.silence(frame, now) for frame in followed if frame]
        fault = next(filter(None, faults), "")
        return fault or (self._silence(now) if self._lasers or self._cloud_feed else "")

    def _silence(self, now: float) -> str:
        """Names a source of obstacles that is silent: to the planner, any one keeps data fresh."""
        scan, timeout = self._obstacles.scan, self.config.obstacle_timeout
        if self.config.obstacle_type != "none":
            if scan is None:
                return "no obstacle data yet"
            if now - scan.time > timeout + INSTANT:
                return f"obstacle data is {now - scan.time:.2f} s old"
        # Scans cannot be placed without odometry, whose silence the planner names.
        is_located = self._ego is not None and now - self._ego.time <= self.config.odom_timeout
        if not is_located:
            return ""
        return self._lasers.fault(now, timeout) or self._cloud_feed.fault(now, timeout)
