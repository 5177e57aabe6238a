"""Rigid motions of space. Sensors are tilted, so chains are composed in 3D and flattened last."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.messages.fields import Vector

Quaternion: TypeAlias = tuple[float, float, float, float]  # x, y, z, w
NO_TURN: Quaternion = (0.0, 0.0, 0.0, 1.0)


def quaternion(message: Any) -> Quaternion | None:
    """The unit quaternion in ``message``, or ``None`` if that is zero or not finite."""
    x, y, z, w = message.x, message.y, message.z, message.w
    norm = math.hypot(x, y, z, w)
    return (x / norm, y / norm, z / norm, w / norm) if 1e-6 < norm < math.inf else None


class Rigid(NamedTuple):
    """The pose of a child frame in its parent."""

    position: Vector = (0.0, 0.0, 0.0)
    turn: Quaternion = NO_TURN

    def rotate(self, vector: Vector) -> Vector:
        # v' = v + w t + q × t, with t = 2 q × v
        (x, y, z, w), (a, b, c) = self.turn, vector
        tx, ty, tz = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
        return (
            a + w * tx + y * tz - z * ty,
            b + w * ty + z * tx - x * tz,
            c + w * tz + x * ty - y * tx,
        )

    def apply(self, point: Vector) -> Vector:
        (x, y, z), (a, b, c) = self.position, self.rotate(point)
        return x + a, y + b, z + c

    def __matmul__(self, other: "Rigid") -> "Rigid":
        """``other`` first, then this one."""
        (x, y, z, w), (a, b, c, d) = self.turn, other.turn
        turn = (
            w * a + x * d + y * c - z * b,
            w * b - x * c + y * d + z * a,
            w * c + x * b - y * a + z * d,
            w * d - x * a - y * b - z * c,
        )
        return Rigid(self.apply(other.position), turn)

    def inverse(self) -> "Rigid":
        (x, y, z, w), (a, b, c) = self.turn, self.position
        back = Rigid(turn=(-x, -y, -z, w))
        return Rigid(back.rotate((-a, -b, -c)), back.turn)

    def blend(self, other: "Rigid", share: float) -> "Rigid":
        """The pose ``share`` of the way to ``other``, at constant speed; past 1 it goes on."""
        x, y, z, w = (Rigid(turn=self.turn).inverse() @ Rigid(turn=other.turn)).turn
        sine = math.hypot(x, y, z)
        half = share * math.copysign(math.atan2(sine, abs(w)), w)  # the shorter way round
        scale = math.sin(half) / sine if sine else 0.0
        part = Rigid(turn=(x * scale, y * scale, z * scale, math.cos(half)))
        (a, b, c), (d, e, f) = self.position, other.position
        position = (a + share * (d - a), b + share * (e - b), c + share * (f - c))
        return Rigid(position, (self @ part).turn)

    @property
    def axes(self) -> Array:
        """(2, 3): takes the child's vectors to the parent's x and y."""
        return self.matrix[:2]

    @property
    def matrix(self) -> Array:
        """(3, 3): takes the child's vectors to the parent's."""
        x, y, z, w = self.turn
        return np.array(
            [
                [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
                [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
                [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
            ]
        )

    @property
    def upright(self) -> float:
        """The cosine of the tilt of the child's z axis."""
        x, y, _, _ = self.turn
        return 1 - 2 * (x * x + y * y)

    @property
    def yaw(self) -> float:
        """Where the child's x axis points, seen from above."""
        x, y, z, w = self.turn
        return math.atan2(2 * (x * y + z * w), 1 - 2 * (y * y + z * z))

    def flatten(self) -> Transform:
        return Transform(self.position[0], self.position[1], self.yaw)
