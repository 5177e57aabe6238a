"""What one tick knows of its surroundings. Later stages only read it."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.distance_field import DistanceField, bounding_box
from ccrh_planner.geometry.neighbours import distances_to
from ccrh_planner.geometry.polyline import distances_along
from ccrh_planner.geometry.transform import Transform, as_complex, as_vectors
from ccrh_planner.inputs import KINDS
from ccrh_planner.perception.walls import Walls
from ccrh_planner.risk.margins import Margins, Region
from ccrh_planner.tracking.forecast import Forecast
from ccrh_planner.world.hidden import Floor
from ccrh_planner.world.open_floor import is_walled
from ccrh_planner.world.people import SHARE_BEHIND, People, name_of

_STANDING = 0.15  # m/s
_LEGS = 0.45  # m from someone's centre
_MOST_POINTS = 600  # on one outline
_AROUND = np.exp(1j * math.tau * np.arange(16) / 16)


@dataclass(frozen=True, eq=False)
class World:
    """J predicted paths, one for each mode of each obstacle, and what stands around them.

    ``config``, ``time``, ``positions``, ``extents`` and ``weights`` are public. In the rest, points
    are x + iy in the fixed frame. Nothing is worked out until it is asked for.

    Attributes:
        bound: the margins that keep the ``risk``.
        people: with the guard's margins.
        floor: what the lasers see, if there are any.
        place: of the vehicle.
    """

    config: Config
    forecast: Forecast
    bound: Margins
    people: People
    walls: Walls
    floor: Floor | None
    place: complex
    _outlines: dict[int, Array] = dataclasses.field(default_factory=dict, init=False)

    @property
    def time(self) -> float:
        """When a command that is sent now takes effect."""
        return float(self.forecast.times[0])

    @property
    def positions(self) -> Array:
        """(J, N + 1, 2), at the trajectories' instants."""
        return self.forecast.positions.copy()

    @property
    def weights(self) -> Array:
        """(J,), the probability of each path."""
        return self.forecast.features.weights.copy()

    def zone_limits(self, places: Array) -> Array | float:
        """The limits on speed (...) that zones set at ``places`` (...); infinite outside them."""
        if not self.walls.has_speed_zones:
            return math.inf
        shares = self.walls.speed_shares(as_vectors(places))
        return np.where(shares < 1, shares * self.config.max_speed, np.inf)

    def name_of(self, row: int) -> str:
        return name_of(self.forecast, row)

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
        """(J,), the radius of the disc around each obstacle, m."""
        return np.array([shape.extent for shape in self.forecast.shapes])

    @cached_property
    def padding(self) -> float:
        """What is added all round each obstacle: the user's, and for the ego's localisation."""
        return self._region.pad + self.config.padding

    @cached_property
    def _region(self) -> Region:
        return self.bound.region(self.config.risk)

    @cached_property
    def margins(self) -> Array:
        """(J, N + 1): each margin as one radius, m. Past the certified steps it keeps its size."""
        region, config = self._region, self.config
        radii = np.sqrt((region.shapes[..., 0, 0] + region.shapes[..., 1, 1]) / 2)
        instants = np.minimum(np.arange(config.horizon + 1), radii.shape[1] - 1)
        margins: Array = radii[:, instants] + self.padding
        return margins

    @cached_property
    def polygons(self) -> Array:
        """(J,): which obstacles stand and have corners."""
        cornered = np.array([len(shape.vertices) > 1 for shape in self.forecast.shapes], bool)
        polygons: Array = self.standing & cornered
        return polygons

    @cached_property
    def is_walled(self) -> bool:
        """Whether the vehicle is not on open floor."""
        return is_walled(self.walls, self.place)

    @cached_property
    def shares_behind(self) -> Array:
        """(D,) of the margins of ``people``, that count while the robot is not closing on them.

        The margin of any shape but a disc also covers its body, and so stays whole.
        """
        return np.where((self.people.radii > 0) & (not self.is_walled), SHARE_BEHIND, 1.0)

    def is_within_polygon(self, place: complex) -> bool:
        """Whether ``place`` is inside one that is ``static``. A ``field`` has only its outline."""
        for row in np.flatnonzero(self.static & self.polygons).tolist():
            turn = np.exp(1j * self.forecast.yaws[row, 0])
            corners = (
                self.paths[row, 0] + turn * as_complex(self.forecast.shapes[row].vertices) - place
            )
            sides = (corners.conj() * np.roll(corners, 1)).imag
            if (sides > 0).all() or (sides < 0).all():
                return True
        return False

    def field(
        self,
        frame: Transform,
        places: Array,
        border: float,
        obstacles: Array,
        cell: float,
        lasting: bool = False,
    ) -> DistanceField:
        """Distances to walls and the ``obstacles`` (J,), within ``border`` of ``places``.

        The field and the ``places`` are in ``frame``, so that how the map is turned does not
        matter. A footprint must keep ``walls.radius`` from what the field measures to.

        Args:
            lasting: whether to leave out wall points that may be the legs of someone who walks.
        """
        low, high = bounding_box(places, border)
        parts = [np.zeros(0, complex)]
        if self.walls:
            corners = [low, high, complex(low.real, high.imag), complex(high.real, low.imag)]
            first, last = bounding_box(frame.place(np.array(corners)), 0.0)
            parts.append(
                as_complex(self.walls.points(first.real, first.imag, last.real, last.imag))
            )
            if lasting and len(self._walkers) and len(parts[-1]):
                parts[-1] = parts[-1][distances_to(parts[-1], self._walkers) > _LEGS]
        if obstacles.any():
            reach = abs(high - low) / 2 + self.extents + 1.0
            near = obstacles & (np.abs(self.paths[:, 0] - frame.place((low + high) / 2)) < reach)
            parts += map(self._outline, np.flatnonzero(near).tolist())
        return DistanceField(frame.local(np.concatenate(parts)), low, high, cell)

    @cached_property
    def _walkers(self) -> Array:
        return np.asarray(self.paths[~self.standing, 0])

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
