"""Whether a laser that keeps sending also keeps measuring."""

import math
from collections import deque

import numpy as np

from ccrh_planner.geometry.transform import wrap
from ccrh_planner.perception.sweep import Sweep

_MOVED, _TURNED = 0.03, 0.02  # m and rad after which a scan must differ
_ROUGH = 0.01  # m; a larger median sixth difference of ranges is noise, which never repeats
_OFF, _OFF_SHARE = 0.05, 0.1  # m by which that share of the returns may seem to have moved


class LaserHealth:
    """Of one laser.

    Attributes:
        frozen: for how long it has repeated a scan that should have changed, s.
    """

    def __init__(self) -> None:
        self.frozen = 0.0
        self._first: Sweep | None = None  # of the run of equal ones
        self._trusted = -math.inf

    def is_repeat(self, sweep: Sweep) -> bool:
        """Take in ``sweep``, and tell whether it is an old one with a new stamp and pose.

        A simulated laser without noise repeats itself rightly, as along a bare corridor.
        """
        first = self._first
        if first is None or first.ranges.tobytes() != sweep.ranges.tobytes():
            self._first, self.frozen = sweep, 0.0
        elif self.frozen or _should_differ(first, sweep):
            self.frozen = sweep.time - self._trusted
            return True
        self._trusted = sweep.time
        return False


def _should_differ(first: Sweep, sweep: Sweep) -> bool:
    is_still = abs(sweep.origin - first.origin) < _MOVED
    if len(sweep.beams) < 3 or (is_still and abs(wrap(sweep.first - first.first)) < _TURNED):
        return False
    ranges = sweep.distances
    if len(ranges) > 8 and np.median(np.abs(np.diff(ranges, 6))) > _ROUGH:
        return True
    # Neighbouring beams meet a surface far apart where they graze it.
    spacings = np.abs(np.gradient(sweep.points))
    return bool(np.mean(first.nearest(sweep.points)[0] > _OFF + spacings) > _OFF_SHARE)


class Drops:
    """Inputs that came too late to be used. One is harmless, but a stream of them hides things."""

    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=3)

    def add(self, time: float) -> None:
        self._times.append(time)

    def are_frequent(self, time: float) -> bool:
        """Whether there were three in the last 2 s."""
        return len(self._times) == self._times.maxlen and time - self._times[0] < 2.0
