"""Scores that count an error only in the directions that a plan relies on.

Where an ellipse is the unit disc, a line is {z: u·z = r} for a unit u. A path's score for a sector
of directions is the greatest u·z over its instants and over all u in the sector. A path that
scores under r crosses no line whose normal is in the sector and whose distance is r or more.
``COUNT`` sectors overlap so that any normals within ``SPREAD`` of each other lie in one of them.
"""

import math

import numpy as np

from ccrh_planner.arrays import Array

COUNT = 36
SPREAD = math.radians(25)
HALF_WIDTH = (SPREAD + math.tau / COUNT) / 2
_AXES = np.exp(-1j * math.tau / COUNT * np.arange(COUNT))
CENTRES = np.exp(0.4j * SPREAD * np.array([0, -1, 1]))  # to try, about the nearest line's normal


def sector_scores(whitened: Array, half_width: float = HALF_WIDTH) -> Array:
    """(..., COUNT), the greatest u·z in each sector, for errors z = x + iy (...)."""
    seen = whitened[..., None] * _AXES
    along, across = seen.real, np.abs(seen.imag)
    edge = along * math.cos(half_width) + across * math.sin(half_width)
    lengths = np.abs(whitened)[..., None]
    return np.where(along >= lengths * math.cos(half_width), lengths, edge)


def room_outside(normals: Array, rooms: Array) -> Array:
    """The least room (J,) of the steps that need a line outside the nearest line's sector.

    It is infinite where every step has a line in that sector, as far off as the nearest or more.

    Args:
        normals: (J, C, F, 2) unit x + iy, whitened, at both ends of each step.
        rooms: (J, C, F), each line's distance at its nearer end.
    """
    rows, best = np.arange(len(rooms)), rooms.max(axis=2)
    step = best.argmin(axis=1)
    nearest = normals[rows, step, rooms[rows, step].argmax(axis=1), 1]
    centres = (CENTRES[:, None] * nearest).conj()[..., None, None, None]
    cosines = (normals * centres).real
    inside = np.minimum(cosines[..., 0], cosines[..., 1]) >= math.cos(SPREAD / 2)
    served = (inside & (rooms >= best[rows, step, None, None])).any(axis=3)
    return np.asarray(np.where(served, math.inf, best).min(axis=2).max(axis=0))
