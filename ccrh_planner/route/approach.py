"""The last stretch to a goal that is too near a wall for the robot to turn there."""

import math

import numpy as np

from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.shapes import box_distances
from ccrh_planner.geometry.transform import as_complex, as_vectors
from ccrh_planner.inputs import Goal
from ccrh_planner.vehicles.base import Vehicle
from ccrh_planner.world.world import World

_SPARE = 0.1  # m beyond the radius that a turn on the spot sweeps
_LENGTHS = 2.5, 1.5, 4.0  # of the footprint, that are tried in turn
_STRAIGHT = 0.3  # of the stretch, at its end


def approach_to(vehicle: Vehicle, goal: Goal, world: World) -> Route | None:
    """A route from where there is room to turn, which ends in line with ``goal``.

    ``None`` if the robot can turn at the goal itself, or if no such route is free.
    """
    assert goal.yaw is not None
    needed, length = vehicle.arm + vehicle.shape.radius + _SPARE, 2 * vehicle.shape.extent
    reach, turn = (max(_LENGTHS) + 1) * length, np.exp(1j * goal.yaw)
    points = world.walls.points(goal.x - reach, goal.y - reach, goal.x + reach, goal.y + reach)
    walls = (as_complex(points) - complex(goal.x, goal.y)) / turn
    distances = np.abs(walls + vehicle.offset)
    if distances.min(initial=math.inf) > needed - _SPARE / 2:
        return None
    lacking, shares = needed - distances.min(), np.linspace(1.0, 0.0, 30)
    bend = (1 - np.cos(math.pi * np.maximum(shares - _STRAIGHT, 0.0) / (1 - _STRAIGHT))) / 2
    away = -math.copysign(lacking + _SPARE, walls[distances.argmin()].imag)
    for aside, size in ((aside, size) for aside in (0.0, away) for size in _LENGTHS):
        line = -size * length * shares + 1j * aside * bend
        seen = (walls - line[:, None]) * np.exp(-1j * np.angle(np.gradient(line)))[:, None]
        room = box_distances(seen, vehicle.half).min() - vehicle.shape.radius
        if np.abs(walls - line[0]).min() > needed and room > 2 * world.walls.radius:
            places = complex(goal.x, goal.y) + line * turn
            return Route(as_vectors(places), 2 * length, 2 * length, yaw=goal.yaw)
    return None
