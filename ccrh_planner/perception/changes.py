"""What has changed between one laser's sweeps."""

import math
from bisect import bisect_left
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.neighbours import distances_to
from ccrh_planner.geometry.transform import wrap
from ccrh_planner.perception.clusters import Clusters
from ccrh_planner.perception.sweep import Sweep, sights

_AGES = (0.2, 0.5, 1.2, 3.0)  # s; each sweep is compared with the newest ones as old as these
_STAYED, _LATELY = 0.5, 1.2  # s
_PROBES, _ENOUGH = 50, 15  # returns
_SPACING = 0.05  # s between the sweeps that are kept
_NOISE = 0.05  # m by which two sweeps of one surface may differ from exact poses
_DRIFT, _TURN_DRIFT = 0.04, 0.06  # of the way and of the turn between them
_SKEW = 0.04  # s between a beam and the pose that it is given
_LEVER = 3.0  # m of range at which a pose's error has doubled
_MAX_MISFIT = 0.25  # m
_RECEDING = 0.6  # m that a surface may have backed away from where it was
_SHIFTED = 0.1  # m along the beam, from which a long surface's return is looked into
_THINNEST_LEG = 0.06  # m
_CLUTTER = 3, 16  # lone returns that show bars or chair legs: thinner than a leg, or in all
_LOST = 0.06  # m from every return of the next sweep, at which a return has dropped out
_STRUCTURE_MEMORY = 4.0  # s
_NEAR = 6.0  # m; farther away, a leg may fall between two beams
_FLICKER = 0.0015  # the share of returns that drop out, at which a laser is trusted least
_NO_POINT = np.array([False])


@dataclass(frozen=True, eq=False)
class Changes:
    """Of k clusters.

    Attributes:
        arrived: (k,), the share of its returns that lie where an earlier sweep saw free floor.
        stayed: (k,), the share that lie where earlier sweeps saw a wall.
        doubt: (k,), how far it may seem to have moved lately although it stands, m.
        moved: (k,), how many of its returns have arrived, even if it is part of a long surface.
    """

    arrived: Array
    stayed: Array
    doubt: Array
    moved: Array


class _Past(NamedTuple):
    sweep: Sweep
    is_wall: Array  # of each of its points, and one more for none
    is_wide: Array  # the same, for being on a wide thing that moves
    yaw_rate: float
    fixed: Array  # its points on what is long, or has stood for a while


class _Asked(NamedTuple):
    """n of a sweep's returns."""

    rows: Array  # among its points
    points: Array
    ranges: Array
    breadths: Array  # as in ``SweepHistory._breadths``
    is_probe: Array  # whether it lies on a long surface, and only measures the poses' error


class SweepHistory:
    """The last sweeps of one laser.

    Poses are never exact, so a return counts as new only if it is well clear of all earlier ones.
    How well is measured on the long surfaces in view, which do not move. Dark and shiny surfaces
    come and go, and how often they do is measured too.
    """

    def __init__(self) -> None:
        self._past: deque[_Past] = deque()
        self._dropouts, self._sweeps = 0.0, 0
        self._missing: Array = np.zeros(0, dtype=complex)
        self._structure: deque[tuple[float, Array]] = deque()
        self._clutter: Array = np.zeros(2)

    @property
    def flicker(self) -> float:
        """From 0 for a laser that misses nothing, to 1 for one whose returns come and go."""
        return float(min(self._dropouts / _FLICKER, 1.0))

    def add(
        self, sweep: Sweep, clusters: Clusters, changes: Changes, is_wall: Array, is_wide: Array
    ) -> None:
        """Keep ``sweep``, and which of its points were taken for walls, and for wide movers."""
        past = self._past
        if not past or sweep.time >= past[-1].sweep.time + _SPACING - 1e-3:
            if past:
                self._count_dropouts(past[-1], sweep)
            is_fixed = (clusters.on_structure | (changes.stayed >= 0.5))[clusters.labels]
            fixed = sweep.points[is_fixed & is_wall]
            kinds = np.concatenate([is_wall, _NO_POINT]), np.concatenate([is_wide, _NO_POINT])
            past.append(_Past(sweep, *kinds, self._yaw_rate(sweep), fixed))
        structure = self._structure
        if not structure or sweep.time >= structure[-1][0] + _AGES[0]:
            points = sweep.points[self._is_fixed(clusters, changes)[clusters.labels] & is_wall]
            cells = np.round(points / 0.1)
            structure.append(
                (sweep.time, points[cells != np.concatenate([cells[-1:], cells[:-1]])])
            )
        while structure[0][0] < sweep.time - _STRUCTURE_MEMORY:
            structure.popleft()
        while len(past) > 1 and past[1].sweep.time <= sweep.time - _AGES[-1]:
            past.popleft()

    def compare(self, sweep: Sweep, clusters: Clusters, mapped: Array) -> Changes:
        """What is new in ``sweep``, but for the clusters (k,) that are ``mapped``.

        Long surfaces are probed to measure the poses' error, and otherwise looked into only
        where their range has changed.
        """
        pasts, labels = self._earlier(sweep.time), clusters.labels
        is_long = (clusters.on_structure & (clusters.widths >= 0.5))[labels]
        is_asked = ~mapped[labels] & ~is_long
        long = np.flatnonzero(is_long & ~mapped[labels])
        for past in pasts[1:2] or pasts[:1] if len(long) else ():
            is_asked[long] = np.abs(past.sweep.depth(sweep.points[long])) > _SHIFTED
        breadths, rows, size = self._breadths(clusters), is_asked.nonzero()[0], len(mapped)
        if not len(rows):  # as when nobody is about, and the map has all that there is
            return Changes(np.zeros(size), mapped.astype(float), np.zeros(size), np.zeros(size))
        probes = clusters.on_structure[labels].nonzero()[0]
        asked = np.concatenate([rows, probes[:: len(probes) // _PROBES + 1]])
        points, ranges = sweep.points[asked], sweep.distances[asked]
        if pasts:
            is_probe = np.arange(len(asked)) >= len(rows)
            breadths = np.where(is_probe, 0.0, breadths[labels[asked]])
            returns = _Asked(asked, points, ranges, breadths, is_probe)
            arrived, stayed, doubt = self._judge(sweep, returns, pasts)
        else:
            (arrived, stayed), doubt = np.zeros((2, len(asked)), dtype=bool), np.zeros(len(asked))
        # Dropouts make small, far clusters wander most.
        if flicker := self.flicker:
            sparse = np.clip(8 / clusters.counts[labels[asked]], 0.3, 1.0)
            doubt += flicker * sparse * (0.1 + 0.08 * ranges)
        count, owners = len(rows), labels[rows]
        moved, stood, doubts, tried = (
            np.bincount(owners, each[:count], size)
            for each in (arrived, stayed & ~arrived, doubt, np.ones(count))
        )
        shares = moved / clusters.counts * ~clusters.on_structure
        # Something long that moves along itself is new only at its front.
        shares[(moved >= 6) & (shares > 0.3)] = 1.0
        stood = np.maximum(stood / clusters.counts, mapped)
        changes = Changes(shares, stood, doubts / np.maximum(tried, 1), moved)
        return self._without_fragments(sweep, clusters, changes)

    def _judge(self, sweep: Sweep, asked: _Asked, pasts: list[_Past]) -> tuple[Array, Array, Array]:
        """Which returns (n,) have arrived, which have stayed, and their doubt, as in ``Changes``.

        Arrays (p, n) have a row for each of the ``pasts``, from the newest on.
        """
        points, earlier = asked.points, [past.sweep for past in pasts]
        ages = [sweep.time - each.time + 1e-3 for each in earlier]
        found = [each.nearest(points, _RECEDING) for each in earlier]
        gaps, nearest = np.array([each[0] for each in found]), [each[1] for each in found]
        was_wall = np.array([past.is_wall[k] for past, k in zip(pasts, nearest, strict=True)])
        was_wide = np.array([past.is_wide[k] for past, k in zip(pasts, nearest, strict=True)])
        distances, free = sights(earlier, points)
        fits = asked.is_probe & ~was_wide & (np.abs(free - distances) < 0.5)
        turns, errors = self._pose_errors(sweep, pasts, asked.ranges, gaps, was_wall, fits)
        tolerances = _NOISE + errors + asked.ranges * (sweep.increment / 2)
        is_same = was_wall & (gaps < np.minimum(tolerances, 4 * _NOISE))
        stayed = is_same[bisect_left(ages, _STAYED) :].any(0)
        doubt = errors[: bisect_left(ages, _LATELY)].max(0, initial=0.0)

        # What is thinner than the beams were apart may have been there all along.
        spacings = distances * np.array([[each.increment] for each in earlier])
        is_new, is_shown = (asked.breadths > spacings) & (gaps > tolerances), free > distances
        # A smooth wall returns nothing to beams that graze it, and so seems to grow.
        was_silent = is_new & (free >= np.array([[each.reach - _NOISE] for each in earlier]))
        if was_silent.any():
            is_shown &= ~(was_silent & sweep.is_grazing[asked.rows])
        is_shown &= is_new
        is_behind = is_new & (free < distances) & (gaps < _RECEDING)
        arrived = np.zeros(len(points), dtype=bool)
        # Odometry drifts too far in the longest time to say what is new.
        for k in range(bisect_left(ages, _AGES[-1])):
            # An error in yaw may have moved it out of something's shadow.
            if len(new := (is_shown[k] & ~arrived).nonzero()[0]):
                arrived[new] = earlier[k].is_free(points[new], turns[k])
        for k in range(bisect_left(ages, _LATELY)):
            # What walks straight away stays in its own shadow, but leaves its old place free.
            if len(behind := (is_behind[k] & ~arrived).nonzero()[0]):
                behind = behind[~earlier[k].is_grazing[nearest[k][behind]]]
                old = earlier[k].points[nearest[k][behind]]
                is_clear = sweep.nearest(old, _RECEDING)[0] > tolerances[k, behind]
                arrived[behind] = is_clear & (sweep.depth(old) > 0)
        return arrived, stayed, doubt

    def _breadths(self, clusters: Clusters) -> Array:
        """(k,), the spacing of beams that cannot have missed each cluster."""
        counts, is_thin = clusters.counts, clusters.counts * clusters.spacings < _THINNEST_LEG
        is_lone = (counts == 1) & clusters.edges.all(0)
        found = (
            np.array([np.count_nonzero(is_lone & is_thin), np.count_nonzero(is_lone)]) / _CLUTTER
        )
        self._clutter = np.maximum(0.95 * self._clutter, np.minimum(found, 3.0))
        # Far legs have few returns, but so have the bars of a railing.
        fewest = 3 if self._clutter[0] >= 1 else 2 if self._clutter[1] >= 1 else 1
        breadths = np.where(is_thin, (counts - 0.9) * clusters.spacings, np.inf)
        if self._clutter[0] >= 1:  # neighbouring beams may have met different bars
            breadths[clusters.widths > 1.7 * counts * clusters.spacings] = 0.0
        return np.where(counts >= fewest, breadths, 0.0)

    def _pose_errors(
        self,
        sweep: Sweep,
        pasts: list[_Past],
        ranges: Array,
        gaps: Array,
        was_wall: Array,
        fits: Array,
    ) -> tuple[list[float], Array]:
        """The error in yaw since each of p ``pasts``, and how far (p, n) all may move each return.

        Args:
            gaps, was_wall: (p, n), of the earlier sweep's return that is nearest to each.
            fits: (p, n), which returns lie on long surfaces that both sweeps saw.
        """
        yaw_rate, lever = self._yaw_rate(sweep), 1 + ranges / _LEVER
        turns = [
            _TURN_DRIFT * abs(wrap(sweep.first - past.sweep.first))
            + _SKEW * abs(yaw_rate - past.yaw_rate)
            for past in pasts
        ]
        # What stands may show that the poses are better than that, or worse.
        matched = was_wall & (gaps < _NOISE + 2 * np.array(turns)[:, None] * ranges) & (ranges > 1)
        shown = _quantiles(gaps / ranges, matched, 0.7, math.inf)
        turns = [min(turn, 3 * each) for turn, each in zip(turns, shown, strict=True)]
        drifts = [_DRIFT * abs(sweep.origin - past.sweep.origin) for past in pasts]
        misfits = [2 * min(each, _MAX_MISFIT) for each in _quantiles(gaps / lever, fits, 0.8, 0.0)]
        turn, drift, misfit = np.array([turns, drifts, misfits])[..., None]
        return turns, np.maximum(turn * ranges + drift, misfit * lever)

    def _without_fragments(self, sweep: Sweep, clusters: Clusters, changes: Changes) -> Changes:
        """A piece of a wall that shows through a gap, or between dropouts, slides along it."""
        rows = np.flatnonzero(changes.arrived)
        if len(rows):
            points = sweep.points[self._is_fixed(clusters, changes)[clusters.labels]]
            walls = np.concatenate([points, *(each for _, each in self._structure)])
            if len(walls):
                gaps = distances_to(clusters.centres[rows], walls)
                changes.arrived[rows[gaps < 0.1 + changes.doubt[rows] / 2]] = 0.0
        return changes

    def _is_fixed(self, clusters: Clusters, changes: Changes) -> Array:
        if self.flicker <= 0.5:
            return clusters.on_structure
        # A chair's legs take turns to show.
        return np.asarray(clusters.on_structure | (changes.stayed >= 0.5) & (clusters.counts < 8))

    def _count_dropouts(self, last: _Past, sweep: Sweep) -> None:
        """Returns from fixed things that went missing, with nothing behind them, and are back."""
        back = sweep.nearest(self._missing, _LOST)[0] < _LOST
        silent = last.fixed[: len(last.fixed) * (len(sweep.beams) < len(sweep.ranges))]
        if len(silent):
            silent = silent[np.abs(silent - sweep.origin) < _NEAR]
            silent = silent[sweep.free_range(np.angle(silent - sweep.origin)) >= sweep.reach]
        self._missing = silent[sweep.nearest(silent, _LOST)[0] >= _LOST]
        self._sweeps += 1
        share = min(np.count_nonzero(back) / max(len(last.fixed), 100), 6 * _FLICKER)
        self._dropouts += max(0.01, 1 / (self._sweeps + 3)) * (share - self._dropouts)

    def _yaw_rate(self, sweep: Sweep) -> float:
        if not self._past:
            return 0.0
        last = self._past[-1].sweep
        return wrap(sweep.first - last.first) / max(sweep.time - last.time, _SPACING)

    def _earlier(self, time: float) -> list[_Past]:
        chosen, ages = [], list(_AGES)
        for entry in reversed(self._past):
            age = time - entry.sweep.time + 1e-3
            if ages and ages[0] <= age < 2 * _AGES[-1]:
                chosen.append(entry)
                ages = [each for each in ages if each > age]
        # At first, the oldest stands in for those that are missing.
        if self._past and not chosen and 0 < time - self._past[0].sweep.time < ages[0]:
            chosen.append(self._past[0])
        return chosen


def _quantiles(values: Array, counts: Array, share: float, default: float) -> list[float]:
    """For each row, of those ``values`` that it ``counts``; the ``default`` if they are too few."""
    ordered = np.where(counts, values, math.inf)
    ordered.sort()
    sizes = enumerate(counts.sum(1).tolist())
    return [ordered.item(k, int(share * n)) if n >= _ENOUGH else default for k, n in sizes]
