"""Where obstacles were over time."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import wrap
from ccrh_planner.inputs import Obstacle, Scan

# Stamps are whole microseconds, so that a row and a tick at the same instant compare equal.
TIME_DECIMALS = 6
_EMPTY_SCANS = 100  # enough to end every track, where no window says how many are wanted


@dataclass(frozen=True, eq=False)
class Track:
    """One obstacle, present from its first row to its last, and moving straight between rows.

    Attributes:
        times: (n,), increasing, s.
        positions: (n, 2), m.
        yaws: (n,), rad, without jumps; ``None`` where it was not recorded.
        velocities: (n, 2), m/s; ``None`` where it was not recorded.
        shapes: one for each row, in place of ``shape``, where that changes.
        span: the heights of its bottom and its top, m; ``None`` where they are not given.
    """

    id: str
    kind: str
    shape: Shape
    times: Array
    positions: Array
    yaws: Array | None = None
    velocities: Array | None = None
    shapes: tuple[Shape, ...] | None = None
    span: tuple[float, float] | None = None

    def row(self, index: int) -> Obstacle:
        """What was recorded at ``times[index]``."""
        x, y = self.positions[index].tolist()
        yaw = None if self.yaws is None else wrap(float(self.yaws[index]))
        velocity = None if self.velocities is None else tuple(self.velocities[index].tolist())
        return Obstacle(self.id, x, y, self._shape(index), self.kind, yaw, velocity)

    def truth(self, time: float) -> Obstacle:
        """The state at ``time``. It draws on the next row, so a planner must never see it."""
        index = max(min(int(self.times.searchsorted(time, "right")), len(self.times) - 1) - 1, 0)
        start, x, y, yaw, vx, vy, yaw_rate = self._legs[index].tolist()
        since = time - start
        x, y, yaw = x + vx * since, y + vy * since, wrap(yaw + yaw_rate * since)
        shape = self._shape(min(index + (since > 1e-6), len(self.times) - 1))
        return Obstacle(self.id, x, y, shape, self.kind, yaw, (vx, vy))

    def _shape(self, index: int) -> Shape:
        return self.shapes[index] if self.shapes else self.shape

    @cached_property
    def _legs(self) -> Array:
        """(n, 7): each row's time and pose, and the pose's rate of change up to the next row."""
        yaws = np.zeros(len(self.times)) if self.yaws is None else self.yaws
        poses = np.column_stack([self.positions, yaws])
        rates = np.zeros_like(poses)
        rates[:-1] = np.diff(poses, axis=0) / np.diff(self.times)[:, None]
        return np.column_stack([self.times, poses, rates])


@dataclass(frozen=True, eq=False)
class Recording:
    """Tracks on one clock.

    Attributes:
        period: the usual time between two rows of a track, s.
        route: the road that the obstacles drive along, where the source has one.
        layout: what the file was read as.
        notes: what its reader assumed or left out.
        whole: the ``overview`` of the recording that this is a part of.
    """

    tracks: tuple[Track, ...]
    period: float
    route: Route | None = None
    layout: str = ""
    notes: tuple[str, ...] = ()
    whole: Mapping[str, Any] | None = None

    @cached_property
    def median_speed(self) -> float:
        """Between one row of a track and the next, m/s."""
        speeds = [np.hypot(*np.diff(t.positions, axis=0).T) / np.diff(t.times) for t in self.tracks]
        return float(np.median(np.concatenate(speeds))) if any(map(len, speeds)) else 0.0

    @cached_property
    def extent(self) -> list[float]:
        """The least x and y of any row, then the greatest, m."""
        points = np.vstack([track.positions for track in self.tracks] or [np.zeros((1, 2))])
        return [*points.min(0).tolist(), *points.max(0).tolist()]

    @property
    def span(self) -> tuple[float, float]:
        """The first and the last stamp, s."""
        times = self._rows[0]
        return (float(times[0]), float(times[-1])) if len(times) else (0.0, 0.0)

    def scans(self, window: tuple[float, float] | None = None) -> Iterator[Scan]:
        """The rows at their own stamps, in time order: all, or those within ``window``.

        A stretch without rows gives an empty scan every ``period``.
        """
        start, end = window or self.span
        times, tracks, rows = self._rows
        low, high = times.searchsorted(start), times.searchsorted(end, "right")
        stamps, firsts = np.unique(times[low:high], return_index=True)
        edges = np.append(firsts + low, high).tolist()
        limit = math.inf if window else _EMPTY_SCANS
        # Empty scans keep the beat of the last row before them, also if that is before the window.
        beat = float(times[low - 1]) if low else start
        previous = beat + self.period * (math.ceil((start - beat) / self.period - 1e-6) - 1)
        for stamp, first, last in zip(stamps.tolist(), edges, edges[1:], strict=False):
            yield from self._empty_scans(previous, stamp - self.period / 2, limit)
            seen = zip(tracks[first:last].tolist(), rows[first:last].tolist(), strict=True)
            yield Scan(stamp, tuple(self.tracks[track].row(row) for track, row in seen))
            previous = stamp
        yield from self._empty_scans(previous, end, limit)

    def _empty_scans(self, after: float, until: float, limit: float) -> Iterator[Scan]:
        count = min(math.floor((until - after) / self.period + 1e-6), limit)
        for index in range(1, int(count) + 1):
            yield Scan(round(after + index * self.period, TIME_DECIMALS))

    @cached_property
    def _rows(self) -> tuple[Array, Array, Array]:
        """Every row's stamp, track and place in that track, sorted by stamp."""
        sizes = np.array([len(track.times) for track in self.tracks], dtype=int)
        times = np.concatenate([np.zeros(0), *(track.times for track in self.tracks)])
        tracks = np.repeat(np.arange(len(sizes)), sizes)
        rows = np.arange(len(times)) - (np.cumsum(sizes) - sizes)[tracks]
        order = np.argsort(times, kind="stable")
        return times[order], tracks[order], rows[order]
