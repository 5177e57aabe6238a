"""Holding what a table says against how its positions move, which shows a wrong unit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.offline.scenes.recording import Track

# m/s that a quarter of the agents of a kind do not keep up.
TOP_SPEEDS = {"pedestrian": 4.5, "bicycle": 15.0, "vehicle": 70.0, "static": 70.0, "unknown": 70.0}
_CREEP = 0.02  # m/s that anything that travels at all exceeds
_MOVING = 0.3  # m/s
_TOLERANCE = 1.2  # the ratio within which two speeds agree


@dataclass(frozen=True)
class Motion:
    """The velocity that positions show, over a few rows, so that their noise counts for little.

    Attributes:
        rows: (m,), the row in the middle of each stretch in which an agent moves.
        velocities: (m, 2).
    """

    rows: Array
    velocities: Array

    @staticmethod
    def of(clock: Array, owners: Array, positions: Array, least: float = _MOVING) -> "Motion":
        """From rows that are sorted by owner and ``clock``."""
        reach = 2 if (owners[4:] == owners[:-4]).any() else 1
        rows = np.flatnonzero(owners[2 * reach :] == owners[: -2 * reach]) + reach
        steps = positions[rows + reach] - positions[rows - reach]
        velocities = steps / (clock[rows + reach] - clock[rows - reach])[:, None]
        speeds = np.hypot(*velocities.T)
        moving = speeds > max(least, np.percentile(speeds, 90) / 3 if len(rows) else 0)
        return Motion(rows[moving], velocities[moving])

    def ratio(self, speeds: Array) -> float:
        """The usual ratio of the speed shown to that in ``speeds`` (n,); NaN if nothing moves."""
        stated = np.abs(speeds[self.rows])
        given = ~np.isnan(stated)
        ratios = np.hypot(*self.velocities[given].T) / np.maximum(stated[given], 1e-12)
        return float(np.median(ratios)) if len(ratios) else math.nan

    def fits_speeds(self, speeds: Array) -> bool:
        ratio = self.ratio(speeds)
        return not (ratio > _TOLERANCE or ratio < 1 / _TOLERANCE)

    def misfit(self, angles: Array) -> float:
        """The usual angle between the way moved and ``angles`` (n,), rad; 0 if nothing moves."""
        turns = np.arctan2(self.velocities[:, 1], self.velocities[:, 0]) - angles[self.rows]
        turns = np.abs(np.angle(np.exp(1j * turns[~np.isnan(turns)])))
        return float(np.percentile(turns, 70)) if len(turns) else 0.0


def require_plausible(name: str, tracks: Sequence[Track], clock_flag: str, slack: float) -> None:
    """Refuse agents that are too fast for their kind, by more than ``slack``, or that only creep.

    Args:
        clock_flag: how a user corrects this table's clock.
    """
    speeds = [_speeds_over_a_second(track) for track in tracks]
    pooled = np.concatenate(speeds)
    if not len(pooled):
        return
    limits = np.repeat([TOP_SPEEDS[track.kind] for track in tracks], list(map(len, speeds)))
    remedy = f"give --scale, the metres in a unit of x and y (or cm, mm, ft), or {clock_flag}"
    too_fast = pooled > limits * slack
    if too_fast.mean() > 0.25:
        kinds = np.repeat([track.kind for track in tracks], list(map(len, speeds)))
        kind = kinds[too_fast][0]
        if kind == "pedestrian":
            remedy += "; if they are no pedestrians, give --class vehicle or bicycle"
        raise InputError(
            f"{name}: no {kind} moves at {np.median(pooled[too_fast]):.3g} m/s; {remedy}"
        )
    if 0 < pooled.max() < _CREEP and np.mean([_travels(track) for track in tracks]) > 0.5:
        raise InputError(f"{name}: nothing moves faster than {pooled.max():.2g} m/s; {remedy}")


def _speeds_over_a_second(track: Track) -> Array:
    times, last = track.times, len(track.times) - 1
    ends = np.minimum(times.searchsorted(times[:-1] + 1.0), last)
    steps = track.positions[ends] - track.positions[:-1]
    return np.asarray(np.hypot(*steps.T) / (times[ends] - times[:-1]))


def _travels(track: Track) -> bool:
    """Whether it gets somewhere, unlike the jitter of something that stands."""
    path = np.hypot(*np.diff(track.positions, axis=0).T).sum()
    return len(track.times) > 3 and math.dist(*track.positions[[0, -1]]) > 0.7 * path
