"""The stretches in which a vehicle has somewhere to go, and gets nowhere."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass

from ccrh_planner.geometry.transform import wrap
from ccrh_planner.offline.tick import Tick
from ccrh_planner.plan import Status

SHORTEST = 2.0  # s
MAX_LISTED = 20  # the longest are kept
NO_REASON = "the planner gave no reason"
_RADIUS = 0.15  # m that a stalled vehicle stays within
_WANDER = 1.0  # m, the same while the planner says that it gets nowhere
_TURN = 0.5  # rad; turning on the spot by more is progress


@dataclass
class Stall:
    """``time`` is on the run's own clock, and ``elapsed`` counts from its first tick."""

    time: float
    elapsed: float
    pose: tuple[float, float, float]
    duration: float = 0.0
    reason: str = NO_REASON


class Stalls:
    """Takes a run's ticks.

    Args:
        driven: whether the vehicle obeys the plans. If not, a stall is a stretch of plans to stay.

    Attributes:
        total: s, of all stalls that have ended.
    """

    def __init__(self, driven: bool = True) -> None:
        self.total = 0.0
        self._driven = driven
        self._open: Stall | None = None
        self._ended: list[Stall] = []

    @property
    def current(self) -> Stall | None:
        return self._open if self._open and self._open.duration >= SHORTEST - 1e-6 else None

    def add(self, tick: Tick, elapsed: float) -> None:
        ego, plan = tick.ego, tick.plan
        if ego is None or tick.target is None or plan.status is Status.IDLE:
            self._close()
            return
        pose = ego.x, ego.y, ego.yaw
        # A certified plan has a reason only if the planner sees that it gets nowhere.
        is_stated = plan.status is Status.CERTIFIED and bool(plan.reason)
        if not self._driven:
            if len(plan.poses) and _is_progress(plan.poses[0], plan.poses[-1], is_stated):
                self._close()
                return
        elif self._open:
            is_stated &= self._open.reason != NO_REASON
            if _is_progress(self._open.pose, pose, is_stated):
                self._close()
        stall = self._open = self._open or Stall(plan.time, elapsed, pose)
        stall.duration, stall.reason = elapsed - stall.elapsed, plan.reason or stall.reason

    def longest(self) -> list[Stall]:
        """In order of time, with the one that still lasts."""
        return sorted([*self._ended, *filter(None, [self.current])], key=lambda s: s.elapsed)

    def _close(self) -> None:
        if stall := self.current:
            self.total += stall.duration
            self._ended = heapq.nlargest(MAX_LISTED, [*self._ended, stall], lambda s: s.duration)
        self._open = None


def _is_progress(first: Sequence[float], second: Sequence[float], is_stated: bool) -> bool:
    moved, turned = math.dist(first[:2], second[:2]), abs(wrap(first[2] - second[2]))
    return moved > _WANDER if is_stated else moved > _RADIUS or turned > _TURN
