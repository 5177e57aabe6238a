"""Finds a sensor's noise from second differences of its measurements, apart from the filter.

Of three measurements a and b seconds apart, the middle one is off the line through the others by
an error whose variance on each axis is σ² (1 + (a² + b²) / (a + b)²), plus what the process noise
explains. Medians of those errors give σ², and manoeuvres and id swaps do not move a median.
Positions are compared at a longer lag too, for two reasons. Motion beyond the process noise grows
with the cube of the lag, which tells it from noise. And neighbouring measurements hide an error
that is correlated: what the long lag shows more of it counts twice, since that still hides a part.
"""

import math
from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.inputs import KINDS
from ccrh_planner.tracking.noise import NoiseEstimate
from ccrh_planner.tracking.tracks import Tracks

_SHORT, _LONG, _VELOCITY, _SPEED = range(4)  # the series that are sampled
_LAG = 0.29  # s, the least between the measurements of the long series
_POOL, _RECENT = 200, 30  # samples kept of a series, and those that can raise its estimate at once
_LEAST, _SETTLED = 3, 60  # samples for a first estimate, and from which one a lag is enough
_ROUNDS = 3  # of sampling, for each new estimate
_MEDIAN = 2 * math.log(2)  # of the squared length of a standard normal in the plane
_MANOEUVRE = 30.0  # times the process noise's variance, which one track may show without noise
_OUTLIER = 3.0  # times its class's variance, from which a track has its own estimate
_CORRELATED = 1.8  # the most that correlation adds, over a random walk up to the long lag
_SPEED_RATIO = 2.2  # of the speed that nine tenths stay under, to a new track's s.d.


class NoiseEstimator:
    """Estimates by class, by range where the sensor's position is known, and for odd tracks.

    Args:
        process: (len(KINDS),), the variance that a velocity gains in a second.
        start: by class, what serves until there are samples.
    """

    def __init__(self, process: Array, start: Sequence[NoiseEstimate]) -> None:
        self._process, self._start = process, np.array([astuple(each) for each in start])
        self._pools = [[np.zeros(0, complex)] * 4 for _ in KINDS]  # each: sample + i · range
        self._sampled, self._rounds = -math.inf, [0] * len(KINDS)
        self._is_settled = np.zeros(len(KINDS), dtype=bool)
        # By class: the fields of a NoiseEstimate; then the usual range, the s.d. per metre, and
        # the share of the variance that is correlated.
        self._table = np.column_stack([self._start, np.zeros((len(KINDS), 3))])

    def of(self, kind: str) -> NoiseEstimate:
        return NoiseEstimate(*self._table[KINDS.index(kind), :3].tolist())

    @property
    def initial_velocities(self) -> Array:
        """(len(KINDS),), m/s."""
        return self._table[:, 2]

    @property
    def correlated_shares(self) -> Array:
        """(len(KINDS),), of a position's variance."""
        return self._table[:, 5]

    def variances(self, kinds: Array, ranges: Array | None) -> Array:
        """(n, 2), of measured positions and velocities."""
        table = self._table[kinds]
        if ranges is not None:
            table[:, 0] = np.maximum(
                table[:, 0] + table[:, 4] * (ranges - table[:, 3]), table[:, 0] / 2
            )
        return np.asarray(table[:, :2] ** 2)

    def add(
        self, tracks: Tracks, rows: Array | slice, values: Array, ranges: Array | None, time: float
    ) -> None:
        """Take the new measurements of ``rows``, and bring their histories up to date.

        Args:
            values: (n, 3) complex: the position twice, then the velocity or NaN.
        """
        history, stamps, kinds = tracks.history[rows], tracks.stamps[rows], tracks.kinds[rows]
        moves = np.ones(values.shape, dtype=bool)
        moves[:, _LONG] = False
        if abs(time - self._sampled) >= _LAG or not self._is_settled[kinds].all():
            self._sampled = time
            a, b = stamps[..., 1] - stamps[..., 0], time - stamps[..., 1]
            moves[:, _LONG] = (b[:, _LONG] >= _LAG) & (b[:, _LONG] > b[:, _SHORT])
            share = a / (a + b)
            chord = values - history[..., 0]
            off = np.abs(history[..., 1] - history[..., 0] - share * chord) ** 2 / _MEDIAN
            motion = self._process[kinds, None] * share * b
            motion[:, :_VELOCITY] *= (a * b)[:, :_VELOCITY] / 3
            gain = 2 - 2 * share * (1 - share)
            samples = np.empty((len(values), 4))
            samples[:, :_SPEED] = (off - motion) / gain
            samples[:, _SPEED] = np.abs(chord[:, _LONG]) / (a + b)[:, _LONG]
            samples[~moves[:, _LONG], _LONG::2] = math.nan
            self._pool(kinds, samples, ranges, float(b[:, _SHORT].min()))
            own = np.fmax((off - _MANOEUVRE * motion)[:, _SHORT] / gain[:, _SHORT], 0.0)
            recent = np.concatenate([tracks.jitters[rows, 1:], own[:, None]], axis=1)
            own = np.sort(recent)[:, recent.shape[1] // 2]
            tracks.jitters[rows] = recent
            tracks.own_noise[rows] = own * (own > _OUTLIER * self.variances(kinds, ranges)[:, 0])
        np.copyto(history[..., 0], history[..., 1], where=moves)
        np.copyto(history[..., 1], values, where=moves)
        np.copyto(stamps[..., 0], stamps[..., 1], where=moves)
        np.copyto(stamps[..., 1], time, where=moves)
        tracks.history[rows], tracks.stamps[rows] = history, stamps

    def _pool(self, kinds: Array, samples: Array, ranges: Array | None, period: float) -> None:
        """Add ``samples`` (n, 4), which are NaN where a series has none, and estimate again."""
        entries = samples + 1j * (-1.0 if ranges is None else ranges[:, None])
        for kind in set(kinds.tolist()):
            pools = self._pools[kind]
            for series, new in enumerate(entries[kinds == kind].T):
                new = new[new == new]
                pools[series] = np.concatenate([pools[series], new])[-max(_POOL, len(new)) :]
            # A settled estimate changes slowly, unless the noise has suddenly risen.
            self._rounds[kind] = (self._rounds[kind] + 1) % _ROUNDS
            risen = np.count_nonzero(pools[_SHORT].real[-_RECENT:] > 2 * self._table[kind, 0] ** 2)
            if not (self._is_settled[kind] and self._rounds[kind]) or 2 * risen > _RECENT:
                self._estimate(kind, period)

    def _estimate(self, kind: int, period: float) -> None:
        pools = self._pools[kind]
        short, long, velocity = (_deviation(pool.real) for pool in pools[:_SPEED])
        speeds = np.sort(pools[_SPEED].real)
        speed = speeds[len(speeds) * 9 // 10] if len(speeds) >= _RECENT else 0.0
        lags = max(math.ceil(_LAG / period), 2)
        position = short = math.sqrt(max(short**2 - max(long**2 - short**2, 0) / (lags**3 - 1), 0))
        if period < _LAG:
            position = max(short, min(2 * long - short, _CORRELATED * math.sqrt(lags) * short))
        found = np.array([position, velocity, speed / _SPEED_RATIO, 0.0, 0.0, 0.0])
        self._is_settled[kind] = len(pools[_SHORT]) >= _SETTLED
        if not self._is_settled[kind]:
            found[:3] = np.maximum(found[:3], self._start[kind])
        elif position:
            found[3], slope = _growth(pools[_SHORT])
            found[4:] = slope * position / short, 1 - (short / position) ** 2
        self._table[kind] = found


def _median_root(samples: Array) -> float:
    return math.sqrt(max(np.sort(samples)[(len(samples) - 1) // 2], 0.0))


def _deviation(samples: Array) -> float:
    """The s.d. that ``samples`` of a variance show. It rises with the latest, and falls slowly."""
    if len(samples) < _LEAST:
        return 0.0
    return max(_median_root(samples), 0.75 * _median_root(samples[-_RECENT:]))


def _growth(pool: Array) -> tuple[float, float]:
    """The middle range of a ``pool``, and the s.d. per metre from its near to its far half."""
    pool = pool[pool.imag >= 0]
    if len(pool) < _SETTLED:
        return 0.0, 0.0
    pool = pool[pool.imag.argsort()]
    half = len(pool) // 2
    near, middle, far = pool.imag[[half // 2, half, half + half // 2]].tolist()
    rise = _median_root(pool.real[half:]) - _median_root(pool.real[:half])
    return middle, max(rise, 0.0) / max(far - near, middle / 2, 1.0)
