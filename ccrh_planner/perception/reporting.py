"""Movers as the tracker is given them."""

import cmath
import functools
from collections.abc import Sequence

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import Transform, as_complex, as_vectors
from ccrh_planner.inputs import Obstacle
from ccrh_planner.perception.mover import Mover
from ccrh_planner.perception.outline import Outline
from ccrh_planner.tracking.tracker import Tracker

_PREFIX = "laser "  # of a detection's id
_SHOULDERS, _SWING = 0.25, 0.08  # m from the centre, and more for the legs at 1 m/s
_OVERHANG = 0.05  # m around a box, for the error of its fit
_SAME_OBSTACLE = 0.25  # m outside a given track's shape within which a mover is that track
_EYE, _disc = np.eye(2), functools.cache(Shape.disc)


def name_of(serial: int) -> str:
    return f"{_PREFIX}{serial}"


def as_obstacle(mover: Mover | Outline, frame: Transform) -> Obstacle:
    """``mover`` in the fixed frame, in which its own is at ``frame``."""
    centre, velocity = frame.place(mover.position), mover.velocity * frame.turn
    if isinstance(mover, Outline):
        length, width = np.round(2 * (mover.halves + _OVERHANG), 2).tolist()
        shape, kind, spread = Shape.box(length, width), "unknown", mover.spreads.max(0).tolist()
        yaw = cmath.phase(mover.axis * frame.turn)
    else:
        radius = max(_SHOULDERS + _SWING * min(abs(velocity), 1.0), mover.width / 2)
        shape, kind, spread, yaw = _disc(round(radius, 2)), "pedestrian", mover.spread, None
    return Obstacle(
        name_of(mover.serial),
        centre.real,
        centre.imag,
        shape,
        kind,
        yaw,
        (velocity.real, velocity.imag),
        _EYE * spread[0],
        _EYE * spread[2],
    )


def on_movers(points: Array, times: Array | float, movers: Sequence[Mover | Outline]) -> Array:
    """Which ``points`` (n,), seen at ``times``, were on one of ``movers``, arms and all."""
    theirs = np.zeros(len(points), dtype=bool)
    people = [each for each in movers if isinstance(each, Mover)]
    if people and len(points):
        velocities = np.array([each.velocity for each in people])[:, None]
        ages = times - np.array([each.seen for each in people])[:, None]
        places = np.array([each.position for each in people])[:, None] + velocities * ages
        theirs |= (np.abs(points - places) < _SHOULDERS + _SWING + _OVERHANG).any(0)
    for each in movers:
        if isinstance(each, Outline):
            carried = points - each.velocity * (times - each.seen)
            theirs |= each.distances(carried, each.seen) < 2 * _OVERHANG
    return theirs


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
