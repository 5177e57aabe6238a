"""The ``empirical`` bound's margins for one tick, and the risk of a plan within them."""

import math
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.risk import sectors
from ccrh_planner.risk.levels import level_of
from ccrh_planner.risk.margins import Assessment, Region

_TOLERANCE = 1e-4  # m, so that a solver's rounding cannot tip a plan into the next level
_SPARE = 0.95  # of a share, that a sector's radius spends; the rest is for lines outside the sector
_TURNING = 0.2  # of a row's risk on lines outside its sector, from which it needs all directions
# A row's four tables: the whole path and the first step, each in all directions and in a sector.
_TABLES = np.arange(4)
_LOOKED_UP = np.array([0, 1, 2, 3, 0])  # and the first again, for the lines outside the sector


@dataclass(frozen=True, eq=False)
class EmpiricalMargins:
    """One radius holds a row's whole path, so there is no sum over steps.

    Attributes:
        shapes: (J, C + 1, 2, 2) in the fixed frame.
        whitening: (J, C, 1, 2, 2) complex: at both ends of each step, what the x and the y of a
            normal become where the ellipse is the unit disc.
        reach: (J, C, 1, 2), the gaps beyond which there is no risk, m.
        levels, radii: (J, 4, L): for the whole path and the first step, each in all directions and
            in any one sector.
        weights: (J,), the probability of each row.
        base, pad: the chance that the ego is farther than ``pad`` m from where it thinks.
    """

    shapes: Array
    whitening: Array
    reach: Array
    levels: Array
    radii: Array
    weights: Array
    base: float
    pad: float
    confidence: float
    first_step_limit: float
    floor: float

    def region(self, share: float, turning: Array | None = None) -> Region:
        if not len(self.weights):
            return Region(self.shapes, self.pad + _TOLERANCE)
        steps = self.shapes.shape[1] - 1
        shares = np.array([share, _SPARE * share, share / steps, share / steps])
        rows = np.arange(len(self.weights))[:, None]
        found = self.radii[rows, _TABLES, level_of(shares / self.weights[:, None])]
        both = found[:, ::2]
        if turning is not None:
            both = np.where(turning[:, None], both, np.minimum(both, found[:, 1::2]))
        radii = both[:, :1].repeat(steps + 1, axis=1)
        radii[:, :2] = np.maximum(both[:, :1], both[:, 1:])
        return Region(self.shapes * (radii * radii)[..., None, None], self.pad + _TOLERANCE)

    def assess(self, normals: Array, gaps: Array) -> Assessment:
        risks, turning = np.zeros(len(gaps)), np.zeros(len(gaps), dtype=bool)
        clear = gaps > self.reach
        near = np.flatnonzero(~np.all((clear[..., 0] & clear[..., 1]).any(axis=2), axis=1))
        if not len(near):
            return Assessment(risks, self.base, self.base, turning)
        normals, whitening = normals[near], self.whitening[near]
        lines = normals[..., :1] * whitening[..., 0] + normals[..., 1:] * whitening[..., 1]
        widths = np.abs(lines)
        lines /= widths
        rooms = np.where(clear[near], math.inf, (gaps[near] - self.pad) / widths)
        rooms = np.minimum(rooms[..., 0], rooms[..., 1])
        steps = rooms.max(axis=2, initial=-math.inf)
        # The first step has one line, but its two ends are whitened differently.
        is_narrow = (lines[:, 0, :, 0] * lines[:, 0, :, 1].conj()).real >= math.cos(sectors.SPREAD)
        held = np.empty((len(near), 5, 1))
        held[:, 0, 0] = held[:, 1, 0] = steps.min(axis=1)
        held[:, 2, 0] = steps[:, 0]
        held[:, 3, 0] = np.where(is_narrow, rooms[:, 0], -math.inf).max(axis=1)
        held[:, 4, 0] = sectors.room_outside(lines, rooms)
        tables = near[:, None], _LOOKED_UP
        costs = np.where(self.radii[tables] <= held, self.levels[tables], 1.0).min(axis=2)
        whole, sector, first, first_sector, outside = (costs * (held[..., 0] != math.inf)).T
        least, weights = np.minimum(whole, sector + outside), self.weights[near]
        risks[near], turning[near] = weights * least, outside > _TURNING * least
        first_step = weights @ np.minimum(np.minimum(first, first_sector), least)
        return Assessment(risks, self.base, min(1.0, float(first_step) + self.base), turning)
