"""The distribution of one class's prediction errors, in a size that does not grow with them."""

from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import as_complex
from ccrh_planner.risk import ellipses, sectors
from ccrh_planner.risk.scale import Scale
from ccrh_planner.risk.scoring import Outcomes

# Scores are rounded up to these, which costs a margin 1% on average.
EDGES = 0.5 * 1.02 ** np.arange(800)
_MIN_SPACING = 1.0  # s between two paths of one obstacle that count as two samples
_CHUNK = 5000  # paths that are scored at once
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
        sector_tails: as ``tails``, but for the scores of one sector: at each edge, the worst
            sector's. ``None`` in a bank of format 1.
    """

    samples: Array
    tails: Array
    means: Array
    squares: Array
    largest: Array
    sector_tails: Array | None = None

    @staticmethod
    def of(outcomes: Outcomes, scale: Scale, samples: Array) -> "Record":
        """The record of ``outcomes``, which count as ``samples`` (K + 1,)."""
        errors = outcomes.errors[:, : len(samples)]
        known = outcomes.lengths[:, None] >= np.arange(len(samples))
        shapes, paths = scale.shapes(outcomes.features), np.maximum(known.sum(axis=0), 1)[:, None]
        z = ellipses.whitened(shapes, errors)
        counts = np.zeros((len(samples), 1 + sectors.COUNT, len(EDGES)), dtype=int)
        for first in range(0, len(z), _CHUNK):
            rows = slice(first, first + _CHUNK)
            part = as_complex(z[rows])
            scores = np.concatenate([np.abs(part)[..., None], sectors.sector_scores(part)], axis=2)
            _count_over(scores, known[rows], counts)
        counts = counts[..., : np.count_nonzero(counts[:, 0].any(axis=0)) + 1]
        return Record(
            samples=samples,
            tails=counts[:, 0] / paths,
            means=z.sum(axis=0) / paths,
            squares=z.transpose(1, 2, 0) @ z.transpose(1, 0, 2) / paths[..., None],
            largest=np.maximum.accumulate(np.linalg.norm(errors, axis=-1).max(axis=0)),
            sector_tails=counts[:, 1:].max(axis=1) / paths,
        )

    def joined(self, newer: "Record", limit: Array) -> "Record":
        """With ``newer`` added. What was there fades, so that ``limit`` (K + 1,) samples remain."""
        total = np.minimum(self.samples + newer.samples, limit)
        share = np.minimum(newer.samples / total, 1.0)[:, None]

        def mixed(old: Array, new: Array) -> Array:
            tails = np.zeros((len(total), max(old.shape[1], new.shape[1])))
            tails[:, : old.shape[1]] = (1 - share) * old
            tails[tails * total[:, None] < _FADED] = 0.0
            tails[:, : new.shape[1]] += share * new
            return np.asarray(np.minimum(tails, 1.0))

        old, new = self.sector_tails, newer.sector_tails
        return Record(
            samples=total,
            tails=mixed(self.tails, newer.tails),
            means=self.means + share * (newer.means - self.means),
            squares=self.squares + share[..., None] * (newer.squares - self.squares),
            largest=np.maximum(self.largest, newer.largest),
            sector_tails=None if old is None or new is None else mixed(old, new),
        )


def _count_over(scores: Array, known: Array, over: Array) -> None:
    """Add to ``over`` (T, D, len(EDGES)) the paths that have scored over each edge by each instant.

    Args:
        scores, known: (n, T, D) at each instant, and (n, T).
    """
    bins = np.searchsorted(EDGES[:-1], np.maximum.accumulate(scores, axis=1))
    cells, width = scores[0].size, int(bins.max()) + 1
    flat = (bins + width * np.arange(cells).reshape(scores.shape[1:]))[known]
    counts = np.bincount(flat.ravel(), minlength=width * cells).reshape(*scores.shape[1:], width)
    over[..., :width] += counts.sum(axis=2, keepdims=True) - counts.cumsum(axis=2)


def disjoint_share(span: float, intervals: Array | float) -> Array:
    """The share of paths ``span`` s long, started ``intervals`` s apart, that count as samples.

    Those that count neither overlap nor start within a second of each other.
    """
    strides = np.ceil(max(span, _MIN_SPACING) / np.asarray(intervals) - 1e-3)
    return np.asarray(1 / np.maximum(strides, 1))
