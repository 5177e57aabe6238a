"""Telling returns from the vehicle's own body from those of something that it stands against."""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.shapes import box_distances

SKIN = 0.02  # m around the footprint, in which a return may be the vehicle's own body
_FOREIGN = 0.05  # m from the footprint: a surface that reaches so far is no part of the body
_LINKED = 0.06  # m between neighbouring returns of one surface


def footprint_distances(points: Array, config: Config) -> Array:
    """From ``points`` x + iy about the footprint's centre to its outline; negative inside."""
    if config.footprint == "disc":
        return np.asarray(np.abs(points) - config.width / 2)
    return box_distances(points, complex(config.length, config.width) / 2)


def is_body(points: Array, config: Config) -> Array:
    """Which returns are the vehicle's, of ``points`` as above and in the order of their beams."""
    distances = footprint_distances(points, config)
    near: Array = distances < SKIN
    if near.any():
        surfaces = np.append(0, np.abs(np.diff(points)) > _LINKED).cumsum()
        near &= ~np.isin(surfaces, surfaces[distances > _FOREIGN]) | (distances < -SKIN / 2)
    return near
