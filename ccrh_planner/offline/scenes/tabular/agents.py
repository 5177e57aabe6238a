"""One agent's rows as a track: its class, its shape, the way it faces, and its centre."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import unit
from ccrh_planner.offline.scenes.recording import Track
from ccrh_planner.offline.scenes.tabular.layouts import CLASSES, TableLayout

PERSON_RADIUS = 0.25  # m
_RUNNING = 3.5  # m/s; an agent of no size that keeps this up is taken for a cyclist
_BASELINE = 2.0  # m of travel that give a heading; over less, noise would turn it


@dataclass(frozen=True)
class Rows:
    """One agent's rows in SI units, with NaN for what was not recorded.

    Attributes:
        times, yaws, speeds, radii: (n,).
        positions, velocities: (n, 2).
        sizes: (n, 2), length and width.
    """

    times: Array
    positions: Array
    yaws: Array
    velocities: Array
    speeds: Array
    sizes: Array
    radii: Array

    def __getitem__(self, rows: slice) -> "Rows":
        return Rows(*(column[rows] for column in vars(self).values()))


@lru_cache(maxsize=1024)
def class_of(label: str) -> tuple[str, float, float] | None:
    """The kind and the usual length and width for a class's label, if it means anything."""
    for words, kind, length, width in CLASSES:
        # Short words must start a word, or "moped" and "stopped" would be pedestrians.
        pattern = "|".join(rf"(?<![a-z]){w}" if len(w) < 4 else w for w in words.split())
        if re.search(pattern, label.lower()):
            return kind, length, width
    return None


def make_track(
    name: str, label: str, rows: Rows, layout: TableLayout, guesses: Counter[str]
) -> Track:
    """The track of an agent of the class ``label``. What had to be assumed goes in ``guesses``."""
    length, width, radius = map(_typical, (*rows.sizes.T, rows.radii))
    sized = length > 0 and width > 0
    if not class_of(label):
        label = _label_by_size(length if sized else 2 * radius, rows, layout)
        guesses["class"] += 1
    elif "/" in label and _pace(rows) > _RUNNING:  # INTERACTION's "pedestrian/bicycle"
        label = "bicycle"
    kind, *usual = class_of(label) or ("unknown", 0.0, 0.0)
    if not sized:
        length, width = layout.car if layout.car and usual == [4.5, 1.8] else usual
        guesses["size"] += bool(length and not radius)
    positions, yaws = rows.positions, _filled(rows.yaws)
    if layout.point == "corner":
        positions = positions + np.array([length, width]) / 2
    is_box = length > 0 and (sized or not radius)
    if is_box and yaws is None:
        yaws = _direction_of_travel(rows, layout)
        if yaws is None:  # a disc, which covers a recorded size whichever way it faces
            is_box, radius = False, math.hypot(length, width) / 2 if sized else width / 2
            guesses["heading"] += kind != "pedestrian"
    if layout.point == "front" and is_box and yaws is not None:
        positions = positions - length / 2 * unit(yaws)
    velocities = rows.velocities
    if np.isnan(velocities).any() and yaws is not None and kind != "pedestrian":
        velocities = rows.speeds[:, None] * unit(yaws)
    shape = Shape.box(length, width) if is_box else Shape.disc(radius or PERSON_RADIUS)
    known = None if np.isnan(velocities).any() else velocities
    return Track(name, kind, shape, rows.times, positions, yaws, known)


def _typical(values: Array) -> float:
    given = values[values > 0]
    return float(np.median(given)) if len(given) else 0.0


def _pace(rows: Rows) -> float:
    duration = rows.times[-1] - rows.times[0]
    return math.dist(rows.positions[0], rows.positions[-1]) / duration if duration else 0.0


def _label_by_size(length: float, rows: Rows, layout: TableLayout) -> str:
    if not length:  # inD and its kin record no size for people, whether they walk or cycle
        return "bicycle" if layout.sidecars and _pace(rows) > _RUNNING else "pedestrian"
    return "car" if length > 2.5 else "bicycle" if length > 1.2 else "pedestrian"


def _filled(yaws: Array) -> Array | None:
    """``yaws`` without jumps, each gap holding the last one before it; ``None`` if all are gaps."""
    given = np.flatnonzero(~np.isnan(yaws))
    if not len(given):
        return None
    latest = np.maximum(given.searchsorted(np.arange(len(yaws)), "right") - 1, 0)
    return np.asarray(np.unwrap(yaws[given])[latest])


def _direction_of_travel(rows: Rows, layout: TableLayout) -> Array | None:
    """Yaws (n,) from the velocity, or else from the last two metres driven."""
    vx, vy = rows.velocities.T
    yaws = np.where(np.hypot(vx, vy) > 1.0, np.arctan2(vy, vx), math.nan)
    if np.isnan(yaws).all():
        points, tail = rows.positions.tolist(), 0
        for index, (x, y) in enumerate(points):
            while tail < index and math.dist(points[tail + 1], (x, y)) >= _BASELINE:
                tail += 1
            if math.dist(points[tail], (x, y)) >= _BASELINE:
                yaws[index] = math.atan2(y - points[tail][1], x - points[tail][0])
    if np.isnan(yaws).all() and layout.road_yaw is not None:
        yaws[0] = layout.road_yaw
    return _filled(yaws)
