"""Which floor the lasers see now, and where someone may be hidden from them.

A hidden person may stand on any unseen floor that has room for one and that they could have walked
to since it was last seen empty. They walk round walls. Points are x + iy.
"""

import math
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform, as_complex, as_vectors
from ccrh_planner.perception.sweep import Sweep
from ccrh_planner.perception.walls import Walls
from ccrh_planner.vehicles.base import Vehicle
from ccrh_planner.vehicles.command_history import Start

CREEP = 0.3  # m/s. At any less, no door could be passed in a reasonable time.
WALKING_SPEED = 1.3  # m/s
BODY_RADIUS = 0.2  # m
NOTICING = 0.1  # s from when someone steps into view until a tick knows of it
_NOW = 1.0  # s for which floor counts as seen: long enough for the robot to pass over it
_SIZE, _LEAST_CELL = 72, 0.1  # cells along the window, which follows the robot; m
_CELLS = (np.arange(_SIZE) + 0.5 + 1j * (np.arange(_SIZE)[:, None] + 0.5)).ravel()
_BORDER = np.pad(np.zeros((_SIZE - 2, _SIZE - 2), bool), 1, constant_values=True).ravel()


@dataclass(frozen=True, eq=False)
class Floor:
    """A window of cells around the robot, with its corner at ``origin`` of ``frame``.

    Attributes:
        is_fresh: by cell, whether a laser has just seen it free.
        distances: by cell, how far a hidden person must walk to get there, m; infinite if far.
        head_start: how much of that they may have walked when a new command takes effect, m.
    """

    frame: Transform
    sweeps: tuple[Sweep, ...]
    origin: complex
    cell: float
    is_fresh: Array
    distances: Array
    head_start: float

    def is_seen(self, points: Array) -> Array:
        """Which ``points`` (n,) of the fixed frame a laser sees free now."""
        own = self.frame.local(points)
        seen: Array = self.is_fresh[self._index(own)]
        for sweep in self.sweeps if not seen.all() else ():
            seen |= sweep.depth(own) > 0
        return seen

    def gaps(
        self, vehicle: Vehicle, frame: Transform, centres: Array, facing: Array, travel: Array
    ) -> Array:
        """How far (n,) a hidden person must walk to touch the side that leads along ``travel``.

        Args:
            centres, facing, travel: (n,), footprints and unit directions in the planning ``frame``.
        """
        front, beam = vehicle.extents_along(facing, travel)
        walks = self.distances[self._index(self.frame.local(frame.place(centres + front * travel)))]
        return np.asarray(walks - (self.head_start + beam + vehicle.shape.radius + BODY_RADIUS))

    @property
    def edge(self) -> Array:
        """(n, 2) in the fixed frame: where a hidden person would first come into view."""
        cells = _CELLS[self.distances == np.float32(self.cell)]
        return as_vectors(self.frame.place(self.origin + self.cell * cells))

    def _index(self, points: Array) -> Array:
        return _index((points - self.origin) * (1 / self.cell))


class FloorMemory:
    """Remembers which floor was seen empty, so that a shadow that passes over it hides nobody."""

    def __init__(self) -> None:
        self._hidden = np.ones(_SIZE**2, bool)
        self._seen = np.full(_SIZE**2, -math.inf)
        self._corner, self._cell = 0j, 0.0  # the window's, in cells
        self._time, self._walked = -math.inf, 0.0  # in cells

    def update(self, walls: Walls, vehicle: Vehicle, start: Start, people: Array) -> Floor | None:
        """The floor at ``start``, if there is a laser. ``people`` (n,) may go into hiding."""
        if not (sweeps := walls.sweeps):
            return None
        config, frame, pose = vehicle.config, walls.frame, start.frame
        warning = max(config.max_speed - CREEP, 0.0) / vehicle.sure_deceleration + 2 / config.rate
        # By the time that a command acts, they have walked on since the oldest sweep.
        head_start = WALKING_SPEED * max(start.time - min(sweep.time for sweep in sweeps), 0.0)
        reach = WALKING_SPEED * (warning + NOTICING) + vehicle.shape.extent + BODY_RADIUS
        cell = max(_LEAST_CELL, round((reach + config.max_speed * warning) * 2.2 / _SIZE, 2))
        here = frame.local(complex(pose.x, pose.y))
        self._move_to(here / cell - _SIZE / 2 * (1 + 1j), cell)
        origin, time = self._corner * cell, max(sweep.time for sweep in sweeps)
        centres = origin + cell * _CELLS

        is_visible, in_view = np.zeros((2, _SIZE**2), bool)
        for sweep in sweeps:
            depths = sweep.depth(centres)
            is_visible |= depths > 0
            in_view |= depths == depths
        self._seen[is_visible] = time
        self._seen[_BORDER] = -math.inf
        is_open = ~_grown(_as_set(_occupied(walls, origin, cell)), True)

        self._hidden[_index((frame.local(people) - origin) / cell)] = True
        hidden = _as_set(self._hidden | _BORDER)
        walked = self._walked + min(max(time - self._time, 0.0) * WALKING_SPEED / cell, _SIZE)
        for step in range(int(self._walked), int(walked)):
            hidden = _grown(hidden, bool(step % 2)) & is_open
        self._time, self._walked = time, walked % 2
        hidden &= is_open & ~_grown(_as_set(is_visible), True)
        self._hidden = _as_masks([hidden])[0]

        # Whoever comes from behind a laser is in its view before they are in front of the robot.
        if not in_view.all():
            ahead = ((centres - here) * (frame.turn / pose.turn)).real > vehicle.shape.extent
            hidden &= _as_set(in_view | ahead)
        most = math.ceil((reach + head_start) / cell)
        distances = _walking_distances(hidden, is_open, most) * np.float32(cell)
        return Floor(frame, sweeps, origin, cell, self._seen > time - _NOW, distances, head_start)

    def _move_to(self, corner: complex, cell: float) -> None:
        corner = complex(round(corner.real), round(corner.imag))
        if corner == self._corner and cell == self._cell:
            return
        moves = int((corner - self._corner).imag), int((corner - self._corner).real)
        hidden, seen = np.ones((_SIZE, _SIZE), bool), np.full((_SIZE, _SIZE), -math.inf)
        if cell == self._cell and max(map(abs, moves)) < _SIZE:
            old = tuple(slice(max(move, 0), _SIZE + min(move, 0)) for move in moves)
            new = tuple(slice(max(-move, 0), _SIZE + min(-move, 0)) for move in moves)
            hidden[new] = self._hidden.reshape(hidden.shape)[old]
            seen[new] = self._seen.reshape(seen.shape)[old]
        self._hidden, self._seen, self._corner, self._cell = (
            hidden.ravel(),
            seen.ravel(),
            corner,
            cell,
        )


def _index(cells: Array) -> Array:
    """Of the cells at these coordinates. What is outside the window falls on its border."""
    both = np.minimum(np.maximum(as_vectors(cells), 0), _SIZE - 1).astype(np.intp)
    return np.asarray(both[..., 1] * _SIZE + both[..., 0])


def _occupied(walls: Walls, origin: complex, cell: float) -> Array:
    corners = [walls.frame.place(origin + _SIZE * cell * each) for each in (0, 1, 1j, 1 + 1j)]
    x, y = [each.real for each in corners], [each.imag for each in corners]
    points = as_complex(walls.points(min(x), min(y), max(x), max(y), zones=False))
    occupied = np.zeros(_SIZE**2, bool)
    occupied[_index((walls.frame.local(points) - origin) / cell)] = True
    return np.asarray(occupied & ~_BORDER)


def _as_set(mask: Array) -> int:
    """A set of cells is an integer with a bit for each, which is far quicker to grow."""
    return int.from_bytes(np.packbits(mask, bitorder="little").tobytes(), "little")


def _as_masks(sets: list[int]) -> Array:
    packed = np.frombuffer(b"".join(each.to_bytes(_SIZE**2 // 8, "little") for each in sets), "u1")
    return np.unpackbits(packed, bitorder="little").view(bool).reshape(len(sets), -1)


_ALL, _INNER = _as_set(np.ones(_SIZE**2, bool)), _as_set(~_BORDER)


def _grown(cells: int, diagonally: bool) -> int:
    """``cells`` and their neighbours. Taking diagonals every other time makes octagons."""
    wide = (cells | cells << 1 | cells >> 1) & _ALL
    rows = wide if diagonally else cells
    return (wide | rows << _SIZE | rows >> _SIZE) & _ALL


def _walking_distances(sources: int, is_open: int, most: int) -> Array:
    """By cell, the steps from ``sources`` over open floor; infinite past the ``most``."""
    reached, is_open = [sources & _INNER], is_open & _INNER
    if not reached[0]:
        return np.full(_SIZE**2, np.inf, np.float32)
    for step in range(min(most, _SIZE)):
        # Cells beside a wall can be reached, but not crossed.
        reached.append(_grown(reached[-1] & is_open, bool(step % 2)) & _INNER | reached[-1])
    counts = _as_masks(reached).view(np.uint8).sum(0, dtype=np.uint8)
    distances: Array = (len(reached) - counts).astype(np.float32)
    distances[counts == 0] = np.inf
    return distances
