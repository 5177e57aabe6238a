"""One score for each person: the worst error of any forecast of them, over the margin's scale.

    scale(lead) = √((a + (b + c · speed) · lead · stretch)² + (k σ)²)

The lead counts from the person's last measurement, and σ is the error that the sensor explains.
The guard's margin is a factor times that scale, so someone leaves it only if their score is larger.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import as_complex
from ccrh_planner.inputs import INSTANT, KINDS
from ccrh_planner.risk.ellipses import largest_variance
from ccrh_planner.tracking.forecast import Forecast
from ccrh_planner.tracking.tracker import Tracker

LONGEST_LEAD = 2.0  # s for which a forecast is followed up, and so the longest stop that is covered
# The shape that was thinnest at 1% on recorded people. Any shape is valid; the factor corrects it.
_LEAST, _DRIFT, _DRIFT_BY_SPEED = 0.04, 0.85, 0.15  # a, b and c: m, m/s, and a share of the speed
_LINEAR = 0.8  # s, after which errors grow as lead^1.5
_DEVIATIONS = 2.5  # k
_STATIC = KINDS.index("static")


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
    return np.asarray(np.sqrt(motion * motion + _DEVIATIONS**2 * sensing))


class _Issued(NamedTuple):
    """A forecast's times (T,), serials (J,), paths x + iy (J, T) and scales (J, T)."""

    times: Array
    serials: Array
    paths: Array
    scales: Array


class PersonScorer:
    """Sets forecasts against the later measurements of their tracks.

    Attributes:
        open: the score so far of each track that is still followed, by its serial.
    """

    def __init__(self) -> None:
        self.open: dict[int, float] = {}
        self._issued: deque[_Issued] = deque()
        self._epoch = -1

    def issue(self, forecast: Forecast, scales: Array, lead: float = LONGEST_LEAD) -> None:
        """Follow ``forecast``, which has these ``person_scales``, for ``lead`` s."""
        if len(scales):
            near = slice(int(forecast.times.searchsorted(forecast.times[0] + lead - INSTANT)) + 1)
            paths, serials = as_complex(forecast.positions[:, near]), forecast.features.serials
            self._issued.append(_Issued(forecast.times[near], serials, paths, scales[:, near]))

    def observe(self, tracker: Tracker, counts: Array | bool = True) -> list[float]:
        """Call after each scan. Returns the final scores of the tracks that have ended.

        Args:
            counts: (n,), the tracks whose new measurements are scored.
        """
        tracks, time, issued = tracker.tracks, tracker.time, self._issued
        if tracker.epoch != self._epoch:
            issued.clear()
            self._epoch = tracker.epoch
        while issued and (time is None or issued[0].times[-1] < time - INSTANT):
            issued.popleft()
        rows = np.flatnonzero(tracker.fresh & counts & (tracks.kinds != _STATIC))
        if len(rows) and issued:
            # A path is known only through measurements, so their own noise is allowed for.
            noise = np.maximum(tracks.variances[rows, 0] - tracks.variances[rows, 1], 0.0)
            serials, places = tracks.serials[rows], as_complex(tracks.measured[rows])
            scores = self._scores(float(tracks.seen[rows].max()), serials, places, noise)
            for serial, score in zip(serials.tolist(), scores.tolist(), strict=True):
                if score >= 0:
                    self.open[serial] = max(score, self.open.get(serial, 0.0))
        ended = self.open.keys() - set(tracks.serials.tolist()) if self.open else ()
        return [self.open.pop(serial) for serial in sorted(ended)]

    def _scores(self, time: float, serials: Array, places: Array, noise: Array) -> Array:
        """(n,): the worst over the open forecasts, or −1 for a track that is in none."""
        worst = np.full(len(serials), -1.0)
        for times, known, paths, scales in self._issued:
            if not times[0] + INSTANT < time <= times[-1] + INSTANT:
                continue
            step = min(int(times.searchsorted(time)), len(times) - 1) - 1
            share = (time - times[step]) / (times[step + 1] - times[step])
            ours, rows = np.nonzero(serials[:, None] == known)
            misses = np.abs(paths[rows, step : step + 2] @ (1 - share, share) - places[ours])
            sizes = scales[rows, step : step + 2] @ (1 - share, share)
            # The guard keeps clear of every mode, so the nearest one counts.
            nearest = np.full(len(serials), np.inf)
            np.minimum.at(nearest, ours, misses / np.sqrt(sizes**2 + _DEVIATIONS**2 * noise[ours]))
            worst[ours] = np.maximum(worst[ours], nearest[ours])
        return worst
