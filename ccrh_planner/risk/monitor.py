"""Watches whether obstacles leave their margins more often than promised."""

import math
from typing import Protocol

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.inputs import KINDS
from ccrh_planner.risk import ellipses
from ccrh_planner.risk.scoring import Outcomes
from ccrh_planner.tracking.forecast import TrackFeatures

_SUSPECTED = np.array([2.0, 6.0])  # odds of a miss, as multiples of the promised odds
_ALARM = math.log(3000)  # so a promise that is only just kept has that many samples to an alarm
_CEILING = 1.5 * _ALARM  # so that a warning ends soon after its cause


class Promise(Protocol):
    """A bound's claim about whole paths, which can be tested with no plan."""

    def envelope(
        self, features: TrackFeatures, steps: int, risk: float
    ) -> tuple[Array, Array, Array]:
        """Ellipses that paths should stay in for ``steps`` steps.

        Returns:
            Shapes (J, steps + 1, 2, 2) in the obstacle's frame, their radii (J,), and the chances
            (J,) of leaving: ``risk``, or the least that the samples support.
        """


def misses(promise: Promise, paths: Outcomes, steps: int, risk: float) -> tuple[Array, Array]:
    """Which ``paths`` (n,) left their margins, and the promised chance (n,) of that.

    A path is known only through measurements, so the noise that they report is allowed for.
    """
    shapes, radii, promised = promise.envelope(paths.features, steps, risk)
    shapes = shapes + paths.noise[:, None, None, None] * ellipses.IDENTITY
    return ellipses.scores(shapes, paths.errors[:, : steps + 1])[:, -1] > radii, promised


class Monitor:
    """Page's CUSUM for each class: the log-likelihood ratio of a broken promise to a kept one.

    Args:
        weight: the share of a sample that a path counts as, since paths overlap.

    Attributes:
        warning: empty unless the misses refute the promise.
    """

    def __init__(self, weight: float) -> None:
        self._weight = weight
        self._archive = np.zeros((len(KINDS), len(_SUSPECTED)))
        self._counts = np.zeros((len(KINDS), 3))  # since it was last 0: paths, misses, promised
        self._warnings: dict[int, str] = {}

    @property
    def warning(self) -> str:
        return "; ".join(self._warnings.values())

    def add(self, kinds: Array, missed: Array, promised: Array) -> None:
        """Weigh n paths, as ``misses`` judged them."""
        ratios = missed[:, None] * np.log(_SUSPECTED) - np.log1p(
            promised[:, None] * (_SUSPECTED - 1)
        )
        for kind in set(kinds.tolist()):
            rows = kinds == kind
            added = self._weight * ratios[rows].sum(axis=0)
            evidence = np.clip(self._archive[kind] + added, 0.0, _CEILING)
            self._archive[kind] = evidence
            self._counts[kind] += rows.sum(), missed[rows].sum(), promised[rows].sum()
            paths, left, expected = self._counts[kind]
            if evidence.max() >= _ALARM:
                self._warnings[kind] = (
                    f"{left:.0f} of the last {paths:.0f} {KINDS[kind]} paths left their margins, "
                    f"against {100 * expected / paths:.2g}% promised: the stated risk is too low"
                )
            elif not evidence.any():
                self._counts[kind] = 0.0
                self._warnings.pop(kind, None)
