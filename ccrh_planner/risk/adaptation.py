"""Adaptive conformal prediction: a factor on each class's margins, from its own scored forecasts.

A path's score is the least factor that would have held it. The factor in use is a quantile of the
latest scores, times e^θ. Each miss raises θ, and each path lowers it by the target's share of
that, but never under 0. So over any n paths the misses number at most target · n + θ / rate,
whatever the data, as in adaptive conformal inference (Gibbs and Candès, 2021).
"""

import math
from collections import deque

import numpy as np
from scipy import special

from ccrh_planner.arrays import Array
from ccrh_planner.risk.envelope import FIRST, SECTOR
from ccrh_planner.risk.levels import LEVELS, TAIL

LEAST_FACTOR, MAX_FACTOR = 0.5, 20.0
TARGET = 0.8  # of the allowed risk, the share of paths that may miss
_SLACK = 0.5  # of the allowed risk: with fewer misses than this, the margins may shrink
_WINDOW = 300  # scores behind a quantile, in whole batches
_PRIOR = 40  # scores that the starting factor counts as
_BATCHES, _HISTORY = 100, 2000  # the most that are kept of either; 100 batches take about 30 s
_TRUSTED = 60  # independent samples from which the margins may shrink
_TAIL_PRIOR = 4.0  # independent samples in the tail that the shape of the bank's counts as
_RATE = 0.008  # of θ, for a miss
_MAX_BATCH = 20  # paths that one batch counts as in θ, so that a dense scene cannot overshoot
_RECENT = (12, 40, 120)  # the latest scores, in which a sudden change shows first
# The misses that refute a level, at 1,000 to 1, by the number that it expects.
_EXPECTED = np.geomspace(1e-5, 1e4, 100)
_REFUTING = np.fmax(special.pdtrik(0.999, _EXPECTED), 0.0) + 1


class Adaptation:
    """The scores of one class, and the factors that they call for.

    Args:
        start: the factor while there are few scores.
        least: under which it never goes.
        weight: the share of a sample that a path counts as, since paths overlap.

    Attributes:
        factors: (3,), by ``WHOLE``, ``SECTOR`` and ``FIRST``. They may be over ``MAX_FACTOR``.
        floors, tail: as in ``Scaling``, for one class.
        count: how many paths were ever scored.
    """

    def __init__(self, start: float, least: float, weight: float) -> None:
        self._start, self._least, self._weight = start, least, weight
        self._sizes: deque[int] = deque()
        self._history = np.zeros((2, 0))  # of the whole paths' scores and sizes
        self._window: deque[Array] = deque()
        self._integral = 0.0
        self.factors = np.full(3, start)
        self.floors: Array | None = None
        self.tail = 0.0, 0.0
        self.count = 0

    def add(self, scores: Array, sizes: Array, issued: Array | None, risk: float) -> None:
        """Take a batch of ``scores`` and ``sizes``, as ``envelope.scores`` gives them.

        Args:
            issued: (n,), the factors that were in use when those forecasts were made.
                ``None`` if these factors are not used, and only tell what the scores call for.
        """
        self._keep(scores, sizes)
        if issued is not None:
            excess = np.count_nonzero(scores[:, 0] > issued) - TARGET * risk * len(scores)
            change = _RATE * excess * min(_MAX_BATCH / len(scores), 1.0)
            self._integral = min(max(self._integral + change, 0.0), math.log(MAX_FACTOR))
        window = np.concatenate(self._window)
        history, sizes = np.sort(self._history)
        whole = _exceeded_by(np.sort(window[:, 0]), TARGET * risk * (len(window) + _PRIOR))
        resting = self._start
        if self._weight * len(history) >= _TRUSTED:
            resting = min(resting, _exceeded_by(history, _SLACK * risk * len(history)))
        whole = max(whole, resting, self._least) * math.exp(self._integral)
        for size in _RECENT:
            latest = self._history[0, -max(size, len(scores)) :]
            allowed = self._unrefuting(len(latest), risk)
            if np.count_nonzero(latest > whole) > allowed:
                whole = _exceeded_by(np.sort(latest), TARGET * risk * (len(latest) + _PRIOR))
        # Errors may be lopsided, or come early, in a way that the bank's were not.
        rank = int(risk * (len(window) + _PRIOR))
        self.factors[:] = whole
        if (window[:, 1:] > whole).sum(axis=0).max() > rank:
            others = np.sort(window, axis=0)[-1 - rank]
            self.factors[SECTOR] = max(whole, others[2:].max())
            self.factors[FIRST] = max(self.factors[SECTOR], others[1])
        self.tail = self._tail_of(sizes)
        # However the tail is drawn, no level keeps a radius that the scores refute.
        ranks = self._unrefuting(len(history), LEVELS).astype(int)
        floors = np.append(history[::-1], 0.0)[np.minimum(ranks, len(history))]
        floors *= (risk / 2 >= LEVELS) & (floors > whole)
        self.floors = floors if floors.any() else None

    def _tail_of(self, sizes: Array) -> tuple[float, float]:
        """Hill's index of ascending ``sizes``, and its weight against the bank's."""
        count = int(TAIL * len(sizes))
        samples = self._weight * count
        if samples < 1 or sizes[-1 - count] <= 0:
            return 0.0, 0.0
        index = float(np.log(sizes[-count:] / sizes[-1 - count]).mean())
        return index, samples / (samples + _TAIL_PRIOR)

    def _keep(self, scores: Array, sizes: Array) -> None:
        self.count += len(scores)
        self._window.append(scores)
        self._sizes.append(len(scores))
        while len(self._sizes) > _BATCHES or sum(self._sizes) - self._sizes[0] >= _HISTORY:
            self._sizes.popleft()
        history = np.concatenate([self._history, (scores[:, 0], sizes)], axis=1)
        self._history = history[:, -sum(self._sizes) :]
        size = sum(map(len, self._window))
        while len(self._window) > _BATCHES or size - len(self._window[0]) >= _WINDOW:
            size -= len(self._window.popleft())

    def _unrefuting(self, paths: int, levels: Array | float) -> Array:
        """The most of so many ``paths`` that can miss without refuting ``levels``."""
        expected = self._weight * paths * levels
        return np.asarray(np.interp(expected, _EXPECTED, _REFUTING) / self._weight)


def _exceeded_by(ascending: Array, count: float) -> float:
    """The least value that at most ``count`` of the scores are over."""
    return float(ascending[-1 - int(count)]) if count < len(ascending) else 0.0
