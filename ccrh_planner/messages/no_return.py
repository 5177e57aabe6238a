"""Which of a laser's empty beams met nothing, and which measured nothing.

REP 117 has ``inf`` for the first and NaN for the second, but many drivers write 0 or NaN for both.
A failure that is read as open space erases walls, so that reading must be earned.
"""

import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import wrap

_FAR_SHARE, _FAR = 0.7, 8.0  # of range_max, and m: from either, a surface may fade out of reach
_LESSONS = 3  # scans that must show a habit before it holds for every beam
_DROPOUT = 3  # beams; fewer empty ones in a row are a failed measurement
_CODE = 8  # beams with one value past range_max: it is a code, and no measurement
_OPEN_SHARE = 0.25  # of the beams; a laser that never had more returns stands in the open
_ABOARD = 0.5  # m; a nearer return may be from a cover, and is no sign of life
_LOST_VIEW = math.radians(25)  # more than a walker or a door's edge uncovers between two scans
_LOST_SHARE, _LEFT_SHARE = 0.5, 0.02  # of the beams with returns, before a blackout and in it
_AT_THE_LIMIT = 0.15  # m beyond range_min, from where a surface may be inside it a scan later


class Driver:
    """What one laser's scans have shown of its driver.

    Args:
        word: what it writes for no return, as in ``TopicOptions``; if empty, that is learned.
    """

    def __init__(self, word: str = "") -> None:
        self._word, self._is_told = word, bool(word)
        self._lessons = {"zero": 0, "nan": 0}
        self._was_enclosed = False
        self._near: Array = np.zeros(0, bool)  # the last scan's returns from well within reach
        self._at_the_limit = self._near  # beams whose last return was about to be too near
        self._blind = self._near
        self._yaw = 0.0

    def read(
        self, given: Array, limits: tuple[float, float], increment: float, yaw: float
    ) -> Array:
        """``given`` (n,), with ``inf`` for no return and NaN for no measurement.

        Args:
            limits: the laser's least and greatest range.
            increment, yaw: the angle between beams, and the laser's heading.
        """
        nearest, reach = limits
        is_closed = (len(given) + 0.75) * abs(increment) > math.tau
        is_return = (given > 0) & (given >= nearest) & (given < reach)
        ranges = np.where(is_return, given, np.where(given >= reach, math.inf, math.nan))
        ranges[given == -math.inf] = nearest or math.nan  # too close to measure
        far = min(_FAR_SHARE * reach, _FAR)
        if not self._is_told and _has_own_word(given, reach):
            self._word = "inf"
        self._was_enclosed |= bool(is_return.mean() > _OPEN_SHARE)

        self._resize(len(given))
        is_empty = ~is_return & (given != -math.inf)
        turn, self._yaw = abs(wrap(yaw - self._yaw)), yaw
        # What is blind already turns with the laser.
        wide = (_LOST_VIEW + turn * (not self._blind.any())) / max(abs(increment), 1e-6)
        blind = self._gone_blind(given, is_empty, wide, is_closed)
        self._near = is_return & (given < far)
        self._at_the_limit = np.where(
            is_return, given < nearest + _AT_THE_LIMIT, self._at_the_limit
        )
        if not is_empty.any():
            return ranges

        runs = _Runs(is_empty, is_closed)
        edge = np.fmax(*runs.edges(given))
        is_sound = ~blind & ~(self._at_the_limit & (edge < nearest + _AT_THE_LIMIT))
        if self._word != "inf":
            is_open = not self._was_enclosed and bool((is_return & (given > _ABOARD)).any())
            is_wide = runs.lengths >= min(_DROPOUT, len(given))
            shown = is_sound & is_wide & ((edge >= far) | is_open)
            for word, blank in (("zero", given == 0), ("nan", np.isnan(given))):
                ranges[blank & is_wide & self._means_open(word, blank & shown)] = math.inf
        ranges[is_empty & ~is_sound] = math.nan
        return ranges

    def _resize(self, count: int) -> None:
        """Some drivers send a few beams more or fewer with each turn."""
        if len(self._near) != count:
            old = np.arange(count) * len(self._near) // count
            self._near, self._at_the_limit, self._blind = (
                np.append(each, False)[old]
                for each in (self._near, self._at_the_limit, self._blind)
            )

    def _means_open(self, word: str, shown: Array) -> Array | bool:
        """Where ``word`` is no return, given the beams of this scan in which it plainly is."""
        if self._is_told:
            return word == self._word
        self._lessons[word] += bool(shown.any())
        return self._lessons[word] >= _LESSONS or shown

    def _gone_blind(self, given: Array, is_empty: Array, wide: float, is_closed: bool) -> Array:
        """The empty beams around where much that was near has vanished at once, until it is back.

        ``inf`` is a measurement, and is doubted only when all has vanished.
        """
        if 1 - is_empty.mean() <= _LEFT_SHARE and (
            self._near.mean() > _LOST_SHARE or self._blind.mean() >= 1 - _LEFT_SHARE
        ):
            self._blind = is_empty
            return is_empty
        blank = is_empty & ~(given > 0)
        lost = blank & (self._near | self._blind)
        self._blind = np.zeros(len(given), bool)
        if blank.all() and lost.sum() >= _DROPOUT:
            self._blind = blank
        elif lost.sum() >= wide:
            self._blind = lost & (_Runs(lost, is_closed).lengths >= wide)
        if not self._blind.any():
            return self._blind
        labels = _Runs(blank, is_closed).labels
        return np.asarray(blank & np.isin(labels, labels[self._blind]))


class _Runs:
    """The stretches of neighbouring beams for which ``mask`` holds. Other beams' values are void.

    Attributes:
        labels, lengths: (n,), of each beam's stretch.
    """

    def __init__(self, mask: Array, is_closed: bool) -> None:
        self._others, self._is_closed = np.flatnonzero(~mask), is_closed
        self.labels = np.cumsum(~mask)  # the beams between two others share a number
        if is_closed and len(self._others):
            self.labels %= len(self._others)
        self.lengths = np.bincount(self.labels, mask)[self.labels]

    def edges(self, values: Array) -> tuple[Array, Array]:
        """The ``values`` just before and after each beam's stretch; NaN where there is none."""
        beside = values[self._others]
        first = beside[-1] if self._is_closed and len(beside) else math.nan
        padded = np.concatenate([[first], beside, [math.nan]])
        return padded[self.labels], padded[self.labels + 1]


def _has_own_word(given: Array, reach: float) -> bool:
    """Whether the scan says "no return" with ``inf`` or a code. Then 0 and NaN are faults."""
    beyond = given[given >= reach]
    top = beyond.max(initial=0.0)
    return bool(top == math.inf or np.count_nonzero(beyond == top) >= _CODE)
