"""From each input to the walls, and to what the tracker is given."""

import cmath
import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform, as_vectors
from ccrh_planner.inputs import LAYERS, Ego, LaserScan, Obstacle, OccupancyGrid, PointCloud, Scan
from ccrh_planner.perception.body import SKIN, footprint_distances, is_body
from ccrh_planner.perception.cloud import Cloud
from ccrh_planner.perception.clusters import Clusters
from ccrh_planner.perception.detector import Detector, Findings
from ccrh_planner.perception.map_fit import MapFit, Mapped
from ccrh_planner.perception.reporting import as_obstacle, name_of, not_yet_tracked, on_movers
from ccrh_planner.perception.sources import CloudSources, Key, Sources
from ccrh_planner.perception.static_map import StaticMap
from ccrh_planner.perception.sweep import Sweep
from ccrh_planner.perception.walls import Walls
from ccrh_planner.tracking.tracker import Tracker

_TRAIL = (0.0, 0.4, 0.8)  # s ago, at which a costmap may still show someone
_YOUNG = 1.0  # s for which a cloud's point may turn out to have been a mover's
_OF_CLOUD = -1  # in the key of a sweep that was made from a cloud


class Perception:
    """Give it every input with ``observe``, and the vehicle's state with ``locate``.

    Attributes:
        config: may be replaced while running.
        returns: (n, 2), of the newest sweep.
        detections: what moves in that sweep, and people who stand.
        suspects: (n, 2), whatever may be a person and is not among those.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.walls = Walls()
        self._map_faults: dict[str, str] = {}
        self.reset()

    def clear(self) -> None:
        """Forget the walls that no sensor shows now. The map and its layers stay."""
        self.walls.clear()

    def reset(self) -> None:
        """Forget all but the map and its layers."""
        self.walls.forget()
        self.returns: Array = np.zeros((0, 2))
        self.detections: tuple[Obstacle, ...] = ()
        self.suspects: Array = np.zeros((0, 2))
        self._detector, self._fit = Detector(), MapFit()
        self._sources, self._clouds = Sources(), CloudSources()
        self._scan_fault, self._scan_was_last = "", False
        self._ego: Ego | None = None  # in the walls' frame

    def observe(
        self, data: Scan | LaserScan | PointCloud | OccupancyGrid, tracker: Tracker
    ) -> Scan | None:
        """Take in ``data``, and return what ``tracker`` should be given now, if anything."""
        if isinstance(data, OccupancyGrid):
            self._take_map(data)
            return None
        if isinstance(data, PointCloud):
            cloud = self._clouds.accept(data, self.walls.frame, self.config)
            return self._take_cloud(str(data.source), cloud, tracker) if cloud else None
        if isinstance(data, LaserScan):
            accepted = self._sources.accept(data, self.walls.frame)
            return self._take_sweep(*accepted, tracker) if accepted else None
        if not isinstance(data, Scan):
            raise InputError(f"expected a scan, a cloud or a map, got {type(data).__name__}")
        self._scan_fault, self._scan_was_last = "", True
        return data

    def _take_map(self, grid: OccupancyGrid) -> None:
        layer = grid.layer if grid.layer in LAYERS else ""
        try:
            if layer != grid.layer:
                raise InputError(
                    f"expected the layer keepout, speed or lethal, got {grid.layer!r:.40}"
                )
            static_map = StaticMap(grid)
        except InputError as error:
            self._map_faults[layer] = f"the {layer and layer + ' '}map cannot be used: {error}"
            return
        self._map_faults.pop(layer, None)
        self.walls.set_map(static_map, layer)

    def _take_sweep(self, source: Key, sweep: Sweep, tracker: Tracker) -> Scan:
        for ceased in self._sources.retire(self.config.obstacle_timeout):
            self._detector.forget(ceased)
            if ceased[0]:
                self.walls.hand_over(ceased[0], source[0])
        sweep = self.walls.shaded(source[0], self._without_body(sweep))
        clusters = Clusters.of(sweep)
        found = self._detect(source, sweep, clusters, tracker)
        self.walls.add(source[0], sweep, clusters, found.owners, found.no_walls)
        if moving := [each for each in found.seen if each.is_moving(sweep.time)]:
            self.walls.vacate(source[0], moving)
        return Scan(sweep.time, self.detections)

    def _take_cloud(self, source: str, cloud: Cloud, tracker: Tracker) -> Scan | None:
        """With no laser, the nearest points all round stand in for one."""
        if self._ego and abs(later := cloud.time - self._ego.time) <= self.config.odom_timeout:
            outside = footprint_distances(_seen_from(self._ego, later, cloud.points), self.config)
            cloud = cloud.with_only(outside > SKIN)
        scan, view = None, f"cloud {source}"
        if self._sources.newest > -math.inf:
            self.walls.drop_view(view)
        else:
            sweep = cloud.as_sweep()
            found = self._detect((source, _OF_CLOUD), sweep, Clusters.of(sweep), tracker)
            self.walls.add_view(view, sweep, found.owners <= 0)
            scan = Scan(cloud.time, self.detections)
        moving = [each for each in self._detector.confirmed if each.is_moving(cloud.time)]
        memory = self.walls.cloud(source)
        memory.add(cloud, ~on_movers(cloud.points, cloud.time, moving))
        young = np.flatnonzero(memory.held.first > cloud.time - _YOUNG)
        if moving and len(young):
            theirs = on_movers(memory.held.points[young], memory.held.first[young], moving)
            memory.held = memory.held[np.delete(np.arange(len(memory.held)), young[theirs])]
        return scan

    def _detect(self, source: Key, sweep: Sweep, clusters: Clusters, tracker: Tracker) -> Findings:
        walls, frame, time = self.walls, self.walls.frame, sweep.time
        if self._scan_was_last:  # the laser's detections must not hide a fault of the tracks'
            self._scan_fault, self._scan_was_last = tracker.fault, False
        mapped = Mapped.nothing(len(clusters.counts))
        if walls.map and len(clusters.counts) and not walls.has_costmap:
            offset = walls.map.offset
            mapped = self._fit.compare(walls.map, frame, sweep, clusters)
            if walls.map.offset != offset:
                walls.map_has_moved()
        found = self._detector.update(source, sweep, clusters, mapped, walls.remembered())
        moving = [each for each in self._detector.confirmed if each.is_moving(time)]
        trails = [each.position - each.velocity * age for each in moving for age in _TRAIL]
        walls.set_trails(np.array(trails, dtype=complex))
        self.returns = as_vectors(frame.place(sweep.points))
        self.suspects = as_vectors(frame.place(self._detector.suspects))
        if found.gone:
            tracker.drop([name_of(each) for each in found.gone])
        obstacles = [as_obstacle(each, frame) for each in found.seen]
        self.detections = not_yet_tracked(obstacles, time, tracker)
        return found

    @property
    def _radius(self) -> float:
        """Of a circle about the footprint, with room for the surfaces that touch it."""
        return math.hypot(self.config.length, self.config.width) / 2 + 0.15

    def _without_body(self, sweep: Sweep) -> Sweep:
        ego = self._ego
        if ego is None or abs(sweep.time - ego.time) > self.config.odom_timeout:
            return sweep
        points = _seen_from(ego, sweep.time - ego.time, sweep.points)
        if np.abs(points).min(initial=math.inf) > self._radius:
            return sweep
        own = is_body(points, self.config)
        return sweep.without(sweep.beams[own]) if own.any() else sweep

    def locate(self, ego: Ego) -> None:
        """Tell where the vehicle is, so that its own body is not taken for an obstacle."""
        frame, last = self.walls.frame, self._ego
        centre = frame.local(complex(ego.x, ego.y))
        velocity = complex(ego.vx, ego.vy) / frame.turn
        pose = centre.real, centre.imag, ego.yaw - frame.yaw
        self._ego = here = Ego(ego.time, *pose, velocity.real, velocity.imag, ego.yaw_rate)
        # Sweeps that came while its place was unknown still hold the body's outline.
        was_lost = last is None or ego.time - last.time > self.config.odom_timeout

        def covers(points: Array) -> Array:
            under = np.abs(points - centre) < self._radius
            if not under.any():
                return np.asarray(under)
            near = _seen_from(here, 0.0, points[under])
            if was_lost:
                order = np.argsort(np.angle(near))
                under[under] = is_body(near[order], self.config)[np.argsort(order)]
            else:
                under[under] = footprint_distances(near, self.config) < -SKIN
            return np.asarray(under)

        self.walls.stand_on(covers)

    def fault(self, time: float) -> str:
        """Why the vehicle must stop at ``time``, or nothing."""
        timeout = self.config.obstacle_timeout
        sensor = self._sources.fault(time, timeout) or self._clouds.fault(time, timeout)
        return sensor or next(iter(self._map_faults.values()), "") or self._scan_fault

    def shift(self, transform: Transform) -> None:
        """The fixed frame has jumped: what was at p is now at ``transform.apply(p)``."""
        self.walls.shift(transform)
        self.returns, self.detections = transform.apply(self.returns), ()
        self.suspects = transform.apply(self.suspects)


def _seen_from(ego: Ego, later: float, points: Array) -> Array:
    """``points`` about the footprint's centre, ``later`` s after ``ego``."""
    centre = complex(ego.x + ego.vx * later, ego.y + ego.vy * later)
    return np.asarray((points - centre) * cmath.exp(-1j * (ego.yaw + ego.yaw_rate * later)))
