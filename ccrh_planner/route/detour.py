"""A way round whatever stands on the way to the target.

Within one horizon, waiting in front of a wall costs less than going round it, so a receding plan
would wait for ever. A grid search gives it a line to follow instead. That line only guides: the
program and the check still decide what is safe. Points are x + iy of the fixed frame.
"""

import dataclasses
import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.distance_field import bounding_box
from ccrh_planner.geometry.polyline import Polyline, distances_along
from ccrh_planner.geometry.transform import Transform, as_complex, as_vectors
from ccrh_planner.inputs import Goal
from ccrh_planner.perception.walls import Walls
from ccrh_planner.route.grid_search import GridSearch
from ccrh_planner.route.leg import Leg, spacing_for
from ccrh_planner.route.progress import Progress, advance
from ccrh_planner.route.speeds import comfortable_braking, cruise_speed
from ccrh_planner.vehicles.base import Vehicle
from ccrh_planner.world.world import World

_LOOK_PERIOD, _RETRY_PERIOD, _RENEWAL_PERIOD = 0.3, 1.0, 4.0  # s
_TILES_AT_REST, _TILES_UNDER_WAY = 14, 3  # that one tick may search
_FAR = 30.0  # m towards a goal that are searched when there is no map
_BEYOND = 15.0  # m that a search may stray into unmapped space
_UNMAPPED_TOLL, _CRAMPED_TOLL, _TIGHT_TOLL = 3.0, 2.5, 30.0
_SQUEEZE, _MOST_GAPS = 0.035, 12  # m to spare on each side; the tightest places that are measured
_PATIENCE, _LONG_WAY_ROUND = 10.0, 2.0  # s to wait for people, rather than go so many m further
_DOUBTED = 3  # looks for which a spoilt path is kept, with people about
_STUCK, _SHUNNED = 3.0, 30.0  # s without progress in a tight place, and for which to avoid it


class DetourPlanner:
    """Watches the way ahead, and keeps a path round what blocks it.

    Attributes:
        is_searching: whether the vehicle waits for a search to end.
        has_failed: whether the last search found no way.
        version: changes whenever another way is taken.
    """

    def __init__(self) -> None:
        self.is_searching = self.has_failed = False
        self.version = 0
        self._path: Leg | None = None
        self._station = self._rejoins = 0.0
        self._room = np.zeros(0)  # at the path's stations, when it was laid
        self._search: GridSearch | None = None
        self._end = 0.0  # the station of the target's leg that the search leads to
        self._halt: complex | None = None  # where to wait on the target's leg, short of an obstacle
        self._looked = self._searched = -math.inf
        self._map = self._spoilt = 0  # the map's version; looks in a row that found the path spoilt
        self._avoids_people = False
        self._shunned: list[tuple[float, complex]] = []

    @property
    def is_active(self) -> bool:
        return bool(self._path or self._search or self._halt is not None)

    def shift(self, transform: Transform) -> None:
        """The fixed frame has jumped: what was at p is now at ``transform.apply(p)``."""
        self._search, self._shunned, self._looked = None, [], -math.inf
        if self._halt is not None:
            self._halt = transform.place(self._halt)
        if self._path:
            line = Polyline(
                transform.apply(self._path.line.vertices), spacing_for(self._path.vehicle)
            )
            self._path = dataclasses.replace(self._path, line=line)

    def way(
        self, progress: Progress, world: World, pose: Transform, held_up: bool, stall: float
    ) -> tuple[Leg, float]:
        """The leg to follow now, and the station of ``pose`` on it.

        Args:
            held_up: whether the last plan got much less far than a free run would.
            stall: s for which there has been no progress.
        """
        vehicle, time = progress.vehicle, float(world.forecast.times[0])
        if self._path:
            moved = vehicle.config.max_speed / vehicle.config.rate
            self._station = advance(self._path, self._station, pose, 2 * moved)
            if self._path.vehicle is not vehicle:
                self._path = dataclasses.replace(self._path, vehicle=vehicle)
        if not self._search and abs(time - self._looked) >= _LOOK_PERIOD - 1e-3:
            self._looked = time
            self._reconsider(progress, world, pose, held_up, stall)
        if self._search:
            self._continue(progress, world, pose, stall)
        self.is_searching = bool(self._search and not self._path and not self.has_failed)
        if self._path:
            return self._path, self._station
        leg, station = progress.leg, progress.station
        if self._halt is not None:
            ahead = np.array([station + _sight(vehicle)])
            stop = leg.line.locate(np.array([[self._halt]]), station - 1.0, ahead)[0]
            leg = dataclasses.replace(leg, stop=min(float(stop[0, 0]), leg.stop), yaw=None)
        return leg, station

    def _reconsider(
        self, progress: Progress, world: World, pose: Transform, held_up: bool, stall: float
    ) -> None:
        """Drop a detour that is no longer needed, or start a search."""
        vehicle, leg, time = progress.vehicle, progress.leg, self._looked
        self._avoids_people = held_up or (self._avoids_people and self.is_active)
        self._shunned = [each for each in self._shunned if 0 <= time - each[0] < _SHUNNED]
        is_goal = isinstance(progress.target, Goal)
        stations, room = self._ahead(leg, progress.station, world)
        blocked = room < (_comfort(vehicle) / 3 if is_goal else 0.0)
        blocked[stations < progress.station + vehicle.shape.extent] &= False
        blocked |= room < min(room[0], 0.0) - 0.02
        is_mapped = is_goal and world.walls.map is not None
        if is_mapped:
            blocked |= world.walls.is_unmapped(leg.line.position(stations))
        is_beyond_sight = is_mapped and stations[-1] < leg.stop - 1e-3
        is_passing = self._path and not is_goal and self._station < self._rejoins
        if not (blocked.any() or is_beyond_sight or is_passing):
            self.version += self.is_active
            self._path, self._halt, self.has_failed = None, None, False
            return
        first = stations[blocked.argmax()] if blocked.any() else stations[-1]
        short = max(first - vehicle.half.real - _comfort(vehicle), progress.station)
        if is_mapped and not self.has_failed:
            short = progress.station  # until the way is known, any direction may be wrong
        self._halt = complex(*leg.line.position(np.array(short)))

        age, to_goal = abs(time - self._searched), leg.stop - progress.station
        if to_goal < 2 * _comfort(vehicle) + vehicle.config.width and (
            (is_goal and stall > _RETRY_PERIOD and blocked[-1])
            or world.is_within_polygon(complex(*leg.line.position(np.array(leg.stop))))
        ):
            self._path, self._halt = None, complex(pose.x, pose.y)  # the goal is taken: wait here
            return
        if self._path and world.walls.version == self._map:
            is_due = is_goal and self._has_moved(leg)
            is_due |= age > (_RETRY_PERIOD if held_up else _RENEWAL_PERIOD) and not is_mapped
            # What spoils it for a moment may be someone who is not yet tracked.
            self._spoilt = (self._spoilt + 1) * self._is_spoilt(world, pose, stall)
            is_spoilt = self._spoilt > _DOUBTED * bool(len(world.people))
            if not (is_spoilt or is_due or (held_up and age > 2)):
                return
        elif self.has_failed and age < _RETRY_PERIOD:
            return
        end = min(leg.stop, progress.station + (math.inf if is_mapped else _FAR))
        if not is_goal:
            last = stations[blocked][-1] if blocked.any() else progress.station
            end = min(end, leg.line.length, last + 2 * (vehicle.shape.extent + _comfort(vehicle)))
        self._spoilt = 0
        self._searched, self._map, self._end = time, world.walls.version, end
        goal = complex(*leg.line.position(np.array(end)))
        self._search = GridSearch(goal, complex(pose.x, pose.y), _cell(vehicle, world))
        self._goal, self._leg = goal, leg

    def _has_moved(self, leg: Leg) -> bool:
        """Whether the goal at the end of ``leg`` has drifted from the one that was searched for."""
        drift = math.dist(leg.line.points[-1], self._leg.line.points[-1])
        return drift > leg.vehicle.config.goal_tolerance / 4

    def _is_spoilt(self, world: World, pose: Transform, stall: float) -> bool:
        """Whether the path has become tighter than it was, has been left, or cannot be driven."""
        path = self._path
        assert path
        stations, room = self._ahead(path, self._station, world)
        comfort, cell = _comfort(path.vehicle), _cell(path.vehicle, world)
        before = np.interp(stations, path.line.stations, self._room)
        next_metre = stations <= self._station + 4 * path.vehicle.shape.extent
        is_tight = room[next_metre].min() < comfort / 4 and len(stations) > 2
        if stall > (_PATIENCE if len(world.people) else _STUCK) and is_tight:
            tightest = path.line.position(stations[room[next_metre].argmin()])
            if not self._shunned or self._looked - self._shunned[-1][0] > _STUCK:
                self._shunned.append((self._looked, complex(*tightest)))
                return True
        is_tighter = (room < np.minimum(before - cell, comfort / 2)).any()
        return bool(is_tighter or self._has_left(path, pose))

    def _has_left(self, path: Leg, pose: Transform) -> bool:
        astray = math.dist(path.line.position(np.array(self._station)), (pose.x, pose.y))
        return astray > 2 * _comfort(path.vehicle) + path.vehicle.config.width

    def _ahead(self, leg: Leg, station: float, world: World) -> tuple[Array, Array]:
        """Stations of ``leg`` within sight, and the room to spare beside the vehicle at each."""
        last = max(min(leg.stop, station + _sight(leg.vehicle)), station)
        count = min(int((last - station) / _cell(leg.vehicle, world)) + 2, 400)
        stations = np.linspace(station, last, count)
        return stations, self._spare(leg.vehicle, world, as_complex(leg.line.position(stations)))

    def _spare(self, vehicle: Vehicle, world: World, places: Array, skew: float = 0.0) -> Array:
        """The room beside a vehicle at ``places``, up to the comfortable amount, m.

        Args:
            skew: the angle of the line from the first place to the last, in a snug box for all.
        """
        needed, comfort = vehicle.config.width / 2 + world.walls.radius, _comfort(vehicle)
        way = places[-1] - places[0]
        frame = Transform(places[0].real, places[0].imag, math.atan2(way.imag, way.real) - skew)
        obstacles = world.standing if self._avoids_people else world.static
        places, cell = frame.local(places), _cell(vehicle, world) / 1.5
        field = world.field(frame, places, needed + comfort, obstacles, cell, lasting=True)
        return np.minimum(field(places) - needed, comfort)

    def _room_along(self, vehicle: Vehicle, world: World, points: Array) -> Array:
        """``_spare`` along a whole path, a piece at a time. Past the first 2000 points it is 0."""
        pieces = np.array_split(points[:2000], math.ceil(min(len(points), 2000) / 100))
        room = np.concatenate([self._spare(vehicle, world, piece) for piece in pieces])
        return np.append(room, np.zeros(len(points) - len(room)))

    def _continue(self, progress: Progress, world: World, pose: Transform, stall: float) -> None:
        search, vehicle, leg = self._search, progress.vehicle, progress.leg
        assert search
        here, cell, comfort = complex(pose.x, pose.y), _cell(vehicle, world), _comfort(vehicle)
        low, high = bounding_box(np.array([here, self._goal]), _BEYOND)

        def tolls(nodes: Array) -> Array:
            room, extra = self._spare(vehicle, world, nodes, math.pi / 4), np.zeros(len(nodes))
            if leg.corridor and leg.is_given:
                last = np.array([self._end + _sight(vehicle) / 4])
                stations, offsets, _ = leg.line.locate(
                    nodes[None], progress.station - 4 * comfort, last + 2 * comfort
                )
                lowest, highest = leg.corridor.room(stations[0])
                sides = np.minimum(offsets[0] - lowest, highest - offsets[0])
                room = np.minimum(room, sides - vehicle.config.width / 2)
                # A way that leads far back, or far past the obstacle, is for the route's maker.
                beyond = (stations[0] < progress.station - 2 * comfort) | (stations[0] > last)
                room[beyond] = -math.inf
                extra = np.abs(offsets[0] + vehicle.config.side * 1e-2) / _sight(vehicle)
            unmapped = world.walls.is_unmapped(as_vectors(nodes))
            if not low.real < nodes[0].real < high.real or not low.imag < nodes[0].imag < high.imag:
                room[unmapped | (world.walls.map is None)] = -math.inf
            for _, place in self._shunned:
                extra += 10 * _TIGHT_TOLL * (np.abs(nodes - place) < vehicle.config.width)
            extra += _UNMAPPED_TOLL * unmapped + _TIGHT_TOLL * (room < 0.01)
            cramped = _CRAMPED_TOLL * (1 - np.maximum(room, 0.0) / comfort) ** 2
            # A node may miss the middle of a door by half a cell.
            return np.where(room > -0.4 * cell, 1 + cramped + extra, np.inf)

        is_waiting = not self._path and not self.has_failed and bool(world.walls)
        search.run(here, tolls, _TILES_AT_REST if is_waiting else _TILES_UNDER_WAY)
        is_patient = stall < _PATIENCE and (len(world.paths) or len(world.people))
        if self._path and is_patient and not self._has_left(self._path, pose):
            # People soon move on, so a way that they block is worth waiting for.
            length = math.inf if search.path is None else distances_along(search.path)[-1]
            is_over = search.failed or search.path is not None
            if is_over and length > self._path.stop - self._station + _LONG_WAY_ROUND:
                self._search, self._searched = None, world.time
                return
        if search.failed or search.path is not None:
            self._search, self.has_failed = None, search.failed
            self._searched = float(world.forecast.times[0])
            self.version += 1
            self._path = None
        if search.path is not None:
            self._lay(progress, world, np.append(here, search.path[1:]))
            if world.walls.map is not None and self._shuns_squeeze(world):
                self._search = GridSearch(self._goal, here, cell)

    def _shuns_squeeze(self, world: World) -> bool:
        """Whether the path has a gap that the vehicle barely fits, which is shunned from now on.

        The grid is too coarse to tell such a gap from a door, and a robot can get stuck in it.
        """
        if not self._path:
            return False
        line, width = self._path.line, self._path.vehicle.config.width
        known = len(self._shunned)
        tight = np.flatnonzero(self._room < width / 4)
        for station in line.stations[tight[self._room[tight].argsort()[:_MOST_GAPS]]]:
            place = complex(*line.position(station))
            if all(abs(place - other) > width for _, other in self._shunned):
                gap = _gap(world.walls, place, float(line.heading(station)), width)
                if gap < width + 2 * (world.walls.radius + _SQUEEZE):
                    self._shunned.append((self._looked, place))
        return len(self._shunned) > known

    def _lay(self, progress: Progress, world: World, points: Array) -> None:
        """Make the grid's ``points`` the path: smooth, and joined to the rest of the leg."""
        vehicle, leg, cell = progress.vehicle, self._leg, _cell(progress.vehicle, world)
        knots = distances_along(points)
        if knots[-1] < cell:
            self._halt = complex(points[-1])
            return
        is_short = abs(points[-1] - self._goal) > vehicle.config.goal_tolerance
        points = np.interp(np.linspace(0, knots[-1], int(knots[-1] / cell) + 2), knots, points)
        leeway = self._room_along(vehicle, world, points) - _comfort(vehicle) / 2
        smooth = _smoothed(points, np.maximum(leeway, 0.3 * cell))
        # Smoothing takes some room, which must not later seem to have been lost.
        room = self._room_along(vehicle, world, smooth)
        self._rejoins = float(distances_along(smooth)[-1])
        goes_on = not is_short and self._end < leg.stop - cell
        if goes_on:
            last = min(leg.stop, self._end + 2 * _sight(vehicle))
            rest = np.linspace(self._end, last, int((last - self._end) / cell) + 2)[1:]
            smooth = np.append(smooth, as_complex(leg.line.position(rest)))
        line = Polyline(as_vectors(smooth), spacing_for(vehicle))
        stop = line.length + (leg.stop - last if goes_on else 0.0)
        limits = leg.speed_limits
        if limits is not None:
            passed = np.linspace(progress.station, self._end, 8)
            limits = np.full(len(line.stations), np.interp(passed, leg.line.stations, limits).min())
        self._path = Leg(vehicle, line, stop, None if is_short else leg.yaw, leg.gear, None, limits)
        self._station = 0.0
        self._room = np.interp(line.stations, distances_along(smooth[: len(room)]), room)


def _gap(walls: Walls, place: complex, heading: float, reach: float) -> float:
    """The least distance between the walls to the left and the right, within ``reach``."""
    low, high = bounding_box(np.array([place]), reach)
    points = as_complex(walls.points(low.real, low.imag, high.real, high.imag))
    points = (points - place) * np.exp(-1j * heading)
    points = points[np.abs(points.real) < reach / 2]
    left, right = points[points.imag > 0], points[points.imag < 0]
    return float(np.abs(left[:, None] - right).min(initial=np.inf))


def _smoothed(points: Array, leeway: Array) -> Array:
    """Evenly spaced ``points``, each moved by at most its ``leeway``, with their ends kept."""
    smooth = points
    for width in (6.0, 6.0, 3.0, 3.0, 1.5):
        # Mirrored through its ends, the line stays on them.
        padded = np.pad(smooth, reach := int(4 * width + 0.5), "reflect", reflect_type="odd")
        weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
        moves = np.convolve(padded, weights / weights.sum(), "valid") - points
        smooth = points + moves * np.minimum(leeway / (np.abs(moves) + 1e-9), 1.0)
    return smooth


def _comfort(vehicle: Vehicle) -> float:
    """The room to spare that a path prefers, m."""
    return vehicle.shape.extent + 0.1 * min(cruise_speed(vehicle.config), 1.0)


def _cell(vehicle: Vehicle, world: World) -> float:
    """Doors need a fine grid; open ground does not."""
    return max(vehicle.config.width / (4 if world.walls else 2.5), 0.05)


def _sight(vehicle: Vehicle) -> float:
    """How far ahead the way is watched, m: past any plan's end by more than it takes to stop."""
    config, speed = vehicle.config, cruise_speed(vehicle.config)
    planned = speed * config.step * config.horizon
    return max(
        planned + max(planned / 2, speed**2 / comfortable_braking(config)), 12 * config.width
    )
