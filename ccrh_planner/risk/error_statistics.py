"""The distribution of one class's prediction errors, in a size that does not grow with them."""

from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.risk import ellipses
from ccrh_planner.risk.scale import Scale
from ccrh_planner.risk.scoring import Outcomes

# Scores are rounded up to these, which costs a margin 1% on average.
EDGES = 0.5 * 1.02 ** np.arange(800)
_MIN_SPACING = 1.0  # s between two paths of one obstacle that count as two samples
_FADED = 0.01  # of a sample, under which it is forgotten


@dataclass(frozen=True, eq=False)
class Record:
    """Errors up to each of 0 … K steps ahead, in the obstacle's frame and in units of a ``Scale``.

    Attributes:
        samples: (K + 1,), how many independent paths those that last so long count as.
        tails: (K + 1, B), the share of them whose worst error so far is over each of ``EDGES``.
            The last column is 0.
        means, squares: (K + 1, 2) and (K + 1, 2, 2), the mean of z and of z zᵀ at that step.
        largest: (K + 1,), the largest error so far, m.
    """

    samples: Array
    tails: Array
    means: Array
    squares: Array
    largest: Array

    @staticmethod
    def of(outcomes: Outcomes, scale: Scale, samples: Array) -> "Record":
        """The record of ``outcomes``, which count as ``samples`` (K + 1,)."""
        errors = outcomes.errors[:, : len(samples)]
        known = outcomes.lengths[:, None] >= np.arange(len(samples))
        shapes, paths = scale.shapes(outcomes.features), np.maximum(known.sum(axis=0), 1)[:, None]
        bins = np.searchsorted(EDGES[:-1], ellipses.scores(shapes, errors))
        width = int(bins.max()) + 1
        flat = (bins + width * np.arange(len(samples)))[known]
        counts = np.bincount(flat, minlength=width * len(samples)).reshape(-1, width)
        z = ellipses.whitened(shapes, errors)
        return Record(
            samples=samples,
            tails=(counts.sum(axis=1, keepdims=True) - counts.cumsum(axis=1)) / paths,
            means=z.sum(axis=0) / paths,
            squares=z.transpose(1, 2, 0) @ z.transpose(1, 0, 2) / paths[..., None],
            largest=np.maximum.accumulate(np.linalg.norm(errors, axis=-1).max(axis=0)),
        )

    def joined(self, newer: "Record", limit: Array) -> "Record":
        """With ``newer`` added. What was there fades, so that ``limit`` (K + 1,) samples remain."""
        total = np.minimum(self.samples + newer.samples, limit)
        share = np.minimum(newer.samples / total, 1.0)[:, None]
        tails = np.zeros((len(total), max(self.tails.shape[1], newer.tails.shape[1])))
        tails[:, : self.tails.shape[1]] = (1 - share) * self.tails
        tails[tails * total[:, None] < _FADED] = 0.0
        tails[:, : newer.tails.shape[1]] += share * newer.tails
        return Record(
            samples=total,
            tails=np.minimum(tails, 1.0),
            means=self.means + share * (newer.means - self.means),
            squares=self.squares + share[..., None] * (newer.squares - self.squares),
            largest=np.maximum(self.largest, newer.largest),
        )


def disjoint_share(span: float, intervals: Array | float) -> Array:
    """The share of paths ``span`` s long, started ``intervals`` s apart, that count as samples.

    Those that count neither overlap nor start within a second of each other.
    """
    strides = np.ceil(max(span, _MIN_SPACING) / np.asarray(intervals) - 1e-3)
    return np.asarray(1 / np.maximum(strides, 1))
