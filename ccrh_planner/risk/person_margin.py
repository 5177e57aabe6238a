"""The guard's promise: a factor on the margin, and the share of people who may leave it.

People are taken to be independent. If k of n have a score over the factor, then with the stated
confidence the share of all people who do is at most the Clopper-Pearson limit for k in n. For the
(k + 1)-th largest score, with k fixed by n, that is the usual rank statistic.
"""

from collections import deque
from functools import lru_cache

import numpy as np
from scipy import special

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import as_complex
from ccrh_planner.inputs import KINDS
from ccrh_planner.risk.person_scores import PersonScorer
from ccrh_planner.tracking.tracker import Tracker

MET = 2.0  # m between someone's outline and the disc around the robot, within which they are met
_UNCALIBRATED = 1.1  # the factor with no samples: about that of recorded people, but no promise
_MOST_FACTOR = 1.25  # times the bank's. Wider margins would freeze the robot, so the share gives.
_REFUTING = 1e-3  # the chance of so many misses, were the bank right, at which it is not believed
_KEPT = 3000  # of the latest people
_STATIC = KINDS.index("static")


def upper_share(misses: int, people: int, delta: float) -> float:
    """The largest share that gives so few ``misses`` in ``people`` with the chance ``delta``."""
    if misses >= people:
        return 1.0
    return float(special.betaincinv(misses + 1, people - misses, 1 - delta))


@lru_cache(maxsize=64)
def allowed_misses(people: int, share: float, delta: float) -> int:
    """The most misses that still support ``share``; 0 if none does."""
    chances = special.bdtr(np.arange(min(int(share * people) + 1, people)), people, share)
    return max(int(np.count_nonzero(chances <= delta)) - 1, 0)


def calibrate(scores: Array, share: float, delta: float) -> tuple[float, float]:
    """The factor that keeps ``share``, or the least share that ``scores`` can show; and that."""
    if not len(scores):
        return _UNCALIBRATED, 1.0
    misses = allowed_misses(len(scores), share, delta)
    return float(np.sort(scores)[-1 - misses]), max(upper_share(misses, len(scores), delta), share)


class PersonMargin:
    """Starts from the scores of the people in a bank, and learns from those whom the robot meets.

    Attributes:
        factor: on ``person_scales``.
        share: of the people met, at most so many leave that margin.
        met: how many have been met since ``start_trip``.
    """

    def __init__(self, config: Config, recorded: Array) -> None:
        self.scorer = PersonScorer()
        self.met = 0
        self._near: set[int] = set()  # serials
        self._counted: set[int] = set()
        self._recorded, self._ended = recorded, deque[float](maxlen=_KEPT)
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._config, self._delta = config, 1 - config.confidence
        self._prior = calibrate(self._recorded, config.at_fault_risk, self._delta)
        self._recalibrate()

    @property
    def scores(self) -> Array:
        """Of the people met, those still in view too."""
        return np.array([*self._ended, *self.scorer.open.values()])

    def start_trip(self) -> None:
        self.met, self._counted = len(self._near), self._near

    def learn(self, tracker: Tracker, robot: complex, extent: float) -> None:
        """Call after each scan. The robot lies within ``extent`` of ``robot``.

        Only where someone is near can an error lead to contact, so only that is scored.
        """
        tracks, before = tracker.tracks, dict(self.scorer.open)
        if not len(tracks) and not before:
            return
        sizes = np.array([each.shape.extent for each in tracks.obstacles.tolist()])
        gaps = np.abs(as_complex(tracks.measured) - robot) - sizes
        is_near = (gaps < extent + MET) & (tracks.kinds != _STATIC)
        self._near = near = set(tracks.serials[is_near].tolist())
        self.met += len(near - self._counted)
        self._counted = (self._counted | near) & set(tracks.serials.tolist())
        for serial in near:  # whoever was never relied on has not left their margin
            self.scorer.open.setdefault(serial, 0.0)
        self._ended += self.scorer.observe(tracker, is_near)
        if self.scorer.open != before:
            self._recalibrate()

    def _recalibrate(self) -> None:
        (factor, share), scores, wanted = self._prior, self.scores, self._config.at_fault_risk
        misses = int(np.count_nonzero(scores > factor))
        is_refuted = bool(misses) and special.bdtrc(misses - 1, len(scores), share) < _REFUTING
        if is_refuted or upper_share(0, len(scores), self._delta) <= max(share, wanted) < 1:
            # The robot's own samples speak for themselves, and the bank stays the floor.
            own, share = calibrate(scores, wanted, self._delta)
            most = factor * (_MOST_FACTOR if self._config.adapt else 1.0)
            factor = min(max(own, factor), most)
            if factor < own:
                misses = int(np.count_nonzero(scores > factor))
                share = max(upper_share(misses, len(scores), self._delta), wanted)
        elif share == 1:
            share = max(upper_share(misses, len(scores), self._delta), wanted)
        self.factor, self.share = factor, share
