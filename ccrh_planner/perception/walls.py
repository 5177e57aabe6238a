"""Everything that stands still: the lasers' memory and the map."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform, as_complex, as_vectors
from ccrh_planner.perception.memory import WallMemory, is_among
from ccrh_planner.perception.seen import SeenFloor
from ccrh_planner.perception.static_map import StaticMap
from ccrh_planner.perception.sweep import MEMORY, Sweep, distances_to

_MISALIGNMENT = 0.2  # m from a mapped surface within which the laser's takes its place
_COMPARED = 5.0  # m around a laser
_THROUGH = 0.04  # m that a beam must go past a mapped point
_TRAIL = 0.45  # m around where someone has just been


class Walls:
    """Surfaces as points in the fixed frame. No call's time grows with the map.

    Attributes:
        radius: m that a footprint must keep from each point, for range error and spacing.
        version: changes with each new map.
        frame: the pose of the frame that the lasers' memory is kept in, which follows jumps.
        trails: (n,) complex, in ``frame``: where a costmap's cells are people, and not walls.
    """

    radius = 0.03

    def __init__(self) -> None:
        self.version = 0
        self._time = -math.inf  # of the newest sweep
        self.frame = Transform()
        self.map: StaticMap | None = None
        self.keepout: StaticMap | None = None
        self._speeds: StaticMap | None = None
        self._seen: SeenFloor | None = None
        self.forget()

    def __bool__(self) -> bool:
        """Whether a laser or a map was ever given."""
        return any(each is not None for each in (self.map, self.keepout, self._seen))

    def points(self, x0: float, y0: float, x1: float, y1: float) -> Array:
        """The surface points (n, 2) in a box."""

        def boxed(points: Array) -> Array:
            x, y = points.T
            return np.asarray(points[(x >= x0) & (x <= x1) & (y >= y0) & (y <= y1)])

        parts = [boxed(self.frame.apply(as_vectors(m.points))) for m in self._memories.values()]
        corners = np.array([complex(x, y) for x in (x0, x1) for y in (y0, y1)])
        if zones := self.keepout:
            outline = zones.surface(zones.from_fixed(corners), math.inf)
            parts.append(boxed(as_vectors(zones.to_fixed(outline))))
        if self.map:
            mapped = self.map.surface(self.map.from_fixed(corners), self._time - MEMORY)
            mapped = boxed(as_vectors(self.map.to_fixed(mapped)))
            if len(self.trails):
                trails = self.frame.place(self.trails)
                mapped = mapped[distances_to(as_complex(mapped), trails) >= _TRAIL]
            parts.append(mapped)
        return np.concatenate([np.zeros((0, 2)), *parts])

    @property
    def sweeps(self) -> tuple[Sweep, ...]:
        """The newest of each laser, in ``frame``."""
        return tuple(sweep for sweep, _ in self._newest.values())

    def speed_shares(self, points: Array) -> Array:
        """The share of the top speed, in (0, 1], that is allowed at ``points`` (..., 2)."""
        if self._speeds is None:
            return np.ones(np.shape(points)[:-1])
        values = self._speeds.values(self._speeds.from_fixed(as_complex(points)))
        return np.where((values > 0) & (values < 100), values / 100, 1.0)

    def is_seen(self, points: Array, stood_on: bool = True) -> Array:
        """Which ``points`` (..., 2) a laser has seen free. With no laser, all count as seen.

        Args:
            stood_on: whether floor that the vehicle has been on counts too.
        """
        if self._seen is None:
            return np.ones(np.shape(points)[:-1], dtype=bool)
        return self._seen.contains(as_complex(self.frame.to_child(points)), stood_on)

    def is_unmapped(self, points: Array) -> Array:
        """Which ``points`` (..., 2) the map does not know, and no laser has seen free."""
        if self.map is None:
            return np.zeros(np.shape(points)[:-1], dtype=bool)
        unknown = self.map.is_unknown(self.map.from_fixed(as_complex(points)))
        if self._seen is not None:
            unknown[unknown] = ~self.is_seen(points[unknown])
        return unknown

    def set_map(self, static_map: StaticMap, layer: str = "") -> None:
        """Take a new map or layer, or only its new pose if it is the old one."""
        name = {"": "map", "keepout": "keepout", "speed": "_speeds"}[layer]
        old = getattr(self, name)
        if old and static_map.is_moved_copy_of(old):
            old.pose = static_map.pose
        else:
            setattr(self, name, static_map)
            self.version += layer != "speed"
        for sweep, is_wall in self._newest.values():
            self._overrule_map(sweep, is_wall)

    def add(self, source: str, sweep: Sweep, owners: Array, moving: Sequence[int]) -> None:
        """Take in a ``sweep`` in ``frame``. A laser clears only what it saw itself.

        Args:
            owners: (m,), for each return the serial of the mover that it may belong to, or 0.
            moving: the serials of those that are no walls, whose earlier returns are dropped too.
        """
        self._time = max(self._time, sweep.time)
        self._seen = self._seen or SeenFloor()
        self._seen.add(sweep)
        is_wall = ~is_among(owners, moving)
        memory = WallMemory.of(sweep.smoothed[is_wall], sweep.time, owners[is_wall])
        old = self._memories.get(source, memory[:0])
        if len(moving) and old.owners.any():
            old = old[~is_among(old.owners, moving)]
        self._memories[source] = old.updated(sweep, memory)
        self._newest[source] = sweep, owners == 0
        self._overrule_map(sweep, owners == 0)

    def _overrule_map(self, sweep: Sweep, is_wall: Array) -> None:
        """Set aside mapped points that the laser sees through, if it sees a wall just beside.

        With none beside, the map may know of glass, stairs or a keep-out zone, and is believed.
        """
        if not self.map:
            return
        pose = self.frame.inverse() @ self.map.pose
        corner, turn = complex(pose.x, pose.y), complex(math.cos(pose.yaw), math.sin(pose.yaw))
        centre, is_wall = (sweep.origin - corner) / turn, np.append(is_wall, False)
        tiles = self.map.tiles(centre + _COMPARED * np.array([-1 - 1j, 1 + 1j]))
        if not tiles:
            return
        points, overruled = (np.concatenate(column) for column in zip(*tiles, strict=True))
        rows = np.flatnonzero(np.abs(points - centre) < _COMPARED)
        points = corner + turn * points[rows]
        depths = sweep.depth(points)
        overruled[rows[depths > -_THROUGH]] = -math.inf
        gaps, nearest = sweep.nearest(points[depths > _THROUGH], _MISALIGNMENT)
        overruled[rows[depths > _THROUGH][is_wall[nearest] & (gaps < _MISALIGNMENT)]] = sweep.time
        for tile in tiles:
            tile.overruled[:], overruled = (
                overruled[: len(tile.points)],
                overruled[len(tile.points) :],
            )

    def stand_on(self, centre: complex, radius: float, covers: Callable[[Array], Array]) -> None:
        """The floor under the vehicle is free: a disc of it, and the points that it ``covers``."""
        if self._seen:
            self._seen.add_disc(centre, radius)
        for source, memory in self._memories.items():
            if (under := covers(memory.points)).any():
                self._memories[source] = memory[~under]

    def shift(self, transform: Transform) -> None:
        """The fixed frame has jumped: what was at p is now at ``transform.apply(p)``."""
        self.frame = transform @ self.frame
        for layer in filter(None, (self.map, self.keepout, self._speeds)):
            layer.pose = transform @ layer.pose

    def forget(self) -> None:
        """Forget what the lasers saw. The map stays, as it is sent only once."""
        self.trails: Array = np.zeros(0, dtype=complex)
        self._memories: dict[str, WallMemory] = {}
        self._newest: dict[str, tuple[Sweep, Array]] = {}
        self._seen = self._seen and SeenFloor()
        self._time = -math.inf
        if self.map:
            self.map.forget()
