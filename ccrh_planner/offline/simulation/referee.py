"""Judging a run by what truly happened, apart from anything that the planner believes."""

import dataclasses
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ccrh_planner.geometry.shapes import Shape, separation
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import Ego, Obstacle
from ccrh_planner.offline.scenes.layout import NO_WALLS, Layout
from ccrh_planner.plan import Plan, Status

MOVING = 0.1  # m/s
PACE_RADIUS = 30.0  # m
WALL = "wall"  # the id of any wall in a contact


@dataclass
class Contact:
    """One unbroken overlap with one obstacle, or with the walls.

    Attributes:
        time: when it began.
        moving: whether the ego moved at any instant of it.
        from_behind: whether it began with the obstacle's centre behind the ego's rear end.
    """

    id: str
    time: float
    moving: bool
    from_behind: bool


class Referee:
    """Scores the instants that it is shown.

    Args:
        footprint: the ego's, about its centre.
        step: the time between the points of a plan, s.
    """

    def __init__(self, footprint: Shape, step: float) -> None:
        self._footprint, self._step = footprint, step
        self._rear = footprint.radius - float(footprint.vertices[:, 0].min())
        self._contacts: list[Contact] = []
        self._touching: dict[str, Contact] = {}
        self._clearance = math.inf
        self._touched: dict[str, None] = {}  # a set that keeps its order
        self._own_speed, self._traffic_speed = _Mean(), _Mean()
        self._stated_risk = _Mean()
        self._last: Ego | None = None
        self._wall_clearance = math.inf
        self._promises: deque[float] = deque()  # when each certified plan's promise runs out
        self._broken_promises = 0

    def watch(self, ego: Ego, obstacles: Sequence[Obstacle], walls: Layout = NO_WALLS) -> None:
        """Score one instant. Several ``obstacles`` may share an id, as someone's legs do."""
        speed = math.hypot(ego.vx, ego.vy)
        touching = {}
        behind = {each.id: self._is_behind(ego, each) for each in self._overlapping(ego, obstacles)}
        gap = walls.separation(self._footprint, Transform(ego.x, ego.y, ego.yaw))
        self._clearance = min(self._clearance, gap)
        self._wall_clearance = min(self._wall_clearance, gap)
        if gap < 0:
            behind[WALL] = False
        for name, from_behind in behind.items():
            if name not in self._touching:
                self._contacts.append(Contact(name, ego.time, False, from_behind))
            touching[name] = self._touching.get(name) or self._contacts[-1]
            touching[name].moving |= speed > MOVING
            self._touched[name] = None
        self._touching = touching
        if touching:
            self._broken_promises += sum(ego.time <= end for end in self._promises)
            self._promises.clear()
        # Instants come closer together at speed, so each counts for the time since the last.
        last, self._last = self._last or ego, ego
        elapsed = max(ego.time - last.time, 1e-12)
        self._own_speed.add((speed + math.hypot(last.vx, last.vy)) / 2, elapsed)
        for other in obstacles:
            near = math.hypot(other.x - ego.x, other.y - ego.y) <= PACE_RADIUS
            if near and other.kind == "vehicle" and other.velocity:
                self._traffic_speed.add(math.hypot(*other.velocity), elapsed)

    def hear(self, plan: Plan) -> None:
        """Note what ``plan`` promises, to hold it against what follows."""
        while self._promises and self._promises[0] < plan.time:
            self._promises.popleft()
        if plan.status is Status.CERTIFIED:
            self._stated_risk.add(plan.risk)
            self._promises.append(plan.time + plan.certified_steps * self._step + 1e-6)

    def since_last_asked(self) -> tuple[float, tuple[str, ...]]:
        """The least clearance, m, and the ids touched."""
        answer = self._clearance, tuple(self._touched)
        self._clearance, self._touched = math.inf, {}
        return answer

    def scores(self) -> dict[str, Any]:
        """The run so far; docs/simulation.md explains each key."""
        traffic = self._traffic_speed.value
        walls = {"wall_clearance": self._wall_clearance} if self._wall_clearance < math.inf else {}
        return walls | {
            "contact_while_moving": any(contact.moving for contact in self._contacts),
            "contact_not_from_behind": any(not c.from_behind for c in self._contacts),
            "contact_events": [dataclasses.asdict(contact) for contact in self._contacts],
            "mean_speed": self._own_speed.value,
            "pace": self._own_speed.value / traffic if traffic > MOVING else None,
            "certified_ticks": self._stated_risk.count,
            "certified_then_contact": self._broken_promises,
            "mean_stated_risk": self._stated_risk.value,
        }

    def _overlapping(self, ego: Ego, obstacles: Sequence[Obstacle]) -> list[Obstacle]:
        """Those in contact. The least clearance is kept on the way."""
        pose, found = Transform(ego.x, ego.y, ego.yaw), []
        floors = [
            math.hypot(other.x - ego.x, other.y - ego.y) - other.shape.extent for other in obstacles
        ]
        for index in sorted(range(len(floors)), key=floors.__getitem__):
            if floors[index] - self._footprint.extent >= max(self._clearance, 0.0):
                break
            other = obstacles[index]
            where = Transform(other.x, other.y, other.yaw or 0.0)
            gap = separation(self._footprint, pose, other.shape, where)
            self._clearance = min(self._clearance, gap)
            if gap < 0:
                found.append(other)
        return found

    def _is_behind(self, ego: Ego, other: Obstacle) -> bool:
        ahead = (other.x - ego.x) * math.cos(ego.yaw) + (other.y - ego.y) * math.sin(ego.yaw)
        return ahead < -self._rear


class _Mean:
    """A running weighted mean, 0 until it has a value."""

    def __init__(self) -> None:
        self.count, self.value, self._weight = 0, 0.0, 0.0

    def add(self, sample: float, weight: float = 1.0) -> None:
        self.count += 1
        self._weight += weight
        self.value += (sample - self.value) * weight / self._weight
