"""Where the footprint is on floor that no laser sees now. Points are x + iy."""

from functools import lru_cache

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.shapes import box_distances
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.vehicles.base import Vehicle
from ccrh_planner.vehicles.braking import Stop
from ccrh_planner.world.hidden import Floor

_INSET = 0.03  # m inside the outline at which unseen floor counts, for a laser's angular error
_OUTLINE = np.array([1 + 1j, 1j, -1 + 1j, -1, -1 - 1j, -1j, 1 - 1j, 1])


def entry_speeds(vehicle: Vehicle, floor: Floor, frame: Transform, stop: Stop) -> Array:
    """(B,): how fast the outline moves outwards where it is on unseen floor; 0 where it is not."""
    points, unseen = unseen_outline(vehicle, floor, frame, stop.centres, stop.facing)
    moves = (stop.velocities * stop.facing.conj())[:, None] + 1j * stop.yaw_rates[:, None] * points
    if vehicle.half:  # a corner belongs to two sides
        speeds = np.maximum(moves.real * _OUTLINE.real, moves.imag * _OUTLINE.imag)
    else:
        speeds = (moves * _OUTLINE.conj()).real / np.abs(_OUTLINE)
    return np.asarray((speeds * unseen).max(1))


def unseen_outline(
    vehicle: Vehicle, floor: Floor, frame: Transform, centres: Array, facing: Array
) -> tuple[Array, Array]:
    """Points (P,) around the footprint, and which (n, P) are on unseen floor at n poses.

    The floor that it stands on now counts as seen.
    """
    half, radius = vehicle.half, vehicle.shape.radius
    outline = _outline(half, radius)
    points = centres[:, None] + facing[:, None] * outline
    unseen = box_distances(points, half) > radius
    if unseen.any():
        unseen[unseen] = ~floor.is_seen(frame.place(points[unseen]))
    return outline, unseen


@lru_cache(maxsize=8)
def _outline(half: complex, radius: float) -> Array:
    corners = _OUTLINE.real * half.real + 1j * _OUTLINE.imag * half.imag
    return np.asarray(corners + (radius - _INSET) * _OUTLINE / np.abs(_OUTLINE))
