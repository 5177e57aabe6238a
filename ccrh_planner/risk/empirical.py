"""The ``empirical`` bound: order statistics of whole error paths, with no distribution assumed.

A path's score is the radius of the ellipses that just hold it. If at most m of n samples score
over r, and the binomial tail P(Bin(n, p) ≤ m) is δ′, then a new path scores over r with chance p
at most, unless the samples misled, which has chance δ′. δ is shared among all classes, horizons
and ``LEVELS`` of p, so the planner may choose among them after seeing the samples.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.risk import ellipses
from ccrh_planner.risk.bank import Bank
from ccrh_planner.risk.bank_lookup import Lookup, Place, whole_samples
from ccrh_planner.risk.error_statistics import EDGES
from ccrh_planner.risk.margins import Assessment, Region
from ccrh_planner.tracking.forecast import Forecast, TrackFeatures

_DECADE = (1.0, 1.25, 1.6, 2.0, 2.5, 3.2, 4.0, 5.0, 6.3, 8.0)
LEVELS = np.array([1e-6, 1e-5, *np.outer((1e-4, 1e-3, 1e-2), _DECADE).flat, 0.1, 0.15, 0.25, 0.45])
_FLOOR_SHARE = 0.25  # of a table's δ, spent on its lowest level
_EGO_SHARE = 0.1  # of the first step's risk, spent on the ego's localisation
_SENSING_REACH = 5.0  # s.d. of sensing error that add to the reach
_TOLERANCE = 1e-4  # m, so that a solver's rounding cannot tip a plan into the next level


@lru_cache(maxsize=1024)
def allowances(samples: int, delta: float) -> tuple[Array, Array]:
    """The levels p that ``samples`` support, and for each the share that may score over its radius.

    There is one for each of ``LEVELS``. Those out of reach repeat the floor, where the share is 0.
    """
    floor = -math.expm1(math.log(_FLOOR_SHARE * delta) / samples)
    above = np.flatnonzero(floor < LEVELS)
    each = (1 - _FLOOR_SHARE) * delta / max(len(above), 1)
    counts = np.zeros(len(LEVELS))
    counts[above] = np.nan_to_num(np.floor(special.bdtrik(each, samples, LEVELS[above])))
    # Where a level allows no sample over its radius, it says less than the floor does.
    return np.where(counts > 0, LEVELS, floor), counts / samples


def quantiles(bank: Bank, kind: str, config: Config) -> tuple[Array, Array]:
    """One class's levels and radii (K + 1, len(LEVELS)), by horizon."""
    # Most of δ goes to the horizons that a tick needs when its measurements are fresh.
    delay = math.ceil(config.actuation_delay / bank.step - 1e-6)
    steps = config.certified_horizon
    weights = np.ones(bank.steps + 1)
    for horizon, weight in ((1, 0.75), (2, 0.75), (steps, 1.5), (steps + 1, 1.0)):
        weights[min(delay + horizon, bank.steps)] += weight * bank.steps
    deltas = (1 - config.confidence) / len(bank.classes) * weights / weights.sum()
    record = bank.classes[kind].record
    rows = map(allowances, whole_samples(record.samples), deltas.tolist())
    levels, shares = np.array(list(rows)).swapaxes(0, 1)
    return levels, EDGES[(record.tails[:, None] > shares[..., None]).sum(axis=2)]


@dataclass(frozen=True, eq=False)
class _Spread:
    """How J rows may stray at T instants.

    Attributes:
        shapes, reach: (J, T, 2, 2) in the obstacle's frame, and (J, T).
        sensed: (J,), the largest share of a variance that is due to sensing.
        beyond: (J,), whether the row looks farther ahead than the bank does.
    """

    place: Place
    shapes: Array
    reach: Array
    sensed: Array
    beyond: Array


class EmpiricalBound:
    """The tables of one bank. What does not move has the filter's normal error instead."""

    def __init__(self, bank: Bank, config: Config) -> None:
        self._config = config
        self._lookup = Lookup(bank)
        records = [each.record for each in bank.classes.values()]
        still = ellipses.enclosing_radius(LEVELS, np.arange(1, bank.steps + 2)[:, None])
        tables = [
            *(quantiles(bank, kind, config) for kind in bank.classes),
            (LEVELS + 0 * still, still),
        ]
        # Past the bank's last step the shapes are discs of the reach, and their radius is 1.
        levels, radii = np.array(tables).swapaxes(0, 1)
        self._levels = np.pad(levels, ((0, 0), (0, 1), (0, 0)), mode="edge")
        self._radii = np.pad(radii, ((0, 0), (0, 1), (0, 0)), constant_values=1.0)
        # A sensor may be noisier than the bank's was, so its part never gets less than a normal's
        # radius, here for two errors: of the position and of the velocity.
        normal = ellipses.enclosing_radius(self._levels, 2)
        self._shortfalls = np.maximum(normal**2 - self._radii**2, 0.0)
        largest = np.array([*(each.largest for each in records), np.zeros(bank.steps + 1)])
        self._table = np.dstack([self._lookup.variances, largest**2])

    def margins(
        self, forecast: Forecast, steps: int, risk: float, ego_covariance: Array | None
    ) -> "EmpiricalMargins":
        spread = self._spread(forecast.features, steps)
        base = pad = 0.0
        if ego_covariance is not None and ego_covariance.any():
            base = _EGO_SHARE * risk / steps
            deviation = np.sqrt(np.maximum(ellipses.largest_variance(ego_covariance), 0.0))
            pad = float(deviation * ellipses.enclosing_radius(base, 1))
        return EmpiricalMargins(
            shapes=ellipses.in_fixed_frame(spread.shapes, forecast.headings),
            reach=spread.reach,
            whole=self._quantile_table(spread, steps),
            first=self._quantile_table(spread, 1),
            weights=forecast.features.weights,
            base=base,
            pad=pad,
            confidence=self._config.confidence,
            first_step_limit=risk / steps,
        )

    def envelope(
        self, features: TrackFeatures, steps: int, risk: float
    ) -> tuple[Array, Array, Array]:
        """See ``monitor.Promise``."""
        spread = self._spread(features, steps)
        table = self._quantile_table(spread, steps)
        radii = table.radius(np.full(len(features), risk))
        return spread.shapes, radii, np.maximum(table.floors, risk)

    def reach(self, features: TrackFeatures, steps: int) -> Array:
        """(J, steps + 1): how far from its forecast each row is taken to be able to get, m."""
        return self._spread(features, steps).reach

    def _spread(self, features: TrackFeatures, steps: int) -> _Spread:
        config, place = self._config, self._lookup.place(features, steps + 1)
        values = place.between(self._table)
        motion, sensing = self._lookup.parts(features, place, values[..., :2])
        doubt = np.abs(ellipses.largest_variance(sensing))
        sensed = (doubt / (doubt + np.minimum(motion[..., 0, 0], motion[..., 1, 1]))).max(axis=1)
        times = place.ahead * config.step
        physical = times * (config.reach_speed + config.reach_acceleration / 2 * times)
        reach = np.maximum(physical + _SENSING_REACH * np.sqrt(doubt), np.sqrt(values[..., 2]))
        shapes = motion + sensing
        beyond = place.horizons(steps) > place.steps
        if beyond.any():
            shapes[beyond] = (reach[beyond, :, None, None] ** 2 + ellipses.TINY) * ellipses.IDENTITY
            sensed[beyond] = 0.0
        return _Spread(place, shapes, reach, sensed, beyond)

    def _quantile_table(self, spread: _Spread, instant: int) -> "QuantileTable":
        place = spread.place
        index = place.classes, np.where(spread.beyond, place.steps + 1, place.horizons(instant))
        squares = self._radii[index] ** 2 + spread.sensed[:, None] * self._shortfalls[index]
        return QuantileTable(self._levels[index], np.sqrt(squares))


@dataclass(frozen=True, eq=False)
class QuantileTable:
    """For each of J rows, rising ``levels`` of risk and the falling ``radii`` that keep them."""

    levels: Array
    radii: Array

    @property
    def floors(self) -> Array:
        return self.levels[:, 0]

    def radius(self, risks: Array) -> Array:
        """The least radii (J,) that keep ``risks`` (J,), or else the floors."""
        kept = self.levels <= np.maximum(risks * (1 + 1e-12), self.floors)[:, None]
        return np.asarray(np.where(kept, self.radii, math.inf).min(axis=1))

    def risk(self, radii: Array) -> Array:
        """The least levels (J,) that ``radii`` (J,) keep; an infinite radius has no risk."""
        risks = np.where(self.radii <= radii[:, None], self.levels, 1.0).min(axis=1)
        return np.asarray(risks * (radii != math.inf))


@dataclass(frozen=True, eq=False)
class EmpiricalMargins:
    """One radius holds a row's whole path, so there is no sum over steps.

    Attributes:
        shapes, reach: (J, C + 1, 2, 2) in the fixed frame, and (J, C + 1).
        whole, first: for all the certified steps, and for the first alone.
        weights: (J,), the probability of each row.
        base, pad: the chance that the ego is farther than ``pad`` m from where it thinks.
    """

    shapes: Array
    reach: Array
    whole: QuantileTable
    first: QuantileTable
    weights: Array
    base: float
    pad: float
    confidence: float
    first_step_limit: float

    @property
    def floor(self) -> float:
        return float(self.whole.floors.max(initial=0.0))

    def region(self, share: float) -> Region:
        instants, risks = self.shapes.shape[1], share / self.weights
        radii = np.repeat(self.whole.radius(risks)[:, None], instants, axis=1)
        radii[:, :2] = np.maximum(radii[:, :2], self.first.radius(risks / (instants - 1))[:, None])
        shapes = self.shapes * radii[..., None, None] ** 2
        return Region(shapes, self.pad + _TOLERANCE)

    def assess(self, normals: Array, gaps: Array) -> Assessment:
        gaps = gaps - self.pad
        room = ellipses.room(self.shapes, normals, gaps)
        room[gaps > ellipses.at_both_ends(self.reach)] = math.inf
        steps = np.minimum(room[..., 0], room[..., 1]).max(axis=2, initial=-math.inf)
        risks = self.whole.risk(steps.min(axis=1))
        first = self.weights @ np.minimum(self.first.risk(steps[:, 0]), risks)
        return Assessment(self.weights * risks, self.base, min(1.0, float(first) + self.base))
