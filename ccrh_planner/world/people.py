"""Whoever may be a person, as discs with the guard's margin. Points are x + iy."""

import math
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import as_complex
from ccrh_planner.inputs import KINDS
from ccrh_planner.risk.person_scores import motion_scales
from ccrh_planner.tracking.forecast import Forecast

# The share of a margin that counts on open floor, while the robot is not closing on someone. With
# all of it, a robot could not step away from them, since they might get round to its front.
SHARE_BEHIND = 1 / 3
_MOST_DISCS = 8  # that cover one long obstacle
_SUSPECT_FACTOR = 1.5  # on its margin, since its velocity is unknown
_SUSPECT_RADIUS, _SUSPECT_SPEED = 0.2, 0.6  # m and m/s, of what is not yet a track


@dataclass(frozen=True, eq=False)
class People:
    """D discs at the forecast's T instants: all tracks but those of class ``static``, and suspects.

    Attributes:
        names: (D,), as reasons give them.
        paths: (D, T) of their centres, in the fixed frame.
        radii: (D,) of bodies that are discs, and otherwise 0.
        margins: (D, T), m. For a body of another shape, they include the disc that covers a part.
        weights: (D,), the probability of the mode that each belongs to.
        tracked: how many of them, which come first, are of tracks.
    """

    names: tuple[str, ...]
    paths: Array
    radii: Array
    margins: Array
    weights: Array
    tracked: int = 0

    def __len__(self) -> int:
        return len(self.names)

    @staticmethod
    def nobody() -> "People":
        return People((), np.zeros((0, 2), complex), np.zeros(0), np.zeros((0, 2)), np.zeros(0))

    @staticmethod
    def of(forecast: Forecast, margins: Array, suspects: Array) -> "People":
        """From a ``forecast`` with its ``margins`` (J, T), and untracked ``suspects`` (n, 2)."""
        features, count = forecast.features, len(suspects)
        rows, paths, radii = covering_discs(forecast, np.flatnonzero(_may_move(features.kinds)))
        is_disc = np.array([len(forecast.shapes[row].vertices) == 1 for row in rows.tolist()], bool)
        names = [name_of(forecast, row) for row in rows.tolist()]
        unknown = _SUSPECT_FACTOR * motion_scales(
            _SUSPECT_SPEED, forecast.times - forecast.times[0]
        )
        steps = len(unknown)
        return People(
            (*names, *["someone who is not yet tracked"] * count),
            np.concatenate([paths, as_complex(suspects)[:, None].repeat(steps, axis=1)]),
            np.append(radii * is_disc, np.full(count, _SUSPECT_RADIUS)),
            np.concatenate(
                [margins[rows] + (radii * ~is_disc)[:, None], np.tile(unknown, (count, 1))]
            ),
            np.append(features.weights[rows], np.ones(count)),
            len(rows),
        )


def name_of(forecast: Forecast, row: int) -> str:
    """What reasons call a row."""
    is_person = KINDS[forecast.features.kinds[row]] == "pedestrian"
    return f"{'person' if is_person else 'obstacle'} {forecast.ids[row][:40]}".strip()


def covering_discs(forecast: Forecast, rows: Array) -> tuple[Array, Array, Array]:
    """Discs that cover the obstacles ``rows``: the row (D,), path (D, T) and radius of each."""
    shapes, paths = forecast.shapes, as_complex(forecast.positions)
    if not any(shapes[row].extent > shapes[row].radius for row in rows.tolist()):
        return rows, paths[rows], np.array([shapes[row].radius for row in rows.tolist()])
    owners, arms, radii = [], [], []
    for row in rows.tolist():
        low, high = shapes[row].vertices.min(0), shapes[row].vertices.max(0)
        middle, (long, short) = complex(*(low + high) / 2), sorted((high - low) / 2)[::-1]
        count = min(math.ceil(2 * long / max(short, 1e-3) - 0.01), _MOST_DISCS) or 1
        axis = 1.0 if high[0] - low[0] >= high[1] - low[1] else 1j
        owners += [row] * count
        arms += (middle + axis * long * ((2 * np.arange(count) + 1) / count - 1)).tolist()
        radii += [math.hypot(short, long / count) + shapes[row].radius] * count
    turns = np.exp(1j * forecast.yaws[owners])
    return np.array(owners), paths[owners] + np.array(arms)[:, None] * turns, np.array(radii)


def _may_move(kinds: Array) -> Array:
    return np.asarray(kinds != KINDS.index("static"))
