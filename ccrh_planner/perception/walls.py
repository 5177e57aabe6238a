"""Everything that stands still: the lasers' memory and the map."""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform, as_complex, as_vectors
from ccrh_planner.perception.memory import WallMemory
from ccrh_planner.perception.seen import SeenFloor
from ccrh_planner.perception.static_map import StaticMap
from ccrh_planner.perception.sweep import Sweep


class Walls:
    """Surfaces as points in the fixed frame. No call's time grows with the map.

    Attributes:
        radius: m that a footprint must keep from each point, for range error and spacing.
        version: changes with each new map.
        frame: the pose of the frame that the lasers' memory is kept in, which follows jumps.
    """

    radius = 0.03

    def __init__(self) -> None:
        self.version = 0
        self.frame = Transform()
        self.map: StaticMap | None = None
        self.memory = WallMemory()
        self._seen: SeenFloor | None = None

    def __bool__(self) -> bool:
        """Whether a laser or a map was ever given."""
        return self.map is not None or self._seen is not None

    def points(self, x0: float, y0: float, x1: float, y1: float) -> Array:
        """The surface points (n, 2) in a box."""
        points = self.frame.apply(as_vectors(self.memory.points))
        if self.map:
            corners = np.array([complex(x, y) for x in (x0, x1) for y in (y0, y1)])
            mapped = self.map.to_fixed(self.map.surface(self.map.from_fixed(corners)))
            points = np.concatenate([points, as_vectors(mapped)])
        x, y = points.T
        return np.asarray(points[(x >= x0) & (x <= x1) & (y >= y0) & (y <= y1)])

    def is_seen(self, points: Array) -> Array:
        """Which ``points`` (..., 2) a laser has seen free. With no laser, all count as seen."""
        if self._seen is None:
            return np.ones(np.shape(points)[:-1], dtype=bool)
        return self._seen.contains(as_complex(self.frame.to_child(points)))

    def is_unmapped(self, points: Array) -> Array:
        """Which ``points`` (..., 2) the map does not know, and no laser has seen free."""
        if self.map is None:
            return np.zeros(np.shape(points)[:-1], dtype=bool)
        unknown = self.map.is_unknown(self.map.from_fixed(as_complex(points)))
        if self._seen is not None:
            unknown[unknown] = ~self.is_seen(points[unknown])
        return unknown

    def set_map(self, static_map: StaticMap) -> None:
        """Take a new map, or only its new pose if it is the old one."""
        old = self.map
        if old and static_map.is_moved_copy_of(old):
            old.pose = static_map.pose
        else:
            self.map = static_map
            self.version += 1

    def add(self, sweep: Sweep, returns: Array) -> None:
        """Take in a ``sweep`` and its complex ``returns`` from walls, both in ``frame``."""
        self._seen = self._seen or SeenFloor()
        self._seen.add(sweep)
        self.memory.update(sweep, returns)

    def stand_on(self, centre: complex, radius: float) -> None:
        """The floor under the vehicle, at ``centre`` in ``frame``, is as good as seen."""
        if self._seen:
            self._seen.add_disc(centre, radius)

    def shift(self, transform: Transform) -> None:
        """The fixed frame has jumped: what was at p is now at ``transform.apply(p)``."""
        self.frame = transform @ self.frame
        if self.map:
            self.map.pose = transform @ self.map.pose

    def forget(self) -> None:
        """Forget what the lasers saw. The map stays, as it is sent only once."""
        self.memory = WallMemory()
        self._seen = self._seen and SeenFloor()
