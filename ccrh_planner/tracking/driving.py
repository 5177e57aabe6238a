"""How each car is being driven now, read from its last measurements."""

from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import as_complex, as_vectors
from ccrh_planner.tracking.predictors import TrackStates

_USED = 13  # measurements, a little over a second
_LAGS = np.array([1, 5])  # measurements over which an acceleration is taken
_ROLLING = 0.5  # m/s under which a measured yaw is the better heading
_LASTING = np.array([0.35, 0.7])  # m/s², the s.d. of the acceleration that lasts, along and across
_NOISE = 2.0  # of the newest acceleration, over the roughness
_JERK = 1.0  # m/s³, by which an acceleration is out of date
_FIRST_ROUGHNESS = 0.5  # m/s² before there are samples
_PRIOR = 0.3  # samples that it counts as
_TIGHTEST = 0.2  # 1/m, a car's sharpest turn
_SLOWEST_TURN = 1.0  # m/s, under which a change of direction is mostly noise
# Of the line through a car's positions, where no velocity is measured:
_MEMORY = 0.35  # s in which a position's weight dies away
_LEAST_SCATTER = 0.02  # m², added to the squared residuals, as two points fit any line
_BENT, _LEAST_BENT_SCATTER = 6.0, 1e-4  # standard errors from which a bend counts, and m² as above
_BENT_POINTS = 7  # fewer fit a bend by chance
_PARKED, _SIGNIFICANT = 2.0, 2.5  # under this m/s, a speed must be so many standard errors to count
_FIRST_NOVELTY = 3.0  # two positions say much less than one measured velocity
_MOST_SHIFT = 0.5  # m from the filter's position
_ROUGHNESS_BY_ERROR, _MOST_ROUGHNESS = 3.0, 4.0  # m/s² for each m/s of standard error, and at most


@dataclass(frozen=True, eq=False)
class Driving:
    """n cars.

    Attributes:
        places: (n,) x + iy.
        speeds, headings: (n,) of their travel.
        accelerations: (n, 2) along and across it, m/s².
        roughness: (n,), the r.m.s. change in the first from one measurement to the next. Where
            only positions are measured, it follows the doubt about the velocity instead.
        novelty: (n,), 1 while it has too few measurements to show an acceleration, and else 0.
            Positions alone say less, and take about a second to bring it down.
    """

    places: Array
    speeds: Array
    headings: Array
    accelerations: Array
    roughness: Array
    novelty: Array

    @property
    def curvatures(self) -> Array:
        """(n,), 1/m."""
        squares = np.maximum(self.speeds, _SLOWEST_TURN) ** 2
        return np.asarray(np.clip(self.accelerations[:, 1] / squares, -_TIGHTEST, _TIGHTEST))


def read_driving(tracks: TrackStates, rows: Array) -> Driving:
    history, yaws = tracks.history[rows, -_USED:], tracks.yaws[rows]
    places, velocities = as_complex(tracks.positions[rows]), as_complex(tracks.velocities[rows])
    accelerations, roughness, novelty = _accelerations(history, _headings(velocities, yaws)[0])
    # The filter expects a car to change its speed, so it takes much of a position's noise for that.
    fitted = np.flatnonzero(np.isnan(history[:, -1, 3]) & ~np.isnan(history[:, -2, 0]))
    if len(fitted):
        ends, slopes, bends, errors = _curves(history[fitted])
        accelerations[fitted] = as_vectors(bends * np.exp(-1j * np.angle(slopes)))
        squares = np.abs(slopes) ** 2
        doubts = (_SIGNIFICANT * errors) ** 2 * np.maximum(1 - squares / _PARKED**2, 0.0)
        velocities[fitted], shifts = slopes * squares / (squares + doubts), ends - places[fitted]
        places[fitted] += shifts * _MOST_SHIFT / np.maximum(np.abs(shifts), _MOST_SHIFT)
        novelty[fitted] = _FIRST_NOVELTY * np.isnan(history[fitted, :, 0]).mean(axis=1)
        roughness[fitted] = np.minimum(_ROUGHNESS_BY_ERROR * errors, _MOST_ROUGHNESS)
    headings, speeds = _headings(velocities, yaws)
    return Driving(places, speeds, headings, accelerations, roughness, novelty)


def _headings(velocities: Array, yaws: Array) -> tuple[Array, Array]:
    """Headings and speeds (n,). What barely moves rolls along its yaw, forwards or back."""
    headings = np.where(
        (np.abs(velocities) < _ROLLING) & (yaws == yaws), yaws, np.angle(velocities)
    )
    speeds = (velocities * np.exp(-1j * headings)).real
    return headings + np.pi * (speeds < -_ROLLING / 5), np.abs(speeds)


def _curves(history: Array) -> tuple[Array, Array, Array, Array]:
    """The place, velocity and acceleration (n,) now, as x + iy, and the velocity's standard error.

    They are those of a weighted line through the positions, bent as far as a bend is significant.
    """
    known = ~np.isnan(history[..., 0])
    times, points = np.where(known, history[..., 0], 0.0), history[..., 1] + 1j * history[..., 2]
    newest, points = points[:, -1], np.where(known, points - points[:, -1:], 0.0)
    # The last two always count, however far apart they are.
    weights = known * np.exp(times / np.maximum(_MEMORY, -times[:, -2:-1]))
    total = weights.sum(axis=1, keepdims=True)
    times = times - (weights * times).sum(axis=1, keepdims=True) / total
    spread = (weights * times * times).sum(axis=1, keepdims=True)

    def off_line(values: Array) -> tuple[Array, Array]:
        slopes = (weights * times * values).sum(axis=1, keepdims=True) / spread
        means = (weights * values).sum(axis=1, keepdims=True) / total
        return values - means - slopes * times, slopes[:, 0]

    def scatter(misses: Array, least: float) -> Array:
        squares = (weights * np.abs(misses) ** 2).sum(axis=1) + least
        return np.asarray(squares / np.maximum(total[:, 0] - 1.5, _PRIOR))

    (misses, slopes), (bow, tilt) = off_line(points), off_line(times * times / 2)
    size = (weights * bow * bow).sum(axis=1) + 1e-12
    bends = (weights * bow * misses).sum(axis=1) / size
    doubts = _BENT**2 * scatter(misses - bends[:, None] * bow, _LEAST_BENT_SCATTER) / size
    bends *= np.abs(bends) ** 2 / (np.abs(bends) ** 2 + doubts)
    bends *= known.sum(axis=1) >= _BENT_POINTS
    misses -= bends[:, None] * bow
    errors = np.sqrt(scatter(misses, _LEAST_SCATTER) / spread[:, 0])
    return newest - misses[:, -1], slopes + bends * (times[:, -1] - tilt), bends, errors


def _accelerations(history: Array, headings: Array) -> tuple[Array, Array, Array]:
    """From measured velocities. An acceleration counts as far as it stands out of its noise."""
    times, series = history[:, 1:, 0], history[:, 1:, 3] + 1j * history[:, 1:, 4]
    sums = series[:, 1:] + series[:, :-1]
    frames = np.where(np.abs(sums) > 2 * _ROLLING, np.angle(sums), headings[:, None])
    changes = ((series[:, 1:] - series[:, :-1]) * np.exp(-1j * frames))[..., None].view(float)
    spans = (times[:, 1:] - times[:, :-1])[..., None]

    kicks = np.diff(changes / spans, axis=1) ** 2
    known = kicks == kicks
    squares = np.where(known, kicks, 0.0).sum(axis=1)
    squares += _PRIOR * _FIRST_ROUGHNESS**2
    roughness = np.sqrt(squares / (known.sum(axis=1) + _PRIOR))
    # Each lag gives an estimate, whose noise falls with the lag while its staleness grows.
    lags = spans[:, ::-1].cumsum(axis=1)[:, _LAGS - 1]
    estimates = changes[:, ::-1].cumsum(axis=1)[:, _LAGS - 1] / lags
    variances = (_NOISE * roughness[:, None] / _LAGS[:, None]) ** 2 + (_JERK * lags) ** 2
    known = estimates == estimates
    weights = np.where(known, 1 / variances, 0.0)
    total = (weights * np.where(known, estimates, 0.0)).sum(axis=1)
    return total / (weights.sum(axis=1) + _LASTING**-2), roughness[:, 0], 1.0 - known[:, 0, 0]
