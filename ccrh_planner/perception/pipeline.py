"""From each input to the walls, and to what the tracker is given."""

import cmath
import dataclasses
import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.transform import Transform, as_complex, as_vectors
from ccrh_planner.inputs import LAYERS, Ego, LaserScan, Obstacle, OccupancyGrid, PointCloud, Scan
from ccrh_planner.perception.body import SKIN, footprint_distances, is_body
from ccrh_planner.perception.changes import SweepHistory
from ccrh_planner.perception.clusters import Clusters
from ccrh_planner.perception.motion_detector import MotionDetector
from ccrh_planner.perception.reporting import as_obstacle, not_yet_tracked
from ccrh_planner.perception.sources import Key, Sources
from ccrh_planner.perception.standing import StandingLegs
from ccrh_planner.perception.static_map import StaticMap
from ccrh_planner.perception.sweep import Sweep
from ccrh_planner.perception.walls import Walls
from ccrh_planner.tracking.tracker import Tracker

_FAR = 3.0  # m
_LIVE_MAP = 3.0  # s; a map that was replaced as recently is a costmap, with people in it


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
        """Forget the walls that sensors have shown. The map and its layers stay."""
        self.walls.forget()

    def reset(self) -> None:
        """Forget all but the map."""
        self.walls.forget()
        self.returns: Array = np.zeros((0, 2))
        self.detections: tuple[Obstacle, ...] = ()
        self.suspects: Array = np.zeros((0, 2))
        self._motion = MotionDetector()
        self._standing = StandingLegs()
        self._histories: dict[Key, SweepHistory] = {}
        self._sources = Sources()
        self._scan_fault, self._scan_was_last = "", False
        self._ego: Ego | None = None  # in the walls' frame
        self._map_replaced = -math.inf

    def observe(
        self, data: Scan | LaserScan | PointCloud | OccupancyGrid, tracker: Tracker
    ) -> Scan | None:
        """Take in ``data``, and return what ``tracker`` should be given now, if anything."""
        if isinstance(data, OccupancyGrid):
            self._take_map(data)
            return None
        if isinstance(data, PointCloud):
            self._map_faults["cloud"] = "point clouds cannot be used yet"
            return None
        if not isinstance(data, LaserScan):
            self._scan_fault, self._scan_was_last = "", True
            return data
        accepted = self._sources.accept(data, self.walls.frame)
        if accepted is None:
            return None
        source, sweep = accepted
        for ceased in self._sources.retire(self.config.obstacle_timeout):
            del self._histories[ceased]
        if self._scan_was_last:  # the laser's detections must not hide a fault of the tracks'
            self._scan_fault, self._scan_was_last = tracker.fault, False
        self._take_sweep(source, sweep, tracker)
        return Scan(sweep.time, self.detections)

    def _take_map(self, grid: OccupancyGrid) -> None:
        layer = grid.layer if grid.layer in LAYERS else ""
        try:
            if layer != grid.layer:
                raise InputError(f"expected the layer keepout or speed, got {grid.layer!r:.40}")
            static_map = StaticMap(grid)
        except InputError as error:
            self._map_faults[layer] = f"the {layer and layer + ' '}map cannot be used: {error}"
            return
        self._map_faults.pop(layer, None)
        old = self.walls.map
        self.walls.set_map(static_map, layer)
        if old and old is not self.walls.map:
            self._map_replaced = self._sources.newest

    def _take_sweep(self, source: Key, sweep: Sweep, tracker: Tracker) -> None:
        frame, time = self.walls.frame, sweep.time
        sweep = self._without_body(sweep)
        history = self._histories.setdefault(source, SweepHistory())
        clusters = Clusters.of(sweep)
        people_about = self._motion.expects_people(time, history.flicker)
        standing = self._standing.find(sweep, clusters, history.flicker, people_about)
        if len(standing) and (static_map := self.walls.map):
            places = as_complex(frame.apply(as_vectors(clusters.centres[standing].mean(1))))
            standing = standing[~static_map.is_near_occupied(static_map.from_fixed(places))]
        changes = history.compare(sweep, clusters)
        owners = self._motion.update(sweep, clusters, changes, standing, history.flicker)[
            clusters.labels
        ]
        movers = [each for each in self._motion.current if each.confirmed]
        history.add(sweep, clusters, changes, owners == 0)
        moving = [each for each in movers if each.is_moving(time)]
        # People as walls would send the search on detours. Those who stand are walls too only
        # where they could be lost from view, and far legs in a crowd need not be confirmed first.
        people = list(movers if sweep.is_closed else moving)
        if people_about:
            unsure = (each for each in self._motion.current if not each.confirmed)
            people += [each for each in unsure if abs(each.position - sweep.origin) > _FAR]
        self.walls.add(source[0], sweep, owners, [each.serial for each in people])
        walkers = moving if time - self._map_replaced < _LIVE_MAP else []
        trails = [each.position - each.velocity * age for each in walkers for age in (0, 0.4, 0.8)]
        self.walls.trails = np.array(trails, dtype=complex)
        self.returns = frame.apply(as_vectors(sweep.points))
        seen = set(owners.tolist())
        found = [as_obstacle(each, frame) for each in movers if each.serial in seen]
        unsure_at = [each.position for each in self._motion.current if not each.confirmed]
        self.suspects = frame.apply(as_vectors(np.array(unsure_at, dtype=complex)))
        self.detections = not_yet_tracked(found, time, tracker)

    def _without_body(self, sweep: Sweep) -> Sweep:
        ego = self._ego
        if ego is None or abs(sweep.time - ego.time) > self.config.odom_timeout:
            return sweep
        own = is_body(_seen_from(ego, sweep.time - ego.time, sweep.points), self.config)
        if not own.any():
            return sweep
        ranges = sweep.ranges.copy()
        ranges[sweep.beams[own]] = math.nan
        return dataclasses.replace(sweep, ranges=ranges)

    def locate(self, ego: Ego) -> None:
        """Tell where the vehicle is, so that its own body is not taken for an obstacle."""
        frame, last = self.walls.frame, self._ego
        x, y = frame.to_child(np.array([ego.x, ego.y])).tolist()
        vx, vy = frame.inverse().rotate(np.array([ego.vx, ego.vy])).tolist()
        self._ego = here = Ego(ego.time, x, y, ego.yaw - frame.yaw, vx, vy, ego.yaw_rate)
        # Sweeps that came while its place was unknown still hold the body's outline.
        was_lost = last is None or ego.time - last.time > self.config.odom_timeout

        def covers(points: Array) -> Array:
            points = _seen_from(here, 0.0, points)
            if not was_lost:
                return np.asarray(footprint_distances(points, self.config) < -SKIN)
            order = np.argsort(np.angle(points))
            return np.asarray(is_body(points[order], self.config)[np.argsort(order)])

        self.walls.stand_on(complex(x, y), self.config.width / 2, covers)

    def fault(self, time: float) -> str:
        """Why the vehicle must stop at ``time``, or nothing."""
        laser = self._sources.fault(time, self.config.obstacle_timeout)
        return laser or next(iter(self._map_faults.values()), "") or self._scan_fault

    def shift(self, transform: Transform) -> None:
        """The fixed frame has jumped: what was at p is now at ``transform.apply(p)``."""
        self.walls.shift(transform)
        self.returns, self.detections = transform.apply(self.returns), ()
        self.suspects = transform.apply(self.suspects)


def _seen_from(ego: Ego, later: float, points: Array) -> Array:
    """``points`` about the footprint's centre, ``later`` s after ``ego``."""
    centre = complex(ego.x + ego.vx * later, ego.y + ego.vy * later)
    return np.asarray((points - centre) * cmath.exp(-1j * (ego.yaw + ego.yaw_rate * later)))
