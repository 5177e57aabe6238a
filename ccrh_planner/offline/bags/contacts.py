"""Clearance and contact in a replay, judged by the recorded obstacles and not by the tracker."""

import bisect
import dataclasses
import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import Transform, unit, wrap
from ccrh_planner.inputs import Ego, LaserScan, Obstacle, Scan
from ccrh_planner.messages import Snapshot
from ccrh_planner.offline.simulation.referee import Referee
from ccrh_planner.offline.simulation.world import CHECK_PERIOD
from ccrh_planner.offline.tick import Tick
from ccrh_planner.plan import Plan
from ccrh_planner.vehicles import make_vehicle

RETURN = "laser return"  # the id in a contact with one


class ContactMonitor:
    """Holds each scan against the vehicle at its stamp, and the moments between two scans too.

    A laser's returns count as they are, whether of a wall or of a leg.

    Args:
        simulated: if not, nothing can touch: returns within the footprint were taken for its body.
    """

    def __init__(self, config: Config, simulated: bool = False) -> None:
        self._floor = -math.inf if simulated else 0.0
        self._config = config
        self._footprint = make_vehicle(config).shape
        self._referee = Referee(self._footprint, config.step)
        self._trail: deque[Ego] = deque(maxlen=math.ceil(config.obstacle_timeout * config.rate) + 2)
        self._scan: Scan | None = None

    def tick(self, plan: Plan, snapshot: Snapshot) -> Tick:
        ego, scan = snapshot.ego, snapshot.scan
        if snapshot.jump or (self._trail and plan.time <= self._trail[-1].time):
            self._trail.clear()
            self._scan = None
        nearest = math.inf
        if ego and plan.time - ego.time <= self._config.odom_timeout:
            ego = coasted(ego, plan.time)
            self._trail.append(ego)
            self._watch(snapshot.scans)
            nearest = max(min(map(self._gap, snapshot.lasers), default=nearest), self._floor)
        recent = scan is not None and plan.time - scan.time <= self._config.obstacle_timeout
        obstacles = scan.obstacles if scan and recent else ()
        clearance, contacts = self._referee.since_last_asked()
        clearance, contacts = min(clearance, nearest), contacts + (RETURN,) * (nearest < 0)
        return Tick(ego, snapshot.target, obstacles, plan, snapshot.tick_ms, clearance, contacts)

    def _gap(self, scan: LaserScan) -> float:
        """From the footprint, which is a box or a disc, to the nearest return; negative within."""
        ego, ranges = self._ego_at(scan.time), np.asarray(scan.ranges)
        is_floor = np.asarray(False if scan.ignored is None else scan.ignored)
        hits = np.flatnonzero(np.isfinite(ranges) & ~is_floor)
        angles = scan.yaw + scan.angle_min + scan.angle_increment * hits
        points = ranges[hits, None] * unit(angles) + (scan.x, scan.y)
        beyond = np.abs(Transform(ego.x, ego.y, ego.yaw).to_child(points))
        beyond -= self._footprint.vertices.max(0)
        gaps = np.hypot(*np.maximum(beyond, 0).T) + np.minimum(beyond.max(1), 0)
        return float(gaps.min(initial=math.inf)) - self._footprint.radius

    def _watch(self, scans: Sequence[Scan]) -> None:
        for scan in scans:
            for time, obstacles in self._moments(scan):
                # A little before the trail is allowed for, since the first scan is always late.
                if time >= self._trail[0].time - self._config.odom_timeout:
                    self._referee.watch(self._ego_at(time), obstacles)
            self._scan = scan

    def _moments(self, scan: Scan) -> Iterator[tuple[float, Sequence[Obstacle]]]:
        last = self._scan
        if last and 0 < (gap := scan.time - last.time) <= self._config.obstacle_timeout:
            before = {obstacle.id: obstacle for obstacle in last.obstacles if obstacle.id}
            pairs = [(before[o.id], o) for o in scan.obstacles if o.id in before]
            count = math.ceil(gap / CHECK_PERIOD - 0.01)
            for share in (k / count for k in range(1, count)):
                yield last.time + share * gap, [_between(old, new, share) for old, new in pairs]
        yield scan.time, scan.obstacles

    def _ego_at(self, time: float) -> Ego:
        index = bisect.bisect_right(self._trail, time, key=lambda ego: ego.time)
        near = [self._trail[k] for k in (index - 1, index) if 0 <= k < len(self._trail)]
        return coasted(min(near, key=lambda ego: abs(ego.time - time)), time)


def coasted(ego: Ego, time: float) -> Ego:
    lead = time - ego.time
    x, y, yaw = ego.x + lead * ego.vx, ego.y + lead * ego.vy, wrap(ego.yaw + lead * ego.yaw_rate)
    return dataclasses.replace(ego, time=time, x=x, y=y, yaw=yaw)


def _between(old: Obstacle, new: Obstacle, share: float) -> Obstacle:
    near = old if share < 0.5 else new
    x, y = old.x + share * (new.x - old.x), old.y + share * (new.y - old.y)
    return Obstacle(near.id, x, y, near.shape, near.kind, near.yaw)
