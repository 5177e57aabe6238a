"""Where someone would have to be for a moving footprint to touch them at fault.

Points are x + iy.
"""

import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.vehicles.base import Vehicle, clamp

# A contact is at fault from 0.1 m/s. The rest is for the base's errors, and for between instants.
TOWARDS = 0.07  # m/s
_QUARTERS = np.array([1, -1j, -1, 1j])[:, None]
_DIAGONAL = np.exp(0.25j * math.pi)


def is_closing(vehicle: Vehicle, places: Array, velocities: Array, yaw_rates: Array) -> Array:
    """Whether the footprint's point nearest to each of ``places``, in its frame, moves that way."""
    x, y = vehicle.half.real, vehicle.half.imag
    nearest = clamp(places.real, -x, x) + 1j * clamp(places.imag, -y, y)
    moves, sights = velocities + 1j * yaw_rates * nearest, places - nearest
    return np.asarray((moves * sights.conj()).real >= TOWARDS * np.abs(sights))


def distances_to_fault(
    vehicle: Vehicle, places: Array, radii: Array, velocities: Array, yaw_rates: Array
) -> Array:
    """How far (n,) discs at ``places`` would have to be moved to be touched at fault; or infinity.

    A disc that touches the outline at p has its centre at p + r · n, with n the normal there, and
    the contact is at fault if p moves along n at over ``TOWARDS``. All is in the footprint's frame.
    Each quarter of the outline, an edge and the corner after it, is turned to face along x.
    """
    places, velocities = places * _QUARTERS, velocities * _QUARTERS
    half, inner = vehicle.half, vehicle.shape.radius
    x, y = np.array([[half.real, half.imag] * 2, [half.imag, half.real] * 2])[..., None]
    outer = inner + radii

    # Along the edge, the outward speed falls as yaw rate · y.
    excess, rates = velocities.real - TOWARDS, np.where(yaw_rates == 0, 1e-12, yaw_rates)
    low = np.where(rates < 0, np.maximum(excess / rates, -y), -y)
    high = np.where(rates > 0, np.minimum(excess / rates, y), y)
    nearest = clamp(places.real, x + inner, x + outer) + 1j * clamp(places.imag, low, high)
    edges = np.where(low <= high, np.abs(places - nearest), np.inf)

    # Around the corner, it is over the limit within a cone about the corner's velocity.
    corners = x + 1j * y
    moves = (velocities + 1j * yaw_rates * corners) / _DIAGONAL
    spread = np.arccos(np.minimum(TOWARDS / (np.abs(moves) + 1e-12), 1.0))
    low = np.maximum(np.angle(moves) - spread, -math.pi / 4)
    high = np.minimum(np.angle(moves) + spread, math.pi / 4)
    seen = (places - corners) * np.exp(-0.5j * (low + high)) / _DIAGONAL
    seen *= np.exp(-1j * clamp(np.angle(seen), (low - high) / 2, (high - low) / 2))
    arcs = np.where(low < high, np.abs(seen - clamp(seen.real, inner, outer)), np.inf)
    return np.asarray(np.minimum(edges, arcs).min(0))
