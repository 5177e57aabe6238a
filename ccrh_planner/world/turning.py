"""Wider margins for people who are turning, or may be about to.

A bank's scores take no account of either, so these only add to what it promises.
"""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import as_complex
from ccrh_planner.perception.walls import Walls
from ccrh_planner.tracking.forecast import Forecast
from ccrh_planner.tracking.tracks import Tracks

_CORNERS = 0.5  # of a margin, added to it for whoever walks near walls
_NEAR, _BESIDE = 5.0, 1.5  # m around the robot, and around a person, where walls count
_WALL_POINTS, _WALKING = (40, 80), (0.3, 0.7)  # between which it rises: more than a pillar's; m/s
_LAG = 0.2  # s by which a filter trails someone who turns


def corner_factors(forecast: Forecast, walls: Walls, robot: complex) -> Array:
    """(J, 1), on the margins. Near walls, people turn corners."""
    places, counts = as_complex(forecast.positions[:, 0]), np.zeros(len(forecast.ids))
    walking = np.interp(forecast.features.speeds, _WALKING, (0, 1))
    for row in np.flatnonzero(walking * (np.abs(places - robot) < _NEAR)).tolist():
        low, high = places[row] - _BESIDE * (1 + 1j), places[row] + _BESIDE * (1 + 1j)
        points = as_complex(walls.points(low.real, low.imag, high.real, high.imag, zones=False))
        counts[row] = np.count_nonzero(np.abs(points - places[row]) < _BESIDE)
    return np.asarray(1 + _CORNERS * np.interp(counts, _WALL_POINTS, (0, 1)) * walking)[:, None]


def filter_lags(forecast: Forecast, tracks: Tracks) -> Array:
    """(J, T), m to add to the margins of those who were last measured well off their tracks."""
    rows = tracks.serials.searchsorted(forecast.features.serials)
    residuals = np.linalg.norm(tracks.measured[rows] - tracks.means[rows, :2], axis=1)
    lags = np.maximum(residuals - 2 * np.sqrt(tracks.variances[rows, 0]), 0.0)
    return np.asarray(lags[:, None] * (1 + (forecast.times - forecast.times[0]) / _LAG))
