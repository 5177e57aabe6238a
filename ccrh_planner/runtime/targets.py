"""Goals and reference paths, kept in the fixed frame while their own frame drifts."""

import math
from dataclasses import replace
from typing import Any

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.route import Route
from ccrh_planner.inputs import INSTANT, Ego, Goal
from ccrh_planner.messages.rigid import Rigid
from ccrh_planner.messages.trajectories import read_trajectory
from ccrh_planner.messages.waypoints import Waypoints, read_waypoints
from ccrh_planner.runtime.frames import Frames
from ccrh_planner.runtime.jumps import displacement
from ccrh_planner.runtime.tf_buffer import TransformError

_DRIFT = 0.05  # m that a target's frame may move near the vehicle before it is placed again


class Targets:
    """The newest goal or path. The same object stands for it until it changes or moves.

    Attributes:
        fault: why the newest one cannot be followed.
        stamp: that of its message.
        heights: as in ``Snapshot``.
    """

    def __init__(self, frames: Frames) -> None:
        self.current: Route | Goal | None = None
        self.heights: Array | None = None
        self.fault, self.stamp = "", 0.0
        self._frames = frames
        self._message: Any = None
        self._heard = math.inf  # when the newest message was taken
        self._request: Waypoints | None = None
        self._pose: Rigid | None = None  # of the request's frame, when it was placed

    @property
    def frame(self) -> str:
        """The frame that the target moves with."""
        return self._request.frame if self._request else ""

    def put(self, message: Any) -> None:
        """Take ``Waypoints``, or a message that gives some."""
        self._message = message

    def set(self, target: Route | Goal | None) -> None:
        """Take a target that is in the fixed frame already."""
        self.current, self.fault, self.stamp = target, "", 0.0
        self._message = self._request = self.heights = None
        self._heard = math.inf

    def reframe(self) -> None:
        """Place the target again, since the fixed frame is another one."""
        self._pose = None

    def update(self, now: float, ego: Ego, config: Config) -> None:
        message, self._message = self._message, None
        try:
            if message is not None:
                self._heard = now
                self._accept(_read(message, config))
            if self._request:
                self._follow(self._request, ego, config)
                self.fault = ""
        except InputError as error:
            self.current, self._pose, self.fault = None, None, f"goal or path: {error}"
            if not isinstance(error, TransformError):
                self._request = None

    def silence(self, now: float, timeout: float) -> str:
        """A reason to stop if the target should have been sent again by now."""
        if math.isfinite(self._heard):
            self._heard = min(self._heard, now)  # the clock may have gone back
        age = now - self._heard
        return f"no new reference for {age:.2f} s" if 0 < timeout < age - INSTANT else ""

    def _accept(self, way: Waypoints) -> None:
        previous, self.stamp = self._request, way.stamp
        if way.flaw:
            raise InputError(way.flaw)
        if not way.count:
            self.current, self._request, self.fault = None, None, ""
            return
        self._request = replace(way, frame=way.frame or self._frames.fixed)
        if not (previous and previous.repeats(self._request)):
            self._pose = None

    def _follow(self, request: Waypoints, ego: Ego, config: Config) -> None:
        if self._frames.is_aboard(request.frame):  # placed once, or it would run ahead for ever
            pose = self._frames.pose(request.frame, self.stamp or None)
            self._request = None
        else:
            pose = self._frames.pose(request.frame, None)
            if self._pose is not None:
                drift = (pose @ self._pose.inverse()).flatten()
                if displacement(drift, ego.x, ego.y) <= min(_DRIFT, config.goal_tolerance / 4):
                    return
        self.current, self._pose = request.place(pose, config), pose
        self.heights = None if request.speeds is None else request.heights(pose)


def _read(message: Any, config: Config) -> Waypoints:
    if isinstance(message, Waypoints):
        return message
    if hasattr(message, "points") or (isinstance(message, bytes) and config.stack == "autoware"):
        return read_trajectory(message, config)
    return read_waypoints(message)
