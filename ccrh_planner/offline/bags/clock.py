"""The clock that a bag's header stamps are on, as a function of the recorder's."""

import bisect
from array import array

import numpy as np
from scipy.ndimage import median_filter

from ccrh_planner.arrays import Array

MAX_SETBACK = 1.0  # s; a stamp farther back than this is a restart of the clock, not a late one
MAX_GAP = 30.0  # s of silence that are ticked through; a longer one is skipped
_LATENCY = (-0.05, 0.5)  # s from stamp to receipt, within which the two clocks are one


class DataClock:
    """Where the two clocks agree it is the recorder's, so that every delay is replayed.

    Otherwise, as under simulation time, it runs from one odometry stamp to the next.

    Args:
        received, stamps: (n,) of the odometry, s.

    Attributes:
        first, last: the times of the first odometry and of the latest.
    """

    def __init__(self, received: Array, stamps: Array) -> None:
        low, high = np.percentile(received - stamps, [10, 90])
        if _LATENCY[0] <= low and high <= _LATENCY[1]:
            received = stamps = np.array([received.min(), received.max()])
            rates = np.ones(2)
        else:
            received, stamps = _in_order(received, stamps)
            rates = _rates(received, stamps)
        self._received, self._stamps, self._rates = (
            array("d", a) for a in (received, stamps, rates)
        )
        self.first, self.last = float(stamps[0]), float(stamps.max())

    def at(self, received: float) -> float:
        """The time when a message was received."""
        index = bisect.bisect_right(self._received, received) - 1
        if index < 0:
            return self._stamps[0] + (received - self._received[0])
        return self._stamps[index] + self._rates[index] * (received - self._received[index])


def _in_order(received: Array, stamps: Array) -> tuple[Array, Array]:
    """Without stray stamps, and with late ones raised to the newest before them."""
    # Padding by reflection about the ends keeps a steady clock's own first and last stamps.
    typical = median_filter(np.pad(stamps, 2, "reflect", reflect_type="odd"), 5)[2:-2]
    sound = np.abs(stamps - typical) <= MAX_SETBACK
    received, stamps = np.maximum.accumulate(received[sound]), stamps[sound]
    restarts = np.flatnonzero(np.diff(stamps) < -MAX_SETBACK) + 1
    runs = [np.maximum.accumulate(run) for run in np.split(stamps, restarts)]
    return received, np.concatenate(runs)


def _rates(received: Array, stamps: Array) -> Array:
    """Seconds of data for each of the recorder's, from each stamp on. Breaks get the mean."""
    waits, gains = np.diff(received), np.diff(stamps)
    steady = (gains >= 0) & (gains <= MAX_GAP) & (waits > 0)
    rates = np.full(len(stamps), gains[steady].sum() / waits[steady].sum() if steady.any() else 1.0)
    rates[:-1][steady] = gains[steady] / waits[steady]
    return rates
