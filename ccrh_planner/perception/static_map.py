"""A given map, read a tile at a time so that its size costs nothing."""

import math
from typing import NamedTuple

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.neighbours import Neighbours
from ccrh_planner.geometry.transform import Transform, as_vectors
from ccrh_planner.inputs import MAX_CELLS, MAX_COORDINATE, OccupancyGrid

OCCUPIED = 100
SPACING = 0.05  # m between the points of a surface, at most
_TILE_SIDE = 6.4  # m
_NEAR = 0.5  # m from the outline, beyond which no distance is measured
_MAX_TILES = 1024  # that are kept


class Tile(NamedTuple):
    """Points (n,) of the outline, and when (n,) a laser last showed each to be misplaced."""

    points: Array
    overruled: Array


class StaticMap:
    """The map's cells are not copied. Points are complex numbers, in the map's own frame.

    Attributes:
        given: the pose of the corner of ``cells[0, 0]`` in the fixed frame, as it was given.
        offset: by which it was moved along its own axes, to fit a laser.
    """

    def __init__(self, grid: OccupancyGrid) -> None:
        try:
            self.cells = np.asarray(grid.cells)
            self.resolution = float(grid.resolution)
            self.given = Transform(float(grid.x), float(grid.y), float(grid.yaw))
        except (TypeError, ValueError) as error:
            raise InputError("expected numbers, with the cells in rows of one length") from error
        if self.cells.size > MAX_CELLS:
            raise InputError(f"{self.cells.size} cells, but the limit is {MAX_CELLS}")
        if self.cells.ndim != 2 or not self.cells.size or self.cells.dtype.kind not in "iuf":
            raise InputError("expected rows of cells that are 0, 100 or -1")
        if not 0.001 <= self.resolution <= 10:
            raise InputError(f"expected a resolution of 0.001 to 10 m, got {self.resolution:g}")
        if not all(abs(v) < MAX_COORDINATE for v in (self.given.x, self.given.y, self.given.yaw)):
            raise InputError("its origin is not finite")
        self._side = min(math.ceil(_TILE_SIDE / self.resolution), 512)
        self._tiles: dict[tuple[int, int], Tile] = {}
        self._indexed: tuple[tuple[range, range], Neighbours] | None = None
        self.offset = 0j

    @property
    def pose(self) -> Transform:
        """Of that corner, with the ``offset``."""
        if not self.offset:
            return self.given
        return self.given @ Transform(self.offset.real, self.offset.imag)

    def is_moved_copy_of(self, other: "StaticMap") -> bool:
        """Whether both have the same array, which is read-only and so cannot have changed."""
        same = self.cells is other.cells and not self.cells.flags.writeable
        return same and self.resolution == other.resolution

    def forget(self) -> None:
        """Forget what lasers have shown."""
        self.offset = 0j
        for tile in self._tiles.values():
            tile.overruled[:] = -math.inf

    def surface(self, corners: Array, since: float) -> Array:
        """The outline (n,) around the box of ``corners``, but for what was overruled ``since``."""
        if not (tiles := self.tiles(corners)):
            return np.zeros(0, dtype=complex)
        points, overruled = map(np.concatenate, zip(*tiles, strict=True))
        return np.asarray(
            points[overruled <= since] if overruled.max(initial=since) > since else points
        )

    def tiles(self, corners: Array) -> list[Tile]:
        """Those that the box around ``corners`` touches."""
        rows, columns = self._spans(corners)
        return [self._tile(row, column) for row in rows for column in columns]

    def _spans(self, corners: Array) -> tuple[range, range]:
        side, spans = self._side * self.resolution, []
        for values, cells in zip((corners.imag, corners.real), self.cells.shape, strict=True):
            last, listed = (cells - 1) // self._side, values.tolist()
            low = min(max(min(listed) / side - 1e-6, 0), last + 1)
            high = max(min(max(listed) / side, last), -1)
            spans.append(range(math.floor(low), math.floor(high) + 1))
        return spans[0], spans[1]

    def distances(self, points: Array, centre: complex, reach: float) -> Array:
        """From ``points`` (n,) within ``reach`` of ``centre`` to the outline, up to 0.5 m."""
        corners = np.array([centre - reach * (1 + 1j), centre + reach * (1 + 1j)])
        spans = self._spans(corners)
        if self._indexed is None or self._indexed[0] != spans:
            self._indexed = spans, Neighbours(self.surface(corners, math.inf))
        return self._indexed[1].nearest(points, _NEAR)[0]

    def values(self, points: Array) -> Array:
        """The cell (n,) under each of ``points``: −1 outside the map."""
        rows, columns = np.imag(points) / self.resolution, np.real(points) / self.resolution
        inside = self._is_inside(rows, columns)
        if inside.all():
            return np.asarray(self.cells[rows.astype(np.intp), columns.astype(np.intp)], float)
        values = np.full(inside.shape, -1.0)
        values[inside] = self.cells[rows[inside].astype(np.intp), columns[inside].astype(np.intp)]
        return values

    def is_unknown(self, points: Array) -> Array:
        values = self.values(points)
        return np.asarray(~((values >= 0) & (values <= OCCUPIED)))

    def is_near_occupied(self, points: Array) -> Array:
        """Whether each of ``points`` (n,) is in or beside an occupied cell, or off the map."""
        steps = np.array([-0.6, 0.6]) * self.resolution
        values = self.values(points[:, None] + np.append(steps + 1j * steps[:, None], [0j]))
        inside = self._is_inside(points.imag / self.resolution, points.real / self.resolution)
        return np.asarray((values == OCCUPIED).any(1) | ~inside)

    def _is_inside(self, rows: Array, columns: Array) -> Array:
        height, width = self.cells.shape
        return np.asarray((rows >= 0) & (rows < height) & (columns >= 0) & (columns < width))

    def _tile(self, row: int, column: int) -> Tile:
        tile = self._tiles.pop((row, column), None)
        if tile is None:
            points = self._outline(row * self._side, column * self._side)
            tile = Tile(points, np.full(len(points), -math.inf))
        self._tiles[row, column] = tile  # the most recently used come last
        if len(self._tiles) > _MAX_TILES:
            del self._tiles[next(iter(self._tiles))]
        return tile

    def _outline(self, row: int, column: int) -> Array:
        """The points on those edges of a tile's occupied cells that border other cells."""
        side = self._side
        top, left = max(row - 1, 0), max(column - 1, 0)
        window = self.cells[top : row + side + 1, left : column + side + 1] == OCCUPIED
        if not window.any():
            return np.zeros(0, dtype=complex)
        solid = np.zeros((side + 2, side + 2), dtype=bool)
        solid[top - row + 1 :, left - column + 1 :][: len(window), : window.shape[1]] = window
        parts = math.ceil(self.resolution / SPACING - 0.01)
        along = np.arange(parts + 1) / parts
        edges = []
        for beside, edge in (
            (solid[:-2, 1:-1], along),
            (solid[2:, 1:-1], along + 1j),
            (solid[1:-1, :-2], 1j * along),
            (solid[1:-1, 2:], 1j * along + 1),
        ):
            rows, columns = np.nonzero(solid[1:-1, 1:-1] & ~beside)
            edges.append(((columns + column + 1j * (rows + row))[:, None] + edge).ravel())
        points = np.concatenate(edges)
        # A fine map keeps every second or third corner, which are still ``SPACING`` apart.
        stride = max(math.floor(SPACING / self.resolution / 2), 1) / parts
        keys = np.round(as_vectors(points) / stride).astype(np.int64)
        _, firsts = np.unique((keys[:, 0] << 32) + keys[:, 1], return_index=True)
        return np.asarray(points[firsts] * self.resolution)

    def to_fixed(self, points: Array) -> Array:
        return self.pose.place(points)

    def from_fixed(self, points: Array) -> Array:
        return self.pose.local(points)
