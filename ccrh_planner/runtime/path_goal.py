"""When a goal of Nav2's ``FollowPath`` action has succeeded or failed, and with which code."""

import math
from dataclasses import dataclass
from enum import IntEnum

from ccrh_planner.config import Config
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import Transform, wrap
from ccrh_planner.inputs import Ego, Goal
from ccrh_planner.messages.snapshot import Snapshot
from ccrh_planner.messages.status import is_stalled
from ccrh_planner.plan import Plan, Status

PATIENCE = 1.0  # s for which a stop may last before the goal fails, unless it waits for an input
_AT_REST = 0.01  # m/s, or rad/s


class Code(IntEnum):
    """The result's ``error_code``. Nav2's stock trees recover from 100, 104 and 105."""

    NONE = 0
    UNKNOWN = 100
    INVALID_CONTROLLER = 101
    TF_ERROR = 102
    INVALID_PATH = 103
    PATIENCE_EXCEEDED = 104
    FAILED_TO_MAKE_PROGRESS = 105
    CONTROLLER_TIMED_OUT = 107


# The first of these words that the reason for a stop holds gives its code.
_CAUSES = (
    ("internal error", Code.UNKNOWN),
    ("transform", Code.TF_ERROR),
    ("odometry", Code.TF_ERROR),
    ("goal or path", Code.INVALID_PATH),
    ("laser", Code.CONTROLLER_TIMED_OUT),
    ("cloud", Code.CONTROLLER_TIMED_OUT),
    ("mask", Code.CONTROLLER_TIMED_OUT),
    ("obstacle data", Code.CONTROLLER_TIMED_OUT),
    ("obstacles", Code.CONTROLLER_TIMED_OUT),
)
# These may pass, and the stock trees give up on them at once. A silent laser silences AMCL too.
_WORTH_A_WAIT = (Code.TF_ERROR, Code.CONTROLLER_TIMED_OUT)


@dataclass(frozen=True)
class Verdict:
    """How a goal ended."""

    code: Code = Code.NONE
    text: str = ""


class PathGoal:
    """Watches one drive, through all the paths that replace its first."""

    def __init__(self) -> None:
        self._anchor: Ego | None = None  # where, and when, the vehicle last made progress
        self._gained = 0.0  # m along the paths since then
        self._remaining: tuple[Route | Goal | None, float] = None, 0.0  # at the last tick
        self._last_sound = math.inf  # the time of the last tick that was no stop

    def failure(self, plan: Plan, snapshot: Snapshot, config: Config) -> Verdict | None:
        """The end of the goal, if a stop for a fault has lasted too long."""
        if not _is_fault(plan, snapshot):
            self._last_sound = plan.time
            return None
        self._last_sound = min(self._last_sound, plan.time)
        reason = plan.reason if snapshot.ego else "no odometry yet"
        code = next((code for word, code in _CAUSES if word in reason), Code.PATIENCE_EXCEEDED)
        allowed = (config.progress_timeout or math.inf) if code in _WORTH_A_WAIT else PATIENCE
        return Verdict(code, reason) if plan.time - self._last_sound > allowed else None

    def judge(self, plan: Plan, snapshot: Snapshot, config: Config) -> Verdict | None:
        """The end of the goal, if this tick brings it."""
        ego, failure = snapshot.ego, self.failure(plan, snapshot, config)
        if ego is None or _is_fault(plan, snapshot):
            return failure
        if has_stopped(plan) and snapshot.target and _is_at(ego, snapshot.target, config):
            return Verdict()
        self._measure(snapshot.target, plan.distance_to_goal)
        return self._check_progress(ego, plan.reason, config)

    def _check_progress(self, ego: Ego, reason: str, config: Config) -> Verdict | None:
        """As Nav2's checker, but a move counts only if it has gained ground along the paths."""
        anchor, radius, allowed = self._anchor, config.progress_radius, config.progress_timeout
        has_moved = anchor is not None and math.hypot(ego.x - anchor.x, ego.y - anchor.y) > radius
        has_turned = anchor is not None and 0 < config.progress_angle < abs(
            wrap(ego.yaw - anchor.yaw)
        )
        if (
            anchor is None
            or ego.time < anchor.time
            or has_turned
            or (has_moved and self._gained > 0)
        ):
            self._anchor, self._gained = ego, 0.0
        elif 0 < allowed < ego.time - anchor.time:
            text = f"got less than {radius:g} m further in {allowed:g} s"
            return Verdict(Code.FAILED_TO_MAKE_PROGRESS, f"{text}: {reason}" if reason else text)
        return None

    def _measure(self, target: Route | Goal | None, remaining: float) -> None:
        """A new path may be longer or shorter, which is neither a loss nor a gain."""
        before, left = self._remaining
        if target is before and remaining and left:
            self._gained += left - remaining
        self._remaining = target, remaining


def _is_fault(plan: Plan, snapshot: Snapshot) -> bool:
    """Whether this is a stop, and not one for what is in the way, which may yet go."""
    is_held_up = is_stalled(plan) or plan.vetoed or "near a wall" in plan.reason
    return snapshot.ego is None or (plan.status is Status.STOPPING and not is_held_up)


def has_stopped(plan: Plan) -> bool:
    """Whether the planner holds that it has arrived, and has brought the vehicle to rest."""
    command = plan.command
    is_still = max(abs(command.vx), abs(command.vy), abs(command.yaw_rate)) < _AT_REST
    return plan.status is Status.IDLE and is_still


def _is_at(ego: Ego, target: Route | Goal, config: Config) -> bool:
    """Whether the vehicle's frame, which Nav2's paths are for, is within both tolerances."""
    x, y = target.points[-1] if isinstance(target, Route) else (target.x, target.y)
    yaw = ego.yaw if target.yaw is None else target.yaw
    back = Transform(-config.axle_offset)
    here, there = Transform(ego.x, ego.y, ego.yaw) @ back, Transform(x, y, yaw) @ back
    is_near = math.hypot(here.x - there.x, here.y - there.y) <= config.goal_tolerance
    return is_near and abs(wrap(ego.yaw - yaw)) <= config.goal_yaw_tolerance
