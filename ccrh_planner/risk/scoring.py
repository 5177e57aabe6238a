"""Predictions set against what then happened. Fitting, checking and adaptation all use these."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config.uncertainty import MOTIONS
from ccrh_planner.errors import PluginError
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import as_complex, as_vectors
from ccrh_planner.tracking.forecast import Forecast, TrackFeatures
from ccrh_planner.tracking.rows import Rows
from ccrh_planner.tracking.tracker import Tracker

_MAX_GAP = 2.05  # s between measurements, past which the truth between them is unknown
_SLACK = 1e-4  # s, for the rounding of stamps
_MAX_SCANS = 2000  # that are remembered, however close their stamps
_STATIC = MOTIONS.index("static")
_TAIL_POWER = 3.0  # the chance of an error over r falls about as 1 / r³ in recorded people and cars


@dataclass(frozen=True, eq=False)
class Outcomes(Rows):
    """n predictions, each made just after a scan, over T instants a step apart.

    Attributes:
        times: (n,), when each was made.
        errors: (n, T, 2), the later measured path less the predicted, in the obstacle's frame.
        lengths: (n,), the steps for which that path is known; later errors are 0.
        noise: (n,), the variance that measuring adds to those errors, and that the bound's own
            errors do not have, m².
        factors: (n,), on the margins when each was made.
    """

    times: Array
    errors: Array
    lengths: Array
    noise: Array
    factors: Array
    features: TrackFeatures


@dataclass(frozen=True, eq=False)
class _Trial:
    """A forecast of J rows, and the n tracks' last ``detections`` (n, 4) when it was made."""

    forecast: Forecast
    detections: Array
    noise: Array
    factors: Array


class ForecastScorer:
    """Predicts ``steps`` steps ahead, at most once in ``spacing`` s, and follows that up.

    Args:
        recorded: whether the bound's errors were recorded, and so hold the usual sensor's noise.
        risk: the allowed one. A plan may cross a mode that is no likelier, so that is not scored.

    Attributes:
        fault: why the predictor last failed, which leaves nothing to follow up.
    """

    def __init__(
        self, step: float, steps: int, spacing: float, recorded: bool = True, risk: float = 0.05
    ) -> None:
        self.risk, self.fault = risk, ""
        self._ahead = step * np.arange(steps + 1)
        self.spacing, self._recorded = spacing, recorded
        self._open: deque[_Trial] = deque()
        # When each scan came, and the serial, time, x and y (n, 4) of what was new in it.
        self._detections: deque[tuple[float, Array]] = deque(maxlen=_MAX_SCANS)
        self._epoch = -1
        self._due = -np.inf

    def observe(
        self, tracker: Tracker, route: Route | None, factors: Array | None = None
    ) -> list[Outcomes]:
        """Call after each scan. Returns the trials that have run their course.

        Args:
            factors: (len(KINDS),) on the margins now; 1 if there are none.
        """
        if tracker.epoch != self._epoch:
            self._open.clear()
            self._detections.clear()
            self._epoch, self._due = tracker.epoch, -np.inf
        time, tracks = tracker.time, tracker.tracks
        if time is None:
            return []
        table = np.empty((len(tracks), 4))
        table[:, 0], table[:, 1], table[:, 2:] = tracks.serials, tracks.seen, tracks.measured
        fresh = table[tracker.fresh]
        if len(fresh):
            self._detections.append((time, fresh))
        outcomes = []
        while self._open and self._open[0].forecast.times[-1] <= time + _SLACK:
            outcomes.append(self._close(self._open.popleft()))
        if time + _SLACK >= self._due and len(fresh):
            try:
                forecast = tracker.forecast(time + self._ahead, route)
            except PluginError as error:
                self.fault = str(error)
            else:
                features = forecast.features
                variance, usual = tracks.variances[tracks.serials.searchsorted(features.serials)].T
                noise = variance - usual * (self._recorded & (features.models != _STATIC))
                issued = np.ones(len(noise)) if factors is None else factors[features.kinds]
                self._open.append(_Trial(forecast, table, noise, issued))
                self._due = time + self.spacing
        oldest = self._open[0].forecast.times[0] if self._open else np.inf
        while self._detections and self._detections[0][0] < oldest:
            self._detections.popleft()
        return outcomes

    def finish(self) -> list[Outcomes]:
        """The trials that the end of a recording cuts short."""
        return [self._close(self._open.popleft()) for _ in range(len(self._open))]

    def _close(self, trial: _Trial) -> Outcomes:
        forecast, features = trial.forecast, trial.forecast.features
        detections = np.concatenate([trial.detections, *(each for _, each in self._detections)])
        truth, known = _measured_paths(detections, features.serials, forecast.times)
        misses = (truth - as_complex(forecast.positions)) * np.exp(-1j * forecast.headings)
        errors, lengths = as_vectors(misses * known), known.sum(axis=1) - 1
        times = np.full(len(errors), forecast.times[0])
        outcomes = Outcomes(times, errors, lengths, trial.noise, trial.factors, features)
        kept = lengths > 0
        if len(errors) > len(trial.detections):
            gains = _mixture_gains(errors, features, self.risk)
            errors *= gains[:, None, None]
            kept &= gains > 0
        return outcomes if kept.all() else outcomes[kept]


def _mixture_gains(errors: Array, features: TrackFeatures, risk: float) -> Array:
    """Factors (J,) on ``errors`` (J, T, 2) that leave one path to score for each track, and 0s.

    A plan counts Σ wₘ p(rₘ) for room rₘ about modes of probability wₘ. A contact needs every error
    eₘ over its rₘ, so with p(r) ∝ r⁻³ it needs e = (Σ wₘ eₘ⁻³)^(−1/3) over the radius of that risk.
    So the nearest mode's path is scored, grown to the size e: wrong probabilities widen margins.
    """
    is_first = np.diff(features.serials, prepend=-1) != 0
    firsts, tracks, weights = np.flatnonzero(is_first), is_first.cumsum() - 1, features.weights
    # Many like samples of one future are each unlikely, yet no plan can cross them all.
    least = np.minimum(np.maximum.reduceat(weights, firsts) * (1 - 1e-9), risk)[tracks]
    sizes = np.sqrt((errors**2).sum(axis=(1, 2))) + 1e-9
    terms = np.where(weights > least, sizes**-_TAIL_POWER, 0.0)
    nearest = np.lexsort((-terms, tracks))[firsts]
    gains = np.zeros(len(errors))
    gains[nearest] = (terms[nearest] / np.add.reduceat(weights * terms, firsts)) ** (
        1 / _TAIL_POWER
    )
    return gains


def _measured_paths(detections: Array, serials: Array, times: Array) -> tuple[Array, Array]:
    """Tracks' positions x + iy (J, T), interpolated to ``times``, and how far they are known.

    Args:
        detections: (m, 4) serial, time, x and y. Each track has one by the first of ``times``.
    """
    keys = as_complex(detections[:, :2])  # complex numbers sort by serial, then by time
    order = keys.argsort()
    keys, points = keys[order], as_complex(detections[:, 2:])[order]
    wanted = serials[:, None] + 1j * times
    before = keys.searchsorted(wanted + 1j * _SLACK) - 1
    after = np.minimum(keys.searchsorted(wanted - 1j * _SLACK), len(keys) - 1)
    start, end = keys[before].imag, keys[after]
    known = (end.real == wanted.real) & (end.imag >= times - _SLACK)
    known = np.logical_and.accumulate(known & (end.imag - start <= _MAX_GAP), axis=1)
    shares = np.minimum(np.maximum(times - start, 0.0) / np.maximum(end.imag - start, _SLACK), 1.0)
    return points[before] + shares * (points[after] - points[before]), known
