"""Movers as the tracker is given them."""

import cmath

import numpy as np

from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform, as_complex, as_vectors
from ccrh_planner.inputs import Obstacle
from ccrh_planner.perception.mover import Mover
from ccrh_planner.tracking.tracker import Tracker

_PREFIX = "laser "  # of a detection's id
_SHOULDERS, _SWING = 0.25, 0.08  # m from the centre, and more for the legs at 1 m/s
_WIDEST_PERSON = 0.65  # m
_SAME_OBSTACLE = 0.25  # m outside a given track's shape within which a mover is that track


def as_obstacle(mover: Mover, frame: Transform) -> Obstacle:
    """``mover`` in the fixed frame, in which its own is at ``frame``."""
    turn = cmath.exp(1j * frame.yaw)
    centre = mover.position * turn + complex(frame.x, frame.y)
    velocity = mover.velocity * turn
    is_person = mover.width <= _WIDEST_PERSON
    least = _SHOULDERS + _SWING * min(abs(velocity), 1.0)
    radius = max(least, mover.width / 2) if is_person else mover.width / 2 + 0.1
    return Obstacle(
        f"{_PREFIX}{mover.serial}",
        centre.real,
        centre.imag,
        Shape.disc(round(radius, 2)),
        "pedestrian" if is_person else "unknown",
        velocity=(velocity.real, velocity.imag),
        position_covariance=np.eye(2) * mover.spread[0],
        velocity_covariance=np.eye(2) * mover.spread[2],
    )


def not_yet_tracked(found: list[Obstacle], time: float, tracker: Tracker) -> tuple[Obstacle, ...]:
    """Those of ``found`` that are not already tracked from another source."""
    tracks = tracker.tracks
    given = [row for row, each in enumerate(tracks.obstacles) if not _is_ours(each)]
    if not (found and given):
        return tuple(found)
    means, ages = tracks.means[given], np.maximum(time - tracks.seen[given], 0.0)
    centres = as_complex(means[:, :2] + ages[:, None] * means[:, 2:])
    offsets = np.array([complex(each.x, each.y) for each in found])[:, None] - centres
    # A long vehicle's bounding box, where its yaw is known, spares the people beside it.
    shapes, yaws = [tracks.obstacles[row].shape for row in given], tracks.yaws[given]
    halves = np.array([np.abs(each.vertices).max(0) + each.radius for each in shapes])
    local = np.abs(as_vectors(offsets * np.exp(-1j * np.nan_to_num(yaws))))
    same = (local < halves + _SAME_OBSTACLE).all(2) | np.isnan(yaws)
    same &= np.abs(offsets) < np.array([each.extent for each in shapes]) + _SAME_OBSTACLE
    # A track stands for one mover: a second one beside it is someone whom the source missed.
    nearest = np.where(same, np.abs(offsets), np.inf).argmin(0)
    twice = set(nearest[same.any(0)].tolist())
    return tuple(each for index, each in enumerate(found) if index not in twice)


def _is_ours(obstacle: Obstacle) -> bool:
    return str(obstacle.id).startswith(_PREFIX)
