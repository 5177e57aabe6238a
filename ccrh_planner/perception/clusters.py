"""A sweep's returns, cut into the pieces of surface that they lie on."""

from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.perception.sweep import Sweep

WALL_LENGTH = 1.2  # m from which a surface is taken to stand, until it is seen to move
WIDEST_LEG = 0.26  # m
_GAP = 0.05  # m between neighbouring returns of one surface, on top of two beams' spacing
_LOOSE_GAP = 0.15  # the same for a wall, which may have holes
_STEP = 0.06  # m by which the next beam must go farther, for an end to be a true edge
_SKIPPED = 3  # beams that a driver may drop at an edge


@dataclass(frozen=True, eq=False)
class Clusters:
    """k runs of neighbouring returns, of m in all. Points are complex numbers.

    Attributes:
        labels: (m,), the cluster of each of the sweep's points.
        starts, counts: (k,), its first point, and how many it has. The last may wrap round.
        means: (k,), of its returns.
        centres: (k,), of the things themselves, behind their returns.
        widths, spacings: (k,), of the thing, and between the beams there, m.
        edges: (2, k), whether the thing ends where the cluster starts, and where it ends.
            Otherwise it may go on, behind something else or out of view.
        on_structure: (k,), whether it is part of a surface of ``WALL_LENGTH`` or more.
    """

    labels: Array
    starts: Array
    counts: Array
    means: Array
    centres: Array
    widths: Array
    spacings: Array
    edges: Array
    on_structure: Array

    @staticmethod
    def of(sweep: Sweep) -> "Clusters":
        points, beams = sweep.points, sweep.beams
        before = np.arange(-1, len(beams) - 1)
        spacing, gaps = sweep.distances * sweep.increment, np.abs(points - points[before])
        turn = len(sweep.ranges) + (not sweep.is_closed) * (_SKIPPED + 1)
        steps = beams - beams[before]
        steps[:1] += turn
        breaks = gaps > _GAP + 2 * spacing * (steps == 1)
        labels, counts, means, spans = _runs(points, breaks)
        chains, _, _, lengths = _runs(points, gaps > _LOOSE_GAP + 2 * spacing)
        starts = np.flatnonzero(breaks) if breaks.any() else np.zeros(len(counts), dtype=int)
        sights = means - sweep.origin
        spacings = np.abs(sights) * sweep.increment
        widths, edges = spans + spacings, _edges(sweep, starts, counts, steps, gaps)
        # A round thing's centre is 0.4 widths behind its returns, but two legs merged are flat.
        depths = np.interp(widths, (0.075, 0.2, 0.35, 0.45, 0.6), (0.03, 0.08, 0.08, 0.18, 0.24))
        centres = means + np.exp(1j * np.angle(sights)) * depths
        # A leg beside a wall is linked to it, but stands out in front.
        stands_out = edges.all(0) & (widths < WIDEST_LEG) & (counts > 2)
        is_long = (lengths[chains[starts]] > WALL_LENGTH) & ~stands_out
        return Clusters(labels, starts, counts, means, centres, widths, spacings, edges, is_long)

    def mean(self, values: Array) -> Array:
        """Of ``values`` (m,) over each cluster's points, (k,)."""
        return np.asarray(np.bincount(self.labels, values, len(self.counts)) / self.counts)

    def rows(self, cluster: int) -> Array:
        """Its points, in the order of their beams."""
        rows = self.starts[cluster] + np.arange(self.counts[cluster])
        return np.asarray(rows % len(self.labels))


def _edges(sweep: Sweep, starts: Array, counts: Array, steps: Array, gaps: Array) -> Array:
    """``steps`` and ``gaps`` (m,) are the beams and the metres from each point's predecessor."""
    if not len(starts):
        return np.zeros((2, 0), dtype=bool)
    beams, ranges, sides = sweep.beams, sweep.ranges, np.array([[-1], [1]])
    ends = np.array([starts, (starts + counts - 1) % len(beams)])
    beside = (ends + sides) % len(beams)
    joints = np.array([starts, beside[1]])
    is_next = steps[joints] <= _SKIPPED + 1
    is_behind = is_next & (ranges[beams[beside]] > ranges[beams[ends]] + _STEP)
    if sweep.ignored is not None:
        ranges = np.where(sweep.ignored, np.inf, ranges)
    past = np.take(ranges, beams[ends] + sides, mode="wrap" if sweep.is_closed else "clip")
    return np.asarray(is_behind | (past == np.inf) & (~is_next | (gaps[joints] > WIDEST_LEG)))


def _runs(points: Array, breaks: Array) -> tuple[Array, Array, Array, Array]:
    """Each point's run, and each run's count, mean and span. The last run may join the first."""
    if not len(points):
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int), points, np.zeros(0)
    labels = breaks.astype(np.intp).cumsum() - 1
    labels[labels < 0] = max(labels[-1], 0)
    counts = np.bincount(labels)
    means = (np.bincount(labels, points.real) + 1j * np.bincount(labels, points.imag)) / counts
    # Evenly spread points have a standard deviation of their span over √12.
    spreads = np.bincount(labels, np.abs(points - means[labels]) ** 2) / counts
    return labels, counts, means, np.sqrt(12 * spreads * (counts - 1) / (counts + 1))
