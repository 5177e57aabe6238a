"""A sweep's returns, cut into the pieces of surface that they lie on."""

from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.perception.sweep import Sweep

LARGEST_MOVER = 1.2  # m across
_GAP = 0.05  # m between neighbouring returns of one surface, on top of two beams' spacing
_LOOSE_GAP = 0.15  # the same for a wall, which may have holes


@dataclass(frozen=True, eq=False)
class Clusters:
    """k runs of neighbouring returns, of m in all. Points are complex numbers.

    Attributes:
        labels: (m,), the cluster of each of the sweep's points.
        counts: (k,), of returns.
        centres: (k,), of the things themselves, behind their returns.
        widths: (k,), m.
        on_structure: (m,), whether a point lies on something too long to be taken for a mover.
    """

    labels: Array
    counts: Array
    centres: Array
    widths: Array
    on_structure: Array

    @staticmethod
    def of(sweep: Sweep) -> "Clusters":
        points, beams = sweep.points, sweep.beams
        spacing = sweep.ranges[beams] * sweep.increment
        gaps = np.abs(points - np.roll(points, 1))
        is_next = (beams - np.roll(beams, 1)) % (len(sweep.ranges) + (not sweep.is_closed)) == 1
        labels, counts, means, spans = _runs(points, gaps > _GAP + 2 * spacing * is_next)
        chains, _, _, lengths = _runs(points, gaps > _LOOSE_GAP + 2 * spacing)
        sights = means - sweep.origin
        widths = spans + np.abs(sights) * sweep.increment
        # A round thing's centre is 0.4 widths behind its returns, but two legs merged are flat.
        depths = np.interp(widths, (0.075, 0.2, 0.35, 0.45, 0.6), (0.03, 0.08, 0.08, 0.18, 0.24))
        centres = means + np.exp(1j * np.angle(sights)) * depths
        return Clusters(labels, counts, centres, widths, (lengths > LARGEST_MOVER)[chains])

    def mean(self, values: Array) -> Array:
        """Of ``values`` (m,) over each cluster's points, (k,)."""
        return np.asarray(np.bincount(self.labels, values, len(self.counts)) / self.counts)


def _runs(points: Array, breaks: Array) -> tuple[Array, Array, Array, Array]:
    """Each point's run, and each run's count, mean and span. The last run may join the first."""
    if not len(points):
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int), points, np.zeros(0)
    labels = (np.cumsum(breaks) - 1) % max(np.count_nonzero(breaks), 1)
    counts = np.bincount(labels)
    means = (np.bincount(labels, points.real) + 1j * np.bincount(labels, points.imag)) / counts
    # Evenly spread points have a standard deviation of their span over √12.
    spreads = np.bincount(labels, np.abs(points - means[labels]) ** 2) / counts
    return labels, counts, means, np.sqrt(12 * spreads * (counts - 1) / (counts + 1))
