"""Watches whether obstacles leave their margins more often than promised."""

import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.inputs import KINDS

_SUSPECTED = (2.0, 6.0)  # odds of a miss, as multiples of the promised odds
_ALARM = math.log(3000)  # so a promise that is only just kept has that many samples to an alarm
_CEILING = 1.5 * _ALARM  # so that an alarm ends soon after its cause


class Monitor:
    """Page's CUSUM for each class: the log-likelihood ratio of a broken promise to a kept one.

    Args:
        weight: the share of a sample that a path counts as, since paths overlap.

    Attributes:
        refuted: by index into ``KINDS``, the misses that refute the promise.
    """

    def __init__(self, weight: float) -> None:
        self._weight = weight
        self._evidence = [[0.0] * len(_SUSPECTED) for _ in KINDS]
        self._counts = np.zeros((len(KINDS), 3))  # since it was last 0: paths, misses, promised
        self.refuted: dict[int, str] = {}

    def add(self, kind: int, missed: Array, promised: Array) -> None:
        """Weigh n paths of one class: whether they ``missed``, and the ``promised`` chances."""
        count, left, chance = len(missed), np.count_nonzero(missed), float(promised.max())
        evidence = self._evidence[kind]
        for index, odds in enumerate(_SUSPECTED):
            ratio = left * math.log(odds) - count * math.log1p(chance * (odds - 1))
            evidence[index] = min(max(evidence[index] + self._weight * ratio, 0.0), _CEILING)
        self._counts[kind] += count, left, count * chance
        if max(evidence) >= _ALARM:
            paths, misses, expected = self._counts[kind]
            self.refuted[kind] = (
                f"{misses:.0f} of the last {paths:.0f} {KINDS[kind]} paths left their margins, "
                f"against {100 * expected / paths:.2g}% promised"
            )
        elif not any(evidence):
            self._counts[kind] = 0.0
            self.refuted.pop(kind, None)
