"""How large one class's errors tend to be, by look-ahead and by what the filter has seen."""

from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.risk.ellipses import IDENTITY
from ccrh_planner.tracking.forecast import TrackFeatures

FEATURES = (
    "speed",
    "recent_surprise",
    "lasting_surprise",
    "youth",
    "spread_along",
    "spread_across",
)
OWN_FEATURES = 4  # the filter's, which come before the predictor's


@dataclass(frozen=True, eq=False)
class Scale:
    """Semi-axes ``axes[k] · exp(regressors @ exponents)``, along and across, k steps ahead.

    Any scale gives a valid bound; a good one gives small margins. The arrays may have a leading
    axis with a row for each of the features that they are used on.

    Attributes:
        axes: (K + 1, 2), m.
        exponents: (len(FEATURES), 2).
        ranges: (2, len(FEATURES)), the least and the greatest features that were fitted on.
    """

    axes: Array
    exponents: Array
    ranges: Array

    def gains(self, features: TrackFeatures) -> Array:
        """The factors (J, 2) on the axes."""
        held = np.minimum(
            np.maximum(regressors(features), self.ranges[..., 0, :]), self.ranges[..., 1, :]
        )
        return np.asarray(np.exp((held[:, None] @ self.exponents)[:, 0]))

    def shapes(self, features: TrackFeatures) -> Array:
        """(J, K + 1, 2, 2) for fresh measurements, with the doubt that sensing adds."""
        variances = (self.axes * self.gains(features)[:, None]) ** 2
        return diagonal(variances, features.directed) + features.sensing[:, : len(self.axes)]


def regressors(features: TrackFeatures) -> Array:
    """(J, len(FEATURES)). The constants keep the logarithms of still and steady tracks finite."""
    values = np.empty((len(features.speeds), len(FEATURES)))
    values[:, 0] = np.log(features.speeds + 0.2)
    values[:, 1:3] = np.log(features.surprises + 0.03)
    values[:, 3] = np.exp(-features.ages)
    values[:, OWN_FEATURES:] = np.log(features.spreads)
    return values


def diagonal(variances: Array, directed: Array) -> Array:
    """Shapes (J, T, 2, 2) from ``variances`` (J, T, 2); round ones where no heading is known."""
    larger = np.maximum(variances, variances[..., ::-1])
    return np.where(directed[:, None, None], variances, larger)[..., None] * IDENTITY
