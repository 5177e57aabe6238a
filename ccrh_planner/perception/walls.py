"""Everything that stands still: the sensors' memory, the map and its layers."""

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.neighbours import distances_to
from ccrh_planner.geometry.transform import Transform, as_complex, as_vectors
from ccrh_planner.perception.cloud_memory import CloudMemory
from ccrh_planner.perception.clusters import Clusters
from ccrh_planner.perception.memory import LOOSE, WallMemory, is_among
from ccrh_planner.perception.mover import Mover
from ccrh_planner.perception.outline import Outline
from ccrh_planner.perception.reporting import on_movers
from ccrh_planner.perception.seen import SeenFloor
from ccrh_planner.perception.static_map import OCCUPIED, StaticMap
from ccrh_planner.perception.sweep import MEMORY, Sweep

_MISALIGNMENT = 0.2  # m from a mapped surface within which the laser's takes its place
_COMPARED = 5.0  # m around a laser
_COMPARE_PERIOD = 0.25  # s
_THROUGH = 0.04  # m that a beam must go past a mapped point
_TRAIL = 0.45  # m around where someone has just been
_UNNOTICED = 2.0  # s for which something may have moved before it was confirmed
_LIVE_MAP = 3.0  # s; a map that was replaced as recently is a costmap, with people in it
_EARLIER_MAPS, _MAP_SPACING = 3, 1.0  # that are kept, and the s between them
_GATHERED = 9.0  # m from the middle of a box, at least, so that one gathering serves a whole tick
_ZONES = ("keepout", "lethal")

Box = tuple[float, float, float, float]


class _Patch:
    """The ``points`` (n,) of at least a ``box``, from which those of smaller ones are picked."""

    def __init__(self, box: Box, points: Array) -> None:
        self._box, self._points = box, points
        self._x, self._y = points.real.copy(), points.imag.copy()  # far quicker to compare

    def covers(self, box: Box) -> bool:
        left, bottom, right, top = self._box
        return left <= box[0] and bottom <= box[1] and box[2] <= right and box[3] <= top

    def within(self, box: Box) -> Array:
        x, y = self._x, self._y
        inside = (x >= box[0]) & (x <= box[2]) & (y >= box[1]) & (y <= box[3])
        return np.asarray(self._points[inside])


class Walls:
    """Surfaces as points in the fixed frame. No call's time grows with the map.

    Attributes:
        radius: m that a footprint must keep from each point, for range error and spacing.
        version: changes with each new map or keep-out layer, and when the map is moved to fit.
        frame: the pose of the frame that the sensors' memory is kept in, which follows jumps.
    """

    radius = 0.03

    def __init__(self) -> None:
        self.version = 0
        self.frame = Transform()
        self._layers: dict[str, StaticMap] = {}
        self._has_sensed = False
        self.forget()

    def forget(self) -> None:
        """Forget all that the sensors saw. The map stays, as it is sent only once."""
        self._trails: Array = np.zeros(0, dtype=complex)
        self._memories: dict[str, WallMemory] = {}
        self._clouds: dict[str, CloudMemory] = {}
        self._newest: dict[str, tuple[Sweep, Array]] = {}
        self._compared: dict[str, float] = {}  # when each laser last was, with the map
        self._earlier_maps: deque[tuple[float, StaticMap]] = deque(maxlen=_EARLIER_MAPS)
        self._gathered: _Patch | None = None  # until the sensors or the map show otherwise
        self._seen: SeenFloor | None = None
        self._time, self._replaced = -math.inf, -math.inf  # of the newest sweep, and of the map
        if self.map:
            self.version += bool(self.map.offset)
            self.map.forget()

    def __bool__(self) -> bool:
        """Whether a sensor, a map or a keep-out layer was ever given."""
        return bool(self._clouds or self._layers.keys() - {"speed"}) or self._has_sensed

    @property
    def map(self) -> StaticMap | None:
        return self._layers.get("")

    @property
    def has_speed_zones(self) -> bool:
        return "speed" in self._layers

    def points(self, x0: float, y0: float, x1: float, y1: float, zones: bool = True) -> Array:
        """The surface points (n, 2) in a box; with ``zones``, the keep-out layers' outlines too."""
        box = x0, y0, x1, y1
        if not (self._gathered and self._gathered.covers(box)):
            self._gathered = self._gather(box)
        points = self._gathered.within(box)
        for name in _ZONES if zones else ():
            if layer := self._layers.get(name):
                outline = _Patch(box, _outline(layer, box, math.inf))
                points = np.concatenate([points, outline.within(box)])
        return as_vectors(points)

    def _gather(self, box: Box) -> _Patch:
        """What the sensors and the map show in and around ``box``."""
        x0, y0, x1, y1 = box
        wider, taller = (max(_GATHERED - side / 2, 0.0) for side in (x1 - x0, y1 - y0))
        box = x0 - wider, y0 - taller, x1 + wider, y1 + taller
        sensed = [each.walls for each in self._memories.values()]
        sensed += [each.walls for each in self._clouds.values()]
        parts = [np.zeros(0, dtype=complex), *map(self.frame.place, sensed)]
        if self.map:
            parts.append(self._without_trails(_outline(self.map, box, self._time - MEMORY)))
        return _Patch(box, np.concatenate(parts))

    def _without_trails(self, mapped: Array) -> Array:
        """A costmap's cells are people's if they are just behind one, and were free before."""
        if not (len(self._trails) and len(mapped) and self.has_costmap):
            return mapped
        near = np.flatnonzero(distances_to(mapped, self.frame.place(self._trails)) < _TRAIL)
        earlier = self._earlier_maps[0][1]
        return np.delete(mapped, near[~earlier.is_near_occupied(earlier.from_fixed(mapped[near]))])

    @property
    def has_costmap(self) -> bool:
        """Whether the map keeps being replaced, and so shows people as walls."""
        return self._time - self._replaced < _LIVE_MAP

    @property
    def sweeps(self) -> tuple[Sweep, ...]:
        """The newest of each laser, in ``frame``."""
        return tuple(sweep for sweep, _ in self._newest.values())

    def speed_shares(self, points: Array) -> Array:
        """The share of the top speed, in (0, 1], that is allowed at ``points`` (..., 2)."""
        if not (layer := self._layers.get("speed")):
            return np.ones(np.shape(points)[:-1])
        values = layer.values(layer.from_fixed(as_complex(points)))
        return np.where((values > 0) & (values < 100), values / 100, 1.0)

    def is_forbidden(self, point: complex) -> bool:
        """Whether ``point`` is inside a keep-out zone, of which ``points`` has only the outline."""
        layers = filter(None, map(self._layers.get, _ZONES))
        return any(OCCUPIED in each.values(each.from_fixed(np.array([point]))) for each in layers)

    def is_unmapped(self, points: Array) -> Array:
        """Which ``points`` (..., 2) the map does not know, and no laser has seen free."""
        if self.map is None:
            return np.zeros(np.shape(points)[:-1], dtype=bool)
        unknown = self.map.is_unknown(self.map.from_fixed(as_complex(points)))
        if self._seen is not None:
            unknown[unknown] = ~self._seen.contains(self.frame.local(as_complex(points)[unknown]))
        return unknown

    def set_map(self, static_map: StaticMap, layer: str = "") -> None:
        """Take a new map or layer, or only its new pose if it is the old one."""
        old, self._gathered = self._layers.get(layer), None
        if old and static_map.is_moved_copy_of(old):
            old.given = static_map.given
        else:
            self._layers[layer] = static_map
            self.version += layer != "speed"
            if old and not layer and self._time > -math.inf:
                earlier, self._replaced = self._earlier_maps, self._time
                if not earlier or self._time >= earlier[-1][0] + _MAP_SPACING:
                    earlier.append((self._time, old))
        for sweep, is_wall in () if layer else self._newest.values():
            self._overrule_map(sweep, is_wall)

    def map_has_moved(self) -> None:
        """Its ``offset`` has changed."""
        self.version, self._gathered, self._compared = self.version + 1, None, {}

    def remembered(self) -> Array:
        """The lasers' points (n,), complex and in ``frame``."""
        return np.concatenate([np.zeros(0, complex), *(m.walls for m in self._memories.values())])

    def shaded(self, source: str, sweep: Sweep) -> Sweep:
        """``sweep``, without the beams that a remembered wall within its ``blind`` range stops."""
        if not (sweep.blind and source in self._memories):
            return sweep
        beams = self._memories[source].shading(sweep)
        return sweep.without(beams) if len(beams) else sweep

    def add(
        self, source: str, sweep: Sweep, clusters: Clusters, owners: Array, moving: Sequence[int]
    ) -> None:
        """Take in a ``sweep`` in ``frame``. A laser clears only what it saw itself.

        Args:
            owners: (m,), for each return the serial of the mover that it may belong to, or else
                as in ``WallMemory``.
            moving: the serials of those that are no walls, whose earlier returns are dropped too.
        """
        new = WallMemory.of(sweep, clusters, owners)
        old = self._memories.get(source) or new[:0]
        if (theirs := is_among(old.owners, moving)).any():
            old = old[~theirs]
        last = self._newest[source][0].time if source in self._newest else -math.inf
        # Lasers with no name share a memory, and may have the same time.
        elapsed = sweep.time - last if sweep.time > last else math.inf
        self._memories[source] = old.updated(sweep, new, ~is_among(owners, moving), elapsed)
        self.add_view(source, sweep, owners <= 0)

    def add_view(self, source: str, sweep: Sweep, is_wall: Array) -> None:
        """Take in the floor that ``sweep`` shows free, but none of its returns (m,)."""
        self._time, self._gathered = max(self._time, sweep.time), None
        self._has_sensed = True
        self._newest[source] = sweep, is_wall
        if self.map and sweep.time >= self._compared.get(source, -math.inf) + _COMPARE_PERIOD:
            self._compared[source] = sweep.time
            self._seen = self._seen or SeenFloor()
            self._seen.add(sweep)
            self._overrule_map(sweep, is_wall)

    def vacate(self, source: str, movers: Sequence[Mover | Outline]) -> None:
        """Drop the returns that ``movers`` left in a laser's memory before they were noticed."""
        memory, time = self._memories[source], self._time
        rows = np.flatnonzero((memory.times < time) & (memory.times > time - _UNNOTICED))
        # A person's shape also takes in the wall that they walk along.
        people = [each for each in movers if isinstance(each, Mover)]
        loose = rows[memory.owners[rows] == LOOSE]
        gone = [loose[on_movers(memory.points[loose], memory.times[loose], people)]]
        for each in movers:
            if isinstance(each, Outline):
                carried = memory.points[rows] - each.velocity * (memory.times[rows] - time)
                gone.append(rows[each.holds(carried, time) | each.holds(memory.points[rows], time)])
        if any(map(len, gone)):
            self._memories[source] = memory[np.delete(np.arange(len(memory)), np.concatenate(gone))]
            self._gathered = None

    def drop_view(self, source: str) -> None:
        self._newest.pop(source, None)

    def hand_over(self, source: str, heir: str) -> None:
        """The laser ``source`` now goes by the name ``heir``, which may clear what it saw."""
        self.drop_view(source)
        parts = [self._memories.pop(name) for name in (heir, source) if name in self._memories]
        if parts:
            self._memories[heir] = WallMemory.join(parts)

    def cloud(self, source: str) -> CloudMemory:
        """The memory of a cloud's sensor, to be changed."""
        self._gathered = None
        return self._clouds.setdefault(source, CloudMemory())

    def set_trails(self, trails: Array) -> None:
        """Where people have just been: (n,) complex, in ``frame``."""
        self._trails, self._gathered = trails, None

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

    def stand_on(self, covers: Callable[[Array], Array]) -> None:
        """The floor under the vehicle is free: drop the points that it ``covers``."""
        for source, memory in self._memories.items():
            if (under := covers(memory.points)).any():
                self._memories[source], self._gathered = memory[~under], None
        for cloud in self._clouds.values():
            if (under := covers(cloud.held.points)).any():
                cloud.held, self._gathered = cloud.held[~under], None

    def shift(self, transform: Transform) -> None:
        """The fixed frame has jumped: what was at p is now at ``transform.apply(p)``."""
        self.frame, self._gathered = transform @ self.frame, None
        earlier = (each for _, each in self._earlier_maps)
        for layer in (*self._layers.values(), *earlier):
            layer.given = transform @ layer.given

    def clear(self) -> None:
        """Forget the walls that sensors have shown, but for each laser's newest sweep."""
        for source, memory in self._memories.items():
            self._memories[source] = memory[memory.times >= self._newest[source][0].time]
        for cloud in self._clouds.values():
            cloud.held = cloud.held[cloud.held.last >= cloud.time]
        self._gathered, self._seen, self._compared = None, None, {}


def _outline(layer: StaticMap, box: Box, since: float) -> Array:
    """Its ``surface`` in and around ``box``, in the fixed frame."""
    corners = np.array([complex(x, y) for x in box[::2] for y in box[1::2]])
    return layer.to_fixed(layer.surface(layer.from_fixed(corners), since))
