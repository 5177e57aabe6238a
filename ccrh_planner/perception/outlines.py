"""Which clusters belong to wide things that move: trolleys, beds, forklifts, other robots."""

from collections.abc import Iterator

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.perception.changes import Changes
from ccrh_planner.perception.clusters import Clusters
from ccrh_planner.perception.outline import Outline
from ccrh_planner.perception.sweep import Sweep

MAX_OUTLINES = 12
_NARROWEST, _LONGEST = 0.6, 8.0  # m, of a cluster that starts one
_PART = 0.3  # m, of a cluster that keeps one going
_RETURNS = 3  # that must have arrived
_SKIN = 0.12  # m around a box, within which a cluster is part of it
_IN_LINE, _GRAZING_GAP = 0.06, 0.8  # m off a side, and between its returns when it is seen edge on


class OutlineDetector:
    """Follows them from sweep to sweep.

    Attributes:
        current: those that are being followed.
    """

    def __init__(self, serials: Iterator[int]) -> None:
        self.current: list[Outline] = []
        self._serials = serials

    def update(
        self, sweep: Sweep, clusters: Clusters, changes: Changes, mapped: Array, flicker: float
    ) -> Array:
        """Take in a sweep, and return the serial (k,) of each cluster's outline, or 0."""
        time, owners = sweep.time, np.zeros(len(clusters.counts), dtype=int)
        self.current = [each for each in self.current if each.is_kept(time)]
        if not self.current and changes.moved.max(initial=0) < _RETURNS:
            return owners
        usable = ~mapped & (clusters.widths < _LONGEST) & (clusters.counts >= _RETURNS)
        for outline in sorted(self.current, key=lambda each: not each.confirmed):
            distances = outline.distances(sweep.points, time)
            inside = clusters.mean(distances < outline.gate(time)) * (owners == 0)
            # A wall that it passes is mostly outside, and has not moved.
            fits = (inside > 0.8) | (inside > 0.2) & (changes.moved >= _RETURNS)
            scores = inside * clusters.counts * (fits & usable & (clusters.widths > _PART))
            if not scores.any():
                continue
            main = int(scores.argmax())
            parts = _with_grazed_side(sweep, clusters, main, outline, ~mapped & (owners == 0))
            rows = np.concatenate([clusters.rows(each) for each in parts])
            edges = tuple(
                bool(clusters.edges[end, parts[end]]) and not _fades(sweep, rows, end)
                for end in (0, -1)
            )
            outline.update(time, sweep.origin, sweep.points[rows], edges)
            has_arrived = bool(changes.moved[parts].sum() >= _RETURNS)
            outline.judge(has_arrived, float(changes.doubt[main]), flicker)
            owners[parts] = outline.serial
            if outline.confirmed:
                is_part = clusters.mean(outline.distances(sweep.points, time) < _SKIN) > 0.9
                owners[is_part & ~mapped & (owners == 0)] = outline.serial
        is_new = usable & (owners == 0) & (clusters.widths > _NARROWEST)
        new = np.flatnonzero(is_new & (changes.moved >= _RETURNS))
        new = new[np.argsort(clusters.spacings[new])]  # the nearest first
        for cluster in new[: MAX_OUTLINES - len(self.current)].tolist():
            owners[cluster] = serial = next(self._serials)
            points = sweep.points[clusters.rows(cluster)]
            self.current.append(Outline(serial, time, sweep.origin, points))
        return owners


def _fades(sweep: Sweep, rows: Array, end: int) -> bool:
    """Whether the surface of ``rows`` may go on past its first (0) or last (−1), unanswered."""
    beam = sweep.beams[rows[end]]
    is_silent = not np.isfinite(sweep.ranges.take(beam - 1 - 2 * end, mode="wrap"))
    is_faint = sweep.is_grazing[rows[-3:] if end else rows[:3]].any()
    return is_silent and bool(is_faint or sweep.ranges[beam] > 0.9 * sweep.reach)


def _with_grazed_side(
    sweep: Sweep, clusters: Clusters, main: int, outline: Outline, free: Array
) -> list[int]:
    """The cluster ``main``, and the lone returns next to it that run along one of the axes."""
    parts = [main]
    for way in (-1, 1):
        last = complex(sweep.points[clusters.rows(main)[-(way > 0)]])
        for step in range(1, len(free) - len(parts) + 1):
            cluster = (main + way * step) % len(free)
            if not free[cluster] or clusters.counts[cluster] > 2:
                break
            here = complex(clusters.means[cluster])
            gap = (here - last) / outline.axis
            if min(abs(gap.real), abs(gap.imag)) > _IN_LINE or abs(gap) > _GRAZING_GAP:
                break
            parts.insert(len(parts) * (way > 0), cluster)
            last = here
    return parts
