"""Predictions set against what then happened. Fitting, checking and the monitor all use these."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import rotation
from ccrh_planner.tracking.forecast import Forecast, TrackFeatures
from ccrh_planner.tracking.kalman import applied
from ccrh_planner.tracking.rows import Rows
from ccrh_planner.tracking.tracker import Tracker

_MAX_GAP = 2.05  # s between measurements, past which the truth between them is unknown
_SLACK = 1e-4  # s, for the rounding of stamps


@dataclass(frozen=True, eq=False)
class Outcomes(Rows):
    """n predictions, each made just after a measurement, over T instants a step apart.

    Attributes:
        times: (n,), when each was made.
        errors: (n, T, 2), the later measured path less the predicted, in the obstacle's frame.
        lengths: (n,), the steps for which that path is known; later errors are 0.
        noise: (n,), the variance that the track's measurements report above the usual, m².
    """

    times: Array
    errors: Array
    lengths: Array
    noise: Array
    features: TrackFeatures


@dataclass(frozen=True, eq=False)
class _Detection:
    time: float
    serials: Array
    positions: Array


class ForecastScorer:
    """Predicts ``steps`` steps ahead, at most once in ``spacing`` s, and follows that up."""

    def __init__(self, step: float, steps: int, spacing: float) -> None:
        self._ahead = step * np.arange(steps + 1)
        self._spacing = spacing
        self._open: deque[tuple[Forecast, Array]] = deque()
        self._detections: deque[_Detection] = deque()
        self._epoch = -1
        self._due = -np.inf

    def observe(self, tracker: Tracker, route: Route | None) -> list[Outcomes]:
        """Call after each scan. Returns the trials that have run their course."""
        if tracker.epoch != self._epoch:
            self._open.clear()
            self._detections.clear()
            self._epoch, self._due = tracker.epoch, -np.inf
        time, tracks = tracker.time, tracker.tracks
        if time is None or (self._detections and time <= self._detections[-1].time):
            return []
        seen = tracks.seen == time
        self._detections.append(_Detection(time, tracks.serials[seen], tracks.measured[seen]))
        outcomes = []
        while self._open and self._open[0][0].times[-1] <= time + _SLACK:
            outcomes.append(self._close(*self._open.popleft()))
        if time + _SLACK >= self._due and seen.any():
            self._open.append((tracker.forecast(time + self._ahead, route), tracks.excess.copy()))
            self._due = time + self._spacing
        oldest = self._open[0][0].times[0] if self._open else time
        while self._detections[0].time < oldest:
            self._detections.popleft()
        return outcomes

    def finish(self) -> list[Outcomes]:
        """The trials that the end of a recording cuts short."""
        return [self._close(*self._open.popleft()) for _ in range(len(self._open))]

    def _close(self, forecast: Forecast, noise: Array) -> Outcomes:
        features, start = forecast.features, forecast.times[0]
        detections = [each for each in self._detections if each.time >= start]
        truth, known = _measured_paths(detections, features.serials, forecast.times)
        errors = applied(rotation(-forecast.headings), truth - forecast.positions)
        errors[~known] = 0.0
        # Of a track's several paths, the one that it came nearest to taking is on trial.
        order = np.lexsort(((errors**2).sum(axis=(1, 2)), features.serials))
        rows = order[np.diff(features.serials[order], prepend=-1) > 0]
        lengths = known[rows].sum(axis=1) - 1
        times = np.full(len(rows), start)
        return Outcomes(times, errors[rows], lengths, noise, features[rows])[lengths > 0]


def _measured_paths(
    detections: list[_Detection], serials: Array, times: Array
) -> tuple[Array, Array]:
    """Tracks' positions (J, T, 2), interpolated to ``times``, and how far (J, T) they are known."""
    stamps = np.array([each.time for each in detections])
    points = np.zeros((len(serials), len(stamps), 2))
    seen = np.zeros(points.shape[:2], dtype=bool)
    for column, each in enumerate(detections):
        if len(each.serials):
            rows = np.minimum(np.searchsorted(each.serials, serials), len(each.serials) - 1)
            points[:, column], seen[:, column] = each.positions[rows], each.serials[rows] == serials
    columns, last = np.arange(len(stamps)), len(stamps) - 1
    before = np.maximum.accumulate(np.where(seen, columns, 0), axis=1)
    before = before[:, np.searchsorted(stamps, times + _SLACK) - 1]
    after = np.minimum.accumulate(np.where(seen, columns, last)[:, ::-1], axis=1)[:, ::-1]
    after = after[:, np.minimum(np.searchsorted(stamps, times - _SLACK), last)]
    rows = np.arange(len(serials))[:, None]
    gaps = stamps[after] - stamps[before]
    known = seen[rows, before] & seen[rows, after] & (gaps <= _MAX_GAP)
    known = np.logical_and.accumulate(known & (times <= stamps[last] + _SLACK), axis=1)
    shares = np.clip((times - stamps[before]) / np.maximum(gaps, _SLACK), 0.0, 1.0)[..., None]
    return points[rows, before] + shares * (points[rows, after] - points[rows, before]), known
