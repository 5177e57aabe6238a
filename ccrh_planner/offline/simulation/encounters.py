"""How near the vehicle comes to people, and how fast it moves towards them when it touches one."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform, as_complex
from ccrh_planner.inputs import Ego, Obstacle
from ccrh_planner.offline.scenes.layout import NO_WALLS, Layout
from ccrh_planner.offline.tick import Approach

PEOPLE = ("pedestrian", "bicycle", "unknown")  # what is not known to be a thing may be a person
MET = 2.0  # m between outlines, within which someone in sight has been met
_PARTED = 0.3  # m between outlines, after which a touch is a new contact
_FLAT = 0.01  # m within which two corners touch together, as a side


class Encounters:
    """Is shown instants in order, and keeps each person's nearest and each first touch."""

    def __init__(self, footprint: Shape) -> None:
        self._footprint = footprint
        self._touching: set[str] = set()
        self._nearest: dict[str, Approach] = {}
        self._touches: list[Approach] = []
        self._in_sight: set[str] = set()

    def watch(self, ego: Ego, obstacles: Sequence[Obstacle], walls: Layout = NO_WALLS) -> None:
        """Several ``obstacles`` may share an id, as someone's legs do, or they and their cart."""
        now: dict[str, Approach] = {}
        centre = complex(ego.x, ego.y)
        for other in obstacles:
            place = complex(other.x, other.y)
            floor = abs(place - centre) - other.shape.extent - self._footprint.extent
            if other.kind not in PEOPLE or floor > MET:
                continue
            gap, closing = approach(self._footprint, ego, other)
            if gap > MET or (other.id in now and now[other.id].gap <= gap):
                continue
            if gap > 0 and other.id not in self._in_sight and walls.hides(centre, place):
                continue
            speed = math.hypot(ego.vx, ego.vy)
            now[other.id] = Approach(other.id, ego.time, ego.x, ego.y, gap, speed, closing)
        for name, each in now.items():
            if each.gap < 0 and name not in self._touching:
                self._touches.append(each._replace(is_contact=True))
                self._touching.add(name)
            if name not in self._nearest or each.gap < self._nearest[name].gap:
                self._nearest[name] = each
        self._touching = {name for name in self._touching & now.keys() if now[name].gap < _PARTED}
        self._in_sight = set(now)

    def since_last_asked(self) -> tuple[Approach, ...]:
        answer = (*self._touches, *self._nearest.values())
        self._touches, self._nearest = [], {}
        return answer


def approach(footprint: Shape, ego: Ego, other: Obstacle) -> tuple[float, float]:
    """The gap, m, and the speed of the footprint's nearest point towards ``other``, m/s."""
    pose = Transform(ego.x, ego.y, ego.yaw)
    a = as_complex(footprint.vertices)
    b = as_complex(other.shape.vertices) * cmath.exp(1j * ((other.yaw or 0.0) - ego.yaw))
    b = b + pose.local(complex(other.x, other.y))
    # As in ``shapes.separation``; the axis with the widest gap points from the footprint to them.
    normals = -1j * (a - a[np.arange(-1, len(a) - 1)]), 1j * (b - b[np.arange(-1, len(b) - 1)])
    axes = np.concatenate([*normals, (b - a[:, None]).ravel(), [1.0]])
    axes = axes[axes != 0]
    onto = (axes / np.abs(axes)).conj()[:, None]
    ours, theirs = a * onto, b * onto
    gaps = theirs.real.min(1) - ours.real.max(1)
    best = int(gaps.argmax())
    ours, theirs = ours[best], theirs[best]
    front = ours.imag[ours.real >= ours.real.max() - _FLAT]
    back = theirs.imag[theirs.real <= theirs.real.min() + _FLAT]
    ends = max(front.min(), back.min()), min(front.max(), back.max())
    velocity = complex(ego.vx, ego.vy) * pose.turn.conjugate() * complex(onto[best, 0])
    closing = max(velocity.real - ego.yaw_rate * float(lever) for lever in ends)
    return float(gaps[best]) - footprint.radius - other.shape.radius, closing
