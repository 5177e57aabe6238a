"""The true walls of a scene: what a laser hits, and a footprint must not."""

import cmath
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform, as_complex, as_vectors
from ccrh_planner.inputs import MAX_CELLS, OccupancyGrid

MAX_SEGMENTS = 2_000_000


@dataclass(frozen=True, eq=False)
class Layout:
    """n segments and discs. Points are complex numbers x + iy.

    Attributes:
        starts, ends: (n,); the same point for a disc.
        radii: (n,), m; 0 for a segment.
    """

    starts: Array
    ends: Array
    radii: Array

    @staticmethod
    def discs(centres: Array, radii: Array | float) -> "Layout":
        """Of ``centres`` (n, 2)."""
        points = as_complex(np.reshape(centres, (-1, 2)))
        return Layout(points, points, np.zeros(len(points)) + radii)

    @staticmethod
    def polygon(corners: Array) -> "Layout":
        """The outline through ``corners`` (n, 2), which need not be convex."""
        points = as_complex(corners)
        return Layout(points, np.roll(points, -1), np.zeros(len(points)))

    @staticmethod
    def of_shape(shape: Shape, pose: Transform) -> "Layout":
        corners = pose.apply(shape.vertices)
        return Layout.discs(corners, shape.radius) if shape.radius else Layout.polygon(corners)

    @staticmethod
    def of_map(grid: OccupancyGrid) -> "Layout":
        """The outline of the occupied cells, with each straight stretch as one segment."""
        solid = np.pad(np.asarray(grid.cells) == 100, 1)
        starts, ends = [], []
        for cells, along, across in ((solid, 1, 1j), (solid.T, 1j, 1)):
            edges = cells[1:] != cells[:-1]
            turns = edges[:, 1:] != edges[:, :-1]
            if np.count_nonzero(turns) > MAX_SEGMENTS:
                raise InputError(f"its outline has more than {MAX_SEGMENTS:,} straight stretches")
            lines, places = np.nonzero(turns)
            points = (places * along + lines * across) * grid.resolution
            points = complex(grid.x, grid.y) + points * np.exp(1j * grid.yaw)
            starts.append(points[::2])
            ends.append(points[1::2])
        return Layout(np.concatenate(starts), np.concatenate(ends), np.zeros(sum(map(len, ends))))

    @staticmethod
    def join(parts: Iterable["Layout"]) -> "Layout":
        tables = [(part.starts, part.ends, part.radii) for part in (NO_WALLS, *parts)]
        return Layout(*(np.concatenate(column) for column in zip(*tables, strict=True)))

    def __len__(self) -> int:
        return len(self.radii)

    def near(self, point: complex, reach: float) -> "Layout":
        """Those that come within ``reach`` of ``point``."""
        return self._only(self._distances(point) <= reach)

    def separation(self, shape: Shape, pose: Transform) -> float:
        """The distance from a placed shape to the nearest, m; negative where one cuts it."""
        if not len(self):
            return math.inf
        centre = complex(pose.x, pose.y)
        distances = self._distances(centre)
        if shape.extent == shape.radius:
            return float(distances.min()) - shape.radius
        close = self._only(distances <= distances.min() + 2 * shape.extent)
        a = as_complex(shape.vertices) * np.exp(1j * pose.yaw)
        b = np.column_stack([close.starts, close.ends]) - centre
        # As in ``shapes.separation``: the widest gap along any edge's normal, or between vertices.
        ours = np.broadcast_to(-1j * (a - np.roll(a, 1)), (len(b), len(a)))
        between = (b[:, :, None] - a).reshape(len(b), -1)
        axes = np.hstack([ours, 1j * (b - b[:, ::-1]), between])
        onto = np.exp(-1j * np.angle(axes))[..., None]
        gaps = (b[:, None] * onto).real.min(2) - (a * onto).real.max(2)
        return float((gaps.max(1) - close.radii).min()) - shape.radius

    def cast(
        self, origin: complex, first: float, increment: float, count: int, farthest: bool = False
    ) -> Array:
        """How far (count,) the beams at first + i · increment go; ``inf`` where nothing is hit.

        Args:
            farthest: give where each leaves the last that it meets instead; ``-inf`` for none.
        """
        turn = np.exp(-1j * first)
        a, b, radii = (self.starts - origin) * turn, (self.ends - origin) * turn, self.radii
        # Each is tried only against the beams within the angle that it fills.
        sweep = np.angle(b * a.conj())
        half = np.arcsin(np.minimum(radii / np.maximum(np.abs(a), 1e-12), 1.0))
        low = (np.angle(a) + np.minimum(sweep, 0) - half - 1e-9) % math.tau
        low = np.concatenate([low, low - math.tau])
        high = low + np.tile(np.abs(sweep) + 2 * half + 2e-9, 2)
        firsts = np.maximum(np.ceil(low / increment), 0).astype(np.intp)
        counts = np.maximum(np.minimum(np.floor(high / increment) + 1, count) - firsts, 0)
        counts = counts.astype(np.intp)
        pairs = np.repeat(np.arange(len(counts)), counts)
        beams = np.arange(len(pairs)) + (firsts - np.cumsum(counts) + counts)[pairs]
        pairs %= max(len(a), 1)
        # In each beam's own frame, in which it runs along +x.
        back = np.exp(-1j * increment * np.arange(count))[beams]
        a, b, radii = a[pairs] * back, b[pairs] * back, radii[pairs]
        drop = a.imag - b.imag
        share = np.clip(a.imag / np.where(drop == 0, np.inf, drop), 0, 1)
        sign = -1.0 if farthest else 1.0
        half_chords = np.sqrt(np.maximum(radii**2 - a.imag**2, 0))
        hits = a.real + share * (b.real - a.real) - sign * half_chords
        ranges = np.full(count, math.inf)
        np.minimum.at(ranges, beams, np.where(hits > 0, sign * hits, math.inf))
        return -ranges if farthest else ranges

    def hides(self, eye: complex, point: complex) -> bool:
        """Whether any is between the two."""
        sight = point - eye
        return bool(len(self) and self.cast(eye, cmath.phase(sight), 1.0, 1)[0] < abs(sight))

    def outline(self, spacing: float) -> Array:
        """Points (m, 2) along all of them, at most ``spacing`` apart."""
        lengths = np.abs(self.ends - self.starts) + math.tau * self.radii
        counts = np.ceil(lengths / spacing).astype(np.intp) + 1
        owners = np.repeat(np.arange(len(self)), counts)
        shares = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
        shares = shares / np.maximum(counts - 1, 1)[owners]
        points = self.starts[owners] + shares * (self.ends - self.starts)[owners]
        return as_vectors(points + self.radii[owners] * np.exp(1j * math.tau * shares))

    def to_map(self, resolution: float, include: Array, border: float = 1.0) -> OccupancyGrid:
        """A map with their outlines as occupied cells, which also covers the points ``include``."""
        ends = as_vectors(np.concatenate([self.starts, self.ends]))
        border += self.radii.max(initial=0.0)
        everything = np.vstack([ends, include])
        corner = everything.min(0) - border - resolution / 2
        width, height = np.ceil((everything.max(0) + border - corner) / resolution).tolist()
        length = np.abs(self.ends - self.starts).sum() + math.tau * self.radii.sum()
        if width * height > MAX_CELLS or length / resolution > MAX_SEGMENTS:
            raise InputError(f"a map of the walls would be too large at {resolution:g} m a cell")
        cells = np.zeros((int(height), int(width)), dtype=np.int8)
        columns, rows = ((self.outline(resolution / 3) - corner) / resolution).astype(np.intp).T
        cells[rows, columns] = 100
        return OccupancyGrid(cells, resolution, *corner.tolist())

    def _distances(self, point: complex) -> Array:
        spans, offsets = self.ends - self.starts, point - self.starts
        shares = (offsets * spans.conj()).real / np.maximum(spans.real**2 + spans.imag**2, 1e-18)
        return np.asarray(np.abs(offsets - np.clip(shares, 0, 1) * spans) - self.radii)

    def _only(self, chosen: Array) -> "Layout":
        return Layout(self.starts[chosen], self.ends[chosen], self.radii[chosen])


NO_WALLS = Layout.discs(np.zeros((0, 2)), 0.0)
