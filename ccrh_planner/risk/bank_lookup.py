"""With a bank: its figures, looked up for the rows of a forecast."""

from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config.uncertainty import MOTIONS
from ccrh_planner.inputs import KINDS
from ccrh_planner.risk.bank import Bank
from ccrh_planner.risk.ellipses import IDENTITY, largest_variance
from ccrh_planner.risk.error_statistics import Record
from ccrh_planner.risk.scale import Scale, diagonal
from ccrh_planner.risk.tolerance import gaussian_region
from ccrh_planner.tracking.forecast import TrackFeatures
from ccrh_planner.tracking.models import STATIC_DRIFT

STATIC = MOTIONS.index("static")


@dataclass(frozen=True, eq=False)
class Place:
    """Where J rows at T instants fall in a bank's tables, which go by class and by step.

    Attributes:
        classes: (J,). Rows that do not move have an index of their own, after the bank's classes.
        ahead: (J, T), the bank's steps since each row's last measurement.
        steps: K, the tables' last.
    """

    classes: Array
    ahead: Array
    steps: int

    def horizons(self) -> Array:
        """(J, T): the whole steps that cover the rows up to each instant; K + 1 stands for more."""
        return np.minimum(np.ceil(self.ahead - 1e-3), self.steps + 1).astype(int)

    def between(self, table: Array) -> Array:
        """(J, T, n) of a ``table`` (classes, K + 1, n) of variances.

        A mix of variances holds the same mix of two errors. Past the table's end they grow as
        under a steady acceleration.
        """
        within = np.minimum(self.ahead, self.steps)
        index = np.minimum(within.astype(int), self.steps - 1)
        low, high = table[self.classes[:, None], index], table[self.classes[:, None], index + 1]
        growth = np.maximum(self.ahead / self.steps, 1.0) ** 4
        return np.asarray((low + (within - index)[..., None] * (high - low)) * growth[..., None])


class Lookup:
    """A bank's scales, stacked so that rows of all classes are served at once.

    Args:
        step: between a forecast's instants, s. Those between the bank's own are held by its
            promise up to the next, since a path is taken to be straight between two of them.
    """

    def __init__(self, bank: Bank, step: float) -> None:
        self._stride = step / bank.step
        self.step, self.steps = bank.step, bank.steps
        names = list(bank.classes)
        self.by_kind = np.array([names.index(bank.class_for(kind)) for kind in KINDS])
        scales = [each.scale for each in bank.classes.values()]
        drift = STATIC_DRIFT**2 * bank.step * np.arange(1, self.steps + 2)[:, None] * np.ones(2)
        self.variances = np.array([*(scale.axes**2 for scale in scales), drift])
        self._exponents = np.array([*(s.exponents for s in scales), 0 * scales[0].exponents])
        self._ranges = np.array([*(scale.ranges for scale in scales), scales[0].ranges])

    def place(self, features: TrackFeatures, instants: int) -> Place:
        classes = np.where(
            features.models == STATIC, len(self.variances) - 1, self.by_kind[features.kinds]
        )
        ahead = features.staleness[:, None] / self.step + self._stride * np.arange(instants)
        return Place(classes, ahead, self.steps)

    def parts(self, features: TrackFeatures, place: Place, variances: Array) -> tuple[Array, Array]:
        """The shapes (J, T, 2, 2) due to motion, from ``variances`` (J, T, 2), and to sensing."""
        scale = Scale(variances, self._exponents[place.classes], self._ranges[place.classes])
        motion = diagonal(variances * scale.gains(features)[:, None] ** 2, features.directed)
        still, count = (features.models == STATIC)[:, None, None, None], variances.shape[1]
        return motion, np.where(still, features.covariances[:, :count], features.sensing[:, :count])


class RecordedMoments:
    """The ``Moments`` of a bank's errors, were they normal. δ is shared by classes and steps."""

    def __init__(self, bank: Bank, confidence: float, step: float) -> None:
        self._lookup = Lookup(bank, step)
        delta = (1 - confidence) / (len(bank.classes) * (bank.steps + 1))
        limits = [_limits(each.record, delta) for each in bank.classes.values()]
        still = np.ones(bank.steps + 1), np.zeros(bank.steps + 1)
        factors, shifts = np.array([*limits, still]).swapaxes(0, 1)[..., None]
        self._table = np.dstack([self._lookup.variances * factors, np.maximum(factors, 1.0)])
        self._shifts = np.maximum.accumulate(shifts[..., 0], axis=1)

    def limits(self, features: TrackFeatures, instants: int) -> tuple[Array, Array]:
        place = self._lookup.place(features, instants)
        values = place.between(self._table)
        motion, sensing = self._lookup.parts(features, place, values[..., :2])
        shifts = self._shifts[place.classes, np.minimum(place.horizons()[:, -1], place.steps)]
        return motion + sensing * values[..., 2, None, None], shifts


def _limits(record: Record, delta: float) -> tuple[Array, Array]:
    """At each step, the most that the variance of z can be, and its mean in that s.d."""
    counts = whole_samples(record.samples)
    mean_radii, inflations = np.array([gaussian_region(n, 2, delta) for n in counts]).T
    centred = record.squares - record.means[:, :, None] * record.means[:, None]
    unbiased = (record.samples / (record.samples - 1))[:, None, None] * centred
    variances = largest_variance(unbiased + 1e-6 * IDENTITY)
    biases = np.linalg.norm(record.means, axis=1) / np.sqrt(variances)
    return inflations**2 * variances, (mean_radii + biases) / inflations


def whole_samples(samples: Array) -> list[int]:
    """``samples`` rounded down to two digits, so that a growing bank seldom needs new quantiles."""
    units = 10 ** np.floor(np.log10(samples) - 1)
    return [int(count) for count in np.floor(samples / units + 1e-9) * units]
