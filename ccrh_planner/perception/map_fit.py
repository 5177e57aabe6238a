"""How the map lies against what a laser shows, and so which clusters it accounts for."""

import math
from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.perception.clusters import WIDEST_LEG, Clusters
from ccrh_planner.perception.static_map import StaticMap
from ccrh_planner.perception.sweep import Sweep

_RANGE = 9.0  # m around the laser that are compared
_PROBES, _ENOUGH = 40, 15  # returns from long surfaces
_FITS = 0.08  # m from the map's outline: a cell, and noise
_LOOSEST = 0.3  # m; a map that needs more tolerance says nothing of what it lacks
_FARTHEST = 0.4  # m that a map may be off along each axis
_GOOD, _CONVINCING = 0.9, 0.75  # shares of probes that fit: no search, and the least after one
_PERIOD = 1.0  # s between searches


class Mapped(NamedTuple):
    """Of k clusters: those (k,) that the map shows, and those on floor that it shows free."""

    vouched: Array
    lacking: Array

    @staticmethod
    def nothing(count: int) -> "Mapped":
        return Mapped(np.zeros(count, dtype=bool), np.zeros(count, dtype=bool))


class MapFit:
    """Localisation is never exact. A map that is plainly off is moved to fit the laser."""

    def __init__(self) -> None:
        self._searched = -math.inf

    def compare(
        self, static_map: StaticMap, frame: Transform, sweep: Sweep, clusters: Clusters
    ) -> Mapped:
        """Check ``static_map.offset`` against a ``sweep`` in ``frame``, and judge its clusters."""
        ranges = sweep.distances
        rows = np.flatnonzero(clusters.on_structure[clusters.labels] & (ranges < _RANGE))
        if len(rows) > _PROBES:  # evenly along the walls, and not mostly on the nearest
            lengths = ranges[rows].cumsum()
            rows = rows[lengths.searchsorted(np.arange(_PROBES) * (lengths[-1] / _PROBES))]
        # A wide cluster's mean may lie off its surface, so its ends and middle are tried.
        parts = clusters.starts + np.array([[0.1], [0.5], [0.9]]) * clusters.counts
        samples = sweep.points[parts.astype(np.intp) % max(len(ranges), 1)]
        is_wide = clusters.widths > WIDEST_LEG
        asked = np.concatenate([sweep.points[rows], samples[1], samples[::2, is_wide].ravel()])

        pose = frame.inverse() @ static_map.pose
        centre, asked = pose.local(sweep.origin), pose.local(asked)
        gaps = static_map.distances(asked, centre, _RANGE)
        probed = asked[: len(rows)], gaps[: len(rows)]
        if len(rows) >= _ENOUGH and (move := self._move(static_map, centre, sweep.time, *probed)):
            static_map.offset += move
            centre, asked = centre - move, asked - move
            gaps = static_map.distances(asked, centre, _RANGE)

        tolerance = _LOOSEST / 2
        if len(rows) >= _ENOUGH:
            tolerance = max(_FITS, 2 * float(np.sort(gaps[: len(rows)])[len(rows) * 2 // 3]))
        own = slice(len(rows), len(rows) + len(is_wide))
        worst, distances = gaps[own].copy(), np.abs(clusters.means - sweep.origin)
        worst[is_wide] = np.maximum(worst[is_wide], gaps[own.stop :].reshape(2, -1).max(0))
        vouched = worst < min(tolerance, _LOOSEST) + 0.005 * distances
        lacking = (gaps[own] > tolerance) & (distances < _RANGE) & (tolerance <= _LOOSEST)
        return Mapped(vouched, lacking & ~vouched & (static_map.values(asked[own]) == 0))

    def _move(
        self, static_map: StaticMap, centre: complex, time: float, probes: Array, gaps: Array
    ) -> complex:
        """By how much more the map should be moved along its own axes, if that fits far better."""
        share = np.count_nonzero(gaps < _FITS) / len(gaps)
        if share >= _GOOD:
            self._searched = -math.inf  # a jump of localisation is answered at once
        if share >= _GOOD or time < self._searched + _PERIOD:
            return 0j
        self._searched, given, best = time, probes + static_map.offset, 0j
        for steps in np.linspace(-_FARTHEST, _FARTHEST, 9), np.linspace(-0.06, 0.06, 5):
            offsets = best + (steps + 1j * steps[:, None]).ravel()
            tried = static_map.distances((given - offsets[:, None]).ravel(), centre, _RANGE)
            tried = np.minimum(tried.reshape(len(offsets), -1), 2 * _FITS)
            # Along a bare corridor any offset fits, and the least is taken.
            row = int(np.argmin(tried.mean(1) + 0.02 * np.abs(offsets)))
            best = complex(offsets[row])
        is_better = np.mean(tried[row] < _FITS) >= max(_CONVINCING, (1 + share) / 2)
        return best - static_map.offset if is_better else 0j
