"""Obstacle messages on their way into the planner's tracks."""

import dataclasses
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import Ego, Scan
from ccrh_planner.messages.detections import READERS
from ccrh_planner.messages.fields import seconds
from ccrh_planner.messages.obstacles import read_in_steps
from ccrh_planner.messages.rigid import Rigid
from ccrh_planner.planner import Planner
from ccrh_planner.runtime.frames import Frames
from ccrh_planner.runtime.inbox import Inbox
from ccrh_planner.runtime.jumps import best_explanation, displacement, moved, vehicle_jump
from ccrh_planner.runtime.tf_buffer import TransformError

_SCANS_PER_TICK = 32
_OBSTACLES_PER_TICK = 500  # scans before the newest are used only within this
_SCAN_SPACING = 0.04  # s; closer scans tell the filter little more
_STEPS = 64  # of reading between two looks at the clock; an object takes two
_MAX_JUMPS_IN_A_ROW = 2  # more are a twist that is wrong, not jumps
_LARGE, _LARGE_BYTES = 200, 200_000  # objects or bytes in a message, past which it takes over 5 ms
_STILL = Transform()


@dataclass(frozen=True)
class _View:
    """A scan, the pose of its frame, and the vehicle as /tf placed it if that frame is aboard."""

    scan: Scan
    frame: str
    pose: Rigid
    vehicle: Ego | None
    fault: str = ""
    note: str = ""


class ObstacleFeed:
    """Feeds scans to a planner, and moves its tracks when the localisation jumps.

    Where ticks have a deadline, a large message is read and handed over between them.

    Attributes:
        fault: why the newest message could not be used in full.
        shifts: how often the planner has been told of a jump.
        jumped_at: when the odometry last jumped.
    """

    def __init__(self, planner: Planner, frames: Frames) -> None:
        self.inbox, self.shifts = Inbox(), 0
        self._planner, self._frames = planner, frames
        self._early: Any = None  # a message that was taken since the last tick
        self.reset()

    def reset(self) -> None:
        self.inbox.rewind()
        if self._early is not None:  # it may belong to what comes after the reset
            self.inbox.put(self._early)
        self.fault = self._note = ""
        self._jumps_in_a_row = 0
        self._last: _View | None = None
        self._waiting: Any = None  # a message whose transform may yet arrive
        self._job: Iterator[None] = iter(())  # the reading of the messages that were taken
        self._results: deque[_View | str] = deque()  # what it has read, or why it could not
        self._is_large = False  # whether the job is
        self._is_overdue = False  # whether a tick has passed its results by
        self._scans: list[Scan] = []  # what the planner was given since the last tick
        self._tick: tuple[float, Ego, Config] | None = None  # the last
        # Jumps of the odometry that the tracks have made, but that no scan has shown yet.
        self._unseen, self.jumped_at = _STILL, -math.inf

    @property
    def scan(self) -> Scan | None:
        """The newest scan, in the fixed frame."""
        return self._last.scan if self._last else None

    @property
    def note(self) -> str:
        """What is amiss in the inputs, though it does not stop the vehicle."""
        if self._jumps_in_a_row > _MAX_JUMPS_IN_A_ROW:
            return "the odometry's twist does not match its motion; check odom_twist_frame"
        return self._note

    def follow(self, before: Ego, after: Ego, config: Config) -> Transform | None:
        """The jump between two odometries, if any. The tracks keep their place about the ego."""
        move = vehicle_jump(before, after, config)
        self._jumps_in_a_row = self._jumps_in_a_row + 1 if move else 0
        if move is None or self._jumps_in_a_row > _MAX_JUMPS_IN_A_ROW:
            return None
        self._shift(_STILL, move)
        self._unseen, self.jumped_at = move @ self._unseen, after.time
        return move

    def update(
        self, now: float, ego: Ego, config: Config, expired: Callable[[], bool]
    ) -> tuple[Scan, ...]:
        """Give the planner what has arrived, and return what it has had since the last tick.

        What is large, or still being read when time has ``expired``, is left for ``work``.
        """
        if config.obstacle_type == "none":
            self._last = _View(Scan(now), self._frames.fixed, Rigid(), None)
            self._planner.observe(self._last.scan)
            return (self._last.scan,)
        self._tick, self._early = (now, ego, config), None
        if not (self._is_large or self._read_on(expired)):
            self._start(self._due(now, config), ego, config)
            if not self._is_large:
                self._read_on(expired)
        if not self._is_large:
            self._hand_over(ego, config)
        self._is_overdue = bool(self._results)
        scans, self._scans = tuple(self._scans), []
        return scans

    def work(self, expired: Callable[[], bool], has_time: bool) -> bool:
        """Go on until time has ``expired``, and say whether more can be done before the next tick.

        Args:
            has_time: whether that tick is far enough off for the tracker to take a message.
        """
        if self._tick is None or self._read_on(expired):
            return self._tick is not None
        now, ego, config = self._tick
        if self._is_large:
            if not (has_time or self._is_overdue):
                return False
            self._hand_over(ego, config)
            self._is_large = self._is_overdue = False
        if _is_large(self.inbox.newest, config):
            self._early = self.inbox.newest
            self._start(self._due(now + 1 / config.rate, config), ego, config)
        return self._is_large

    def _start(self, messages: list[Any], ego: Ego, config: Config) -> None:
        self._is_large = any(_is_large(message, config) for message in messages)
        self._job = self._read_all(messages[-1:] if self._is_large else messages, ego, config)

    def _read_on(self, expired: Callable[[], bool]) -> bool:
        """Read until time has ``expired``, and say whether any is left."""
        steps = 1 if self._is_large else _STEPS
        return any(step % steps == 0 and expired() for step, _ in enumerate(self._job, 1))

    def _hand_over(self, ego: Ego, config: Config) -> None:
        while self._results:
            result = self._results.popleft()
            if isinstance(result, str):
                self.fault = result
            else:
                self.fault, self._note = result.fault, result.note
                self._observe(result, ego, config)
                self._scans.append(result.scan)
        del self._scans[:-_SCANS_PER_TICK]

    def _due(self, now: float, config: Config) -> list[Any]:
        messages = self.inbox.take(now, _SCANS_PER_TICK, _SCAN_SPACING)
        if not messages:
            return [] if self._waiting is None else [self._waiting]
        size = len(getattr(messages[-1], READERS[config.obstacle_type][0]))
        return messages[-max(1, _OBSTACLES_PER_TICK // (size + 1)) :]

    def _read_all(self, messages: list[Any], ego: Ego, config: Config) -> Iterator[None]:
        for message in messages:
            self._waiting = None
            try:
                yield from self._read(message, ego, config)
            except InputError as error:
                self._results.append(f"obstacles: {error}")
                self._waiting = message if isinstance(error, TransformError) else None

    def _read(self, message: Any, ego: Ego, config: Config) -> Iterator[None]:
        frame, stamp = self._frames.of(message), seconds(message.header.stamp)
        pose, vehicle = self._frames.pose(frame, stamp), self._vehicle(frame, stamp, ego, config)
        for read in read_in_steps(message, pose, config):
            if read:
                self._results.append(_View(read.scan, frame, pose, vehicle, read.fault, read.note))
            else:
                yield

    def _vehicle(self, frame: str, stamp: float, ego: Ego, config: Config) -> Ego | None:
        if not self._frames.is_aboard(frame):
            return None
        try:
            axle = self._frames.pose(self._frames.vehicle, stamp).flatten()
        except TransformError:
            return None
        move = axle @ Transform(config.axle_offset) @ Transform(ego.x, ego.y, ego.yaw).inverse()
        return dataclasses.replace(moved(ego, move), time=stamp)

    def _observe(self, view: _View, ego: Ego, config: Config) -> None:
        """Bring the tracks into the scan's coordinates, update them, and return to the ego's."""
        move = self._move(view, ego, config)
        self._shift(self._unseen, move)
        self._planner.observe(view.scan)
        late = self._unseen is not _STILL and view.scan.time < self.jumped_at
        self._unseen = self._unseen @ move.inverse() if late else _STILL
        self._shift(_STILL, self._unseen)
        self._last = view

    def _shift(self, old: Transform, new: Transform) -> None:
        if old is not new:
            self._planner.shift(new @ old.inverse())
            self.shifts += 1

    def _move(self, view: _View, ego: Ego, config: Config) -> Transform:
        """The jump between the last scan's coordinates and this one's."""
        last = self._last
        if last is None or self._jumps_in_a_row > _MAX_JUMPS_IN_A_ROW:
            return _STILL
        if last.vehicle and view.vehicle:
            return vehicle_jump(last.vehicle, view.vehicle, config) or _STILL
        moves = [_STILL] if self._unseen is _STILL else [self._unseen, _STILL]
        if view.frame == last.frame and view.pose != last.pose:
            slip = (view.pose @ last.pose.inverse()).flatten()
            if displacement(slip, ego.x, ego.y) > config.jump_distance / 2:
                moves.append(slip)
        return best_explanation(last.scan, view.scan, moves) if len(moves) > 1 else _STILL


def _is_large(message: Any, config: Config) -> bool:
    """Whether reading ``message`` would delay a tick that has a deadline."""
    if message is None or not config.deadline:
        return False
    items = getattr(message, READERS[config.obstacle_type][0])
    return len(items) > _LARGE or getattr(items, "nbytes", 0) > _LARGE_BYTES
