"""The scale of the guard's margin, by which a person's errors are turned into scores.

    scale(lead) = √((a + (b + c · speed) · lead · stretch)² + (k σ)²)

The lead counts from the person's last measurement, and σ is the error that the sensor explains.
The margin is a factor times that scale.
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.risk.ellipses import largest_variance
from ccrh_planner.tracking.forecast import Forecast

LONGEST_LEAD = 2.0  # s for which a forecast is followed up, and so the longest stop that is covered
# The shape that was thinnest at 1% on recorded people. Any shape is valid; the factor corrects it.
_LEAST, _DRIFT, _DRIFT_BY_SPEED = 0.02, 0.42, 0.1  # a, b and c: m, m/s, and a share of the speed
_LINEAR = 0.8  # s, after which errors grow as lead^1.5
DEVIATIONS = 2.5  # k


def motion_scales(speeds: Array | float, leads: Array) -> Array:
    """The part of the scale that is due to what people do, m."""
    stretch = np.sqrt(np.maximum(leads / _LINEAR, 1.0))
    return np.asarray(_LEAST + (_DRIFT + _DRIFT_BY_SPEED * speeds) * leads * stretch)


def person_scales(forecast: Forecast) -> Array:
    """(J, T), m."""
    features = forecast.features
    leads = features.staleness[:, None] + (forecast.times - forecast.times[0])
    sensing = np.abs(largest_variance(features.sensing + features.persistent))
    motion = motion_scales(features.speeds[:, None], leads)
    return np.asarray(np.sqrt(motion * motion + DEVIATIONS**2 * sensing))
