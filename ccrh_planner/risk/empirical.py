"""The ``empirical`` bound: order statistics of whole error paths, with no distribution assumed.

A path's score is the radius of the ellipses that just hold it, in every direction or in one sector
of them. ``levels`` gives the radius that keeps each level of risk.
"""

import math
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import as_complex, as_vectors
from ccrh_planner.inputs import KINDS
from ccrh_planner.risk import ellipses, sectors
from ccrh_planner.risk.bank import Bank
from ccrh_planner.risk.bank_lookup import Lookup, Place
from ccrh_planner.risk.envelope import WHOLE, Envelope, Scaling
from ccrh_planner.risk.levels import LEVELS, level_of, quantiles, tail_index
from ccrh_planner.risk.path_margins import EmpiricalMargins
from ccrh_planner.risk.rescaling import Rescaling
from ccrh_planner.tracking.forecast import Forecast, TrackFeatures
from ccrh_planner.tracking.noise import motion_of

_EGO_SHARE = 0.1  # of the first step's risk, spent on the ego's localisation
_SENSING_REACH = 5.0  # s.d. of sensing error that add to the reach


@dataclass(frozen=True, eq=False)
class _Spread:
    """How J rows may stray at T instants.

    Attributes:
        shapes: (J, T, 2, 2) in the obstacle's frame.
        sensed: (J,), the largest share of a variance that is due to sensing.
        moved: (J,), the share of the last standard deviation that motion alone would give.
        reach: (J, T) each: by physics, by sensing, and the largest error in the bank, m.
        beyond: (J,), whether the row looks farther ahead than the bank does.
    """

    place: Place
    shapes: Array
    sensed: Array
    moved: Array
    reach: tuple[Array, Array, Array]
    beyond: Array


class EmpiricalBound:
    """The tables of one bank. What does not move has the filter's normal error instead."""

    def __init__(self, bank: Bank, config: Config) -> None:
        self._config = config
        self._lookup = Lookup(bank, config.step)
        records = [each.record for each in bank.classes.values()]
        still = ellipses.enclosing_radius(LEVELS, np.arange(1, bank.steps + 2)[:, None])
        tables = [
            *(quantiles(bank, kind, config) for kind in bank.classes),
            (LEVELS + 0 * still, still, still),
        ]
        # Past the bank's last step the shapes are discs of the reach, and their radius is 1.
        levels, *radii = np.array(tables).swapaxes(0, 1)
        self._levels = np.pad(levels, ((0, 0), (0, 1), (0, 0)), mode="edge")
        edge = (0, 0), (0, 1), (0, 0), (0, 0)
        self._squares = np.pad(np.stack(radii, axis=2), edge, constant_values=1.0) ** 2
        # A sensor may be noisier than the bank's was, so its part never gets less than a normal's
        # radius, here for two errors: of the position and of the velocity. Of those that a normal
        # has beyond a radius, under half are so far out in any one sector.
        normal = ellipses.enclosing_radius(self._levels[:, :, None], np.array([[2], [1]]))
        self._shortfalls = np.maximum(normal**2 - self._squares, 0.0)
        near = min(bank.covering(config.certified_horizon * config.step), bank.steps)
        indices = np.array([*(tail_index(each.tails[near]) for each in records), math.inf])
        classes = np.where(
            [motion_of(config, kind) == "static" for kind in KINDS], -1, self._lookup.by_kind
        )
        self._recorded = np.sqrt(self._squares[classes, near, 0]), indices[classes]
        self._rescaling: Rescaling | None = None
        largest = np.array([*(each.largest for each in records), np.zeros(bank.steps + 1)])
        self._table = np.dstack([self._lookup.variances, largest**2])

    def margins(
        self,
        forecast: Forecast,
        steps: int,
        risk: float,
        ego_covariance: Array | None,
        scaling: Scaling | None = None,
    ) -> EmpiricalMargins:
        features = forecast.features
        spread = self._spread(features, steps, features.persistent[:, : steps + 1])
        levels, radii = self._tables(spread, steps)
        physical, sensing, largest = spread.reach
        if scaling is not None:
            strays = self._rescale(radii, features, spread, scaling, risk)
            physical = physical * np.maximum(scaling.factors[features.kinds, WHOLE, None], 1.0)
            if strays is not None:
                widths = np.sqrt(ellipses.largest_variance(spread.shapes))
                largest = np.maximum(largest, strays * widths)
        base = pad = 0.0
        if ego_covariance is not None and ego_covariance.any():
            base = _EGO_SHARE * risk / steps
            deviation = np.sqrt(np.maximum(ellipses.largest_variance(ego_covariance), 0.0))
            pad = float(deviation * ellipses.enclosing_radius(base, 1))
        # The columns of each ellipse's root in the fixed frame, as x + iy.
        first, below, last = ellipses.root(spread.shapes)
        columns = np.zeros((*first.shape, 2), complex)
        columns.real[..., 0], columns.imag[..., 0], columns.imag[..., 1] = first, below, last
        columns *= np.exp(1j * forecast.headings[:, : steps + 1, None])
        roots = as_vectors(columns).swapaxes(2, 3)
        return EmpiricalMargins(
            shapes=roots @ roots.swapaxes(2, 3),
            whitening=ellipses.at_both_ends(as_complex(roots)),
            reach=ellipses.at_both_ends(np.maximum(physical + sensing, largest) + pad),
            levels=levels,
            radii=radii,
            weights=features.weights,
            base=base,
            pad=pad,
            confidence=self._config.confidence,
            first_step_limit=risk / steps,
            floor=float(levels[:, 0, 0].max(initial=0.0)),
        )

    def _rescale(
        self, radii: Array, features: TrackFeatures, spread: _Spread, scaling: Scaling, risk: float
    ) -> Array | None:
        known = self._rescaling
        if known is None or known.scaling is not scaling or known.risk != risk:
            known = self._rescaling = Rescaling(scaling, risk, *self._recorded)
        stated: Array | float = 0.0
        if known.shrinks and features.persistent.any():
            lasting = ellipses.largest_variance(features.persistent[:, : spread.shapes.shape[1]])
            # Twice, since the newest measurement's part of such an error is in the filter's own.
            shares = 2 * lasting / ellipses.largest_variance(spread.shapes)
            stated = np.minimum(shares.max(axis=1), 1.0)
        guessed = spread.sensed * features.unsure
        return known.apply(radii, features.kinds, (guessed, stated, spread.moved), spread.beyond)

    def envelope(
        self, features: TrackFeatures, steps: int, risk: float, lengths: Array | None = None
    ) -> Envelope:
        """See ``Promise``."""
        spread = self._spread(features, steps, None)
        levels, radii = self._tables(spread, steps if lengths is None else lengths)
        radii, promised = radii[:, :3, level_of(risk)], levels[:, 0, 0]
        promised, guessed = np.maximum(promised, risk), spread.sensed * features.unsure
        return Envelope(spread.shapes, radii, sectors.HALF_WIDTH, promised, guessed)

    def reach(self, features: TrackFeatures, steps: int, factors: Array) -> Array:
        """(J, steps + 1): how far from its forecast each row is taken to be able to get, m."""
        physical, sensing, largest = self._spread(features, steps, None).reach
        return np.asarray(np.maximum(physical * np.maximum(factors, 1)[:, None] + sensing, largest))

    def _spread(self, features: TrackFeatures, steps: int, persistent: Array | None) -> _Spread:
        config, place = self._config, self._lookup.place(features, steps + 1)
        values = place.between(self._table)
        motion, sensing = self._lookup.parts(features, place, values[..., :2])
        if persistent is not None:
            sensing = sensing + persistent
        doubt = np.abs(ellipses.largest_variance(sensing))
        sensed = (doubt / (doubt + np.minimum(motion[..., 0, 0], motion[..., 1, 1]))).max(axis=1)
        times = place.ahead * self._lookup.step
        physical = times * (config.reach_speed + config.reach_acceleration / 2 * times)
        reach = physical, _SENSING_REACH * np.sqrt(doubt), np.sqrt(values[..., 2])
        shapes = motion + sensing
        moved = motion[:, -1, 0, 0] + motion[:, -1, 1, 1]
        moved = np.sqrt(moved / (shapes[:, -1, 0, 0] + shapes[:, -1, 1, 1]))
        beyond = place.ahead[:, -1] - 1e-3 > place.steps
        if beyond.any():
            radii = np.maximum(reach[0] + reach[1], reach[2])[beyond, :, None, None]
            shapes[beyond] = (radii**2 + ellipses.TINY) * ellipses.IDENTITY
            sensed[beyond] = 0.0
        return _Spread(place, shapes, sensed, moved, reach, beyond)

    def _tables(self, spread: _Spread, steps: Array | int) -> tuple[Array, Array]:
        """Rising levels and falling radii (J, 4, len(LEVELS)), as in ``EmpiricalMargins``."""
        place = spread.place
        covering = place.horizons()
        horizons = covering[:, :2].copy()
        horizons[:, 0] = covering[np.arange(len(covering)), steps]
        horizons[spread.beyond] = place.steps + 1
        index = place.classes[:, None], horizons
        squares = self._shortfalls[index] * spread.sensed[:, None, None, None]
        squares += self._squares[index]
        return self._levels[index].repeat(2, axis=1), np.sqrt(squares).reshape(-1, 4, len(LEVELS))
