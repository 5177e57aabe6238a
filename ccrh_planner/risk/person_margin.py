"""The guard's promise: a factor on the margin, and the share of people who can be driven into.

People are taken to be independent. A bank has scores of each for several meetings, and a meeting is
a miss if its score is over the factor. On a robot, a miss is someone who got in the way of a stop
that the guard admitted. docs/reference/guarantee.md derives both bounds.
"""

import math
from collections.abc import Mapping, Set

import numpy as np
from scipy import special

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.risk.clopper_pearson import upper_share

_UNCALIBRATED = 1.1  # the factor with no samples: about that of recorded people, but no promise
_WIDENING = 0.2  # added to the factor's logarithm at each miss
_MOST_FACTOR = 2.0  # times the bank's. Wider margins would freeze the robot, so the share gives.
_AIM = 0.5  # of at_fault_risk: the share of misses at which the factor settles
_REFUTING = 1e-3  # the chance of so many misses, were the bank right, at which it is not believed
_KEPT = 3000  # of the latest people


def calibrate(scores: Array, share: float, delta: float) -> tuple[float, float]:
    """The least factor that keeps ``share``, or the least share that ``scores`` can show; and that.

    If person i of n misses a share L_i of their meetings, the bound is 1 − (δ Π (1 − L_i))^(1/n).

    Args:
        scores: (people, meetings).
    """
    if not scores.size:
        return _UNCALIBRATED, 1.0
    (people, meetings), falling = scores.shape, -np.sort(-scores, axis=1).ravel()
    order = np.argsort(-falling, kind="stable")
    # Each miss takes one more from the meetings that its person has left.
    products = np.cumprod(1 - 1 / (meetings - order % meetings))
    misses = np.count_nonzero(1 - (delta * products) ** (1 / people) <= share)
    return float(falling[order[misses]]), max(1 - delta ** (1 / people), share)


class PersonMargin:
    """Starts from the scores of the people in a bank, and learns from those whom the robot meets.

    Attributes:
        factor: on ``person_scales``.
        share: of the people met, at most so many can be driven into.
        own_share: the same, by the robot's own count alone.
        met: how many have been met since ``start_trip``.
        misses: among the latest people.
    """

    def __init__(self, config: Config, recorded: Array) -> None:
        self.met = self.misses = 0
        self._near: Set[int] = set()  # serials
        self._counted: Set[int] = set()
        self._is_miss: dict[int, bool] = {}  # by serial, oldest first
        self._recorded, self._widening = recorded, 0.0
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._config, self._delta = config, 1 - config.confidence
        self._prior = calibrate(self._recorded, config.at_fault_risk, self._delta)
        self._recalibrate()

    def start_trip(self) -> None:
        self.met, self._counted = len(self._near), self._near

    def learn(self, tracked: Set[int], near: Set[int], tested: Mapping[int, bool]) -> None:
        """Call after each scan, with serials. Only whoever is ``tested`` for a miss is a sample."""
        self.met += len(near - self._counted)
        self._near, self._counted = near, (self._counted | near) & tracked
        new = tested.keys() - self._is_miss.keys()
        self._is_miss |= dict.fromkeys(sorted(new), False)
        missed = {serial for serial, is_miss in tested.items() if is_miss > self._is_miss[serial]}
        if not (new or missed):
            return
        self._is_miss |= dict.fromkeys(missed, True)
        while len(self._is_miss) > _KEPT:
            del self._is_miss[next(iter(self._is_miss))]
        excess = len(missed) - _AIM * self._config.at_fault_risk * len(new)
        self._widening = min(max(self._widening + _WIDENING * excess, 0.0), math.log(_MOST_FACTOR))
        self._recalibrate()

    def _recalibrate(self) -> None:
        (factor, share), wanted = self._prior, self._config.at_fault_risk
        self.misses, people = sum(self._is_miss.values()), len(self._is_miss)
        is_refuted = self.misses and special.bdtrc(self.misses - 1, people, share) < _REFUTING
        self.own_share = max(upper_share(self.misses, people, self._delta), wanted)
        # A bank with too few people gives way once the robot has met more.
        if is_refuted or (share > wanted and people > len(self._recorded)):
            share = self.own_share
        self.factor, self.share = factor * math.exp(self._widening * self._config.adapt), share
