"""Noticing that the vehicle gets no nearer to its target."""

import math

from ccrh_planner.config import Config
from ccrh_planner.route.speeds import cruise_speed

PATIENCE = 5.0  # s without progress, after which the reason is given
_TURN = 0.2  # rad towards the way that count as progress


class StallMonitor:
    """Times how long neither the distance to go nor the turn still needed has fallen.

    Attributes:
        stalled: that time, s. Only ticks that drive count.
    """

    def __init__(self) -> None:
        self.stalled = 0.0
        self._way: object = None
        self._least = self._last = self._least_turn = math.inf

    @property
    def retreat(self) -> float:
        """How much farther there is to go than there once was, m."""
        return max(self._last - self._least, 0.0) if self._last < math.inf else 0.0

    def update(self, config: Config, way: object, distance: float, turn: float) -> None:
        """Note a tick's ``distance`` along ``way``, and the ``turn`` (rad) that would face it."""
        if way != self._way and self._last < math.inf:  # a longer or shorter way is no progress
            self._least += distance - self._last
        self._way, self._last = way, distance
        self.stalled += 1 / config.rate
        if distance < self._least - min(0.25 * cruise_speed(config), config.goal_tolerance / 2):
            self._least, self._least_turn, self.stalled = distance, turn, 0.0
        elif turn < self._least_turn - _TURN:
            self._least_turn, self.stalled = turn, 0.0
