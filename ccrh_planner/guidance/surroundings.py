"""The obstacles and walls of one tick, in the rough forms that guidance searches among."""

import math
from functools import cached_property

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.distance_field import DistanceField, bounding_box
from ccrh_planner.geometry.polyline import distances_along
from ccrh_planner.geometry.transform import Transform, as_complex
from ccrh_planner.inputs import KINDS
from ccrh_planner.perception.walls import Walls
from ccrh_planner.risk.margins import Margins
from ccrh_planner.tracking.forecast import Forecast

_STANDING = 0.15  # m/s
_MOST_DISCS = 6  # that stand for one long obstacle
_MOST_POINTS = 600  # on one outline
_AROUND = np.exp(1j * math.tau * np.arange(16) / 16)


class Surroundings:
    """Points are x + iy in the fixed frame. Nothing is worked out until it is asked for."""

    def __init__(self, config: Config, forecast: Forecast, margins: Margins, walls: Walls) -> None:
        self.config, self.forecast, self.walls = config, forecast, walls
        self.bound = margins
        self._outlines: dict[int, Array] = {}

    @cached_property
    def paths(self) -> Array:
        """(J, N + 1) of each obstacle's origin."""
        return as_complex(self.forecast.positions)

    @cached_property
    def velocities(self) -> Array:
        """(J,), on average over the horizon."""
        times = self.forecast.times
        velocities: Array = (self.paths[:, -1] - self.paths[:, 0]) / (times[-1] - times[0])
        return velocities

    @cached_property
    def standing(self) -> Array:
        """(J,): which obstacles hardly move."""
        standing: Array = np.abs(self.velocities) < _STANDING
        return standing

    @cached_property
    def static(self) -> Array:
        """(J,): which stand and are not people, who may walk on at any moment."""
        static: Array = self.standing & (self.forecast.features.kinds != KINDS.index("pedestrian"))
        return static

    @cached_property
    def extents(self) -> Array:
        return np.array([shape.extent for shape in self.forecast.shapes])

    @cached_property
    def margins(self) -> Array:
        """(J, N + 1): each margin as one radius, m. Past the certified steps it keeps its size."""
        region, config = self.bound.region(self.config.risk), self.config
        radii = np.sqrt((region.shapes[..., 0, 0] + region.shapes[..., 1, 1]) / 2)
        instants = np.minimum(np.arange(config.horizon + 1), radii.shape[1] - 1)
        margins: Array = radii[:, instants] + (region.pad + config.padding)
        return margins

    @cached_property
    def polygons(self) -> Array:
        """(J,): which obstacles stand and have corners. The rest are served by ``discs``."""
        cornered = np.array([len(shape.vertices) > 1 for shape in self.forecast.shapes], bool)
        polygons: Array = self.standing & cornered
        return polygons

    def discs(self, rows: Array) -> tuple[Array, Array, Array]:
        """Discs along the obstacles ``rows``: the row (D,), path (D, N + 1) and radius of each."""
        shapes = self.forecast.shapes
        if all(len(shapes[row].vertices) == 1 for row in rows.tolist()):
            return rows, self.paths[rows], self.extents[rows]
        owners, arms, radii = [], [], []
        for row in rows.tolist():
            low, high = shapes[row].vertices.min(0), shapes[row].vertices.max(0)
            middle, (long, short) = complex(*(low + high) / 2), sorted((high - low) / 2)[::-1]
            count = min(math.ceil(long / max(short, 1e-3) - 0.01), _MOST_DISCS) or 1
            axis = 1.0 if high[0] - low[0] >= high[1] - low[1] else 1j
            owners += [row] * count
            arms += (middle + axis * long * ((2 * np.arange(count) + 1) / count - 1)).tolist()
            radii += [1.15 * max(short, long / count) + shapes[row].radius] * count
        turns = np.exp(1j * self.forecast.yaws[owners])
        return (
            np.array(owners),
            self.paths[owners] + np.array(arms)[:, None] * turns,
            np.array(radii),
        )

    def field(
        self, frame: Transform, places: Array, border: float, obstacles: Array, cell: float
    ) -> DistanceField:
        """Distances to walls and the ``obstacles`` (J,), within ``border`` of ``places``.

        The field and the ``places`` are in ``frame``, so that how the map is turned does not
        matter. A footprint must keep ``walls.radius`` from what the field measures to.
        """
        low, high = bounding_box(places, border)
        parts = [np.zeros(0, complex)]
        if self.walls:
            corners = [low, high, complex(low.real, high.imag), complex(high.real, low.imag)]
            first, last = bounding_box(frame.place(np.array(corners)), 0.0)
            parts.append(
                as_complex(self.walls.points(first.real, first.imag, last.real, last.imag))
            )
        if obstacles.any():
            reach = abs(high - low) / 2 + self.extents + 1.0
            near = obstacles & (np.abs(self.paths[:, 0] - frame.place((low + high) / 2)) < reach)
            parts += map(self._outline, np.flatnonzero(near).tolist())
        return DistanceField(frame.local(np.concatenate(parts)), low, high, cell)

    def _outline(self, row: int) -> Array:
        """Points around an obstacle and its margin."""
        if row not in self._outlines:
            shape = self.forecast.shapes[row]
            grown = shape.radius + max(self.margins[row, -1] + 0.02 - self.walls.radius, 0.0)
            vertices = as_complex(shape.vertices)
            outermost = (vertices[:, None] * _AROUND.conj()).real.argmax(0)
            ring = vertices[outermost] + grown * _AROUND
            ring = np.append(ring, ring[0])
            knots = distances_along(ring)
            count = min(math.ceil(knots[-1] / (self.config.width / 8 + 0.01)) + 1, _MOST_POINTS)
            ring = np.append(np.interp(np.linspace(0, knots[-1], count), knots, ring), ring)
            turn = np.exp(1j * self.forecast.yaws[row, 0])
            self._outlines[row] = self.paths[row, 0] + ring * turn
        return self._outlines[row]
