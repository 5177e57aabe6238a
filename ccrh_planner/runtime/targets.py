"""Goals and reference paths, kept in the fixed frame while their own frame drifts."""

from dataclasses import replace
from typing import Any

import numpy as np

from ccrh_planner.errors import InputError
from ccrh_planner.geometry.route import MAX_POINTS, Route
from ccrh_planner.inputs import Ego, Goal
from ccrh_planner.messages import fields
from ccrh_planner.messages.rigid import Rigid
from ccrh_planner.messages.waypoints import Waypoints, read_waypoints
from ccrh_planner.runtime.frames import Frames
from ccrh_planner.runtime.jumps import displacement

_DRIFT = 0.05  # m that a target's frame may move near the vehicle before it is placed again


class Targets:
    """The newest goal or path. The same object stands for it until it changes or moves.

    Attributes:
        fault: why the newest one cannot be followed.
        stamp: that of its message.
    """

    def __init__(self, frames: Frames, stop_at_end: bool) -> None:
        self.current: Route | Goal | None = None
        self.fault, self.stamp = "", 0.0
        self._frames, self._stop_at_end = frames, stop_at_end
        self._message: Any = None
        self._request: Waypoints | None = None
        self._pose: Rigid | None = None  # of the request's frame, when it was placed

    def put(self, message: Any) -> None:
        """Take what ``read_waypoints`` does."""
        self._message = message

    def set(self, target: Route | Goal | None) -> None:
        """Take a target that is in the fixed frame already."""
        self.current, self.fault, self.stamp = target, "", 0.0
        self._message = self._request = None

    def reframe(self) -> None:
        """Place the target again, since the fixed frame is another one."""
        self._pose = None

    def update(self, ego: Ego) -> None:
        message, self._message = self._message, None
        try:
            if message is not None:
                self._accept(message)
            if self._request:
                self._follow(self._request, ego)
                self.fault = ""
        except InputError as error:
            self.current, self._pose, self.fault = None, None, f"goal or path: {error}"

    def _accept(self, message: Any) -> None:
        previous, self._request = self._request, None
        way = read_waypoints(message)
        self.stamp = way.stamp
        if way.count > MAX_POINTS:
            raise InputError(f"{way.count} points, but the limit is {MAX_POINTS}")
        if not way.count:
            self.current, self.fault = None, ""
            return
        if not fields.is_usable(np.abs(way.points).max()):
            raise InputError("a position is not finite")
        self._request = replace(way, frame=way.frame or self._frames.fixed)
        if not (previous and previous.repeats(self._request)):
            self._pose = None

    def _follow(self, request: Waypoints, ego: Ego) -> None:
        if self._frames.is_aboard(request.frame):  # placed once, or it would run ahead for ever
            pose = self._frames.pose(request.frame, self.stamp or None)
            self.current, self._request = request.place(pose, self._stop_at_end), None
            return
        pose = self._frames.pose(request.frame, None)
        if self._pose is not None:
            drift = (pose @ self._pose.inverse()).flatten()
            if displacement(drift, ego.x, ego.y) <= _DRIFT:
                return
        self.current, self._pose = request.place(pose, self._stop_at_end), pose
