"""The ``empirical`` bound's margins for one tick, and the risk of a plan within them."""

import math
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.compiled import kernel, kernel_part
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
        if not len(gaps):
            return Assessment(np.zeros(0), self.base, self.base, np.zeros(0, dtype=bool))
        whole, sector, first, first_sector, outside = self._chances(normals, gaps).T
        least = np.minimum(whole, sector + outside)
        first_step = float(self.weights @ np.minimum(np.minimum(first, first_sector), least))
        turning = outside > _TURNING * least
        return Assessment(
            self.weights * least, self.base, min(1.0, first_step + self.base), turning
        )

    def _chances(self, normals: Array, gaps: Array) -> Array:
        """(J, 5), by each table of ``_LOOKED_UP``, that a row crosses the lines that it covers."""
        chances = np.zeros((len(gaps), len(_LOOKED_UP)))
        is_whole = normals.shape == gaps.shape == (*self.reach.shape[:2], gaps.shape[2], 2)
        if _cross and is_whole and gaps.size:
            given = np.array(normals, float, order="C"), np.array(gaps, float, order="C")
            own = self.whitening[:, :, 0], self.reach[:, :, 0], self.pad, self.radii, self.levels
            scratch = np.empty(gaps.shape[1:], complex), np.empty(gaps.shape[1:3])
            _cross(*given, *own, sectors.SPREAD, sectors.CENTRES, *scratch, chances)
            return chances
        clear = gaps > self.reach
        near = np.flatnonzero(~np.all((clear[..., 0] & clear[..., 1]).any(axis=2), axis=1))
        if not len(near):
            return chances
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
        chances[near] = costs * (held[..., 0] != math.inf)
        return chances


@kernel(
    "void(f8[:, :, :, ::1], f8[:, :, :, ::1], c16[:, :, :, :], f8[:, :, :], f8, f8[:, :, :],"
    " f8[:, :, :], f8, c16[::1], c16[:, :, ::1], f8[:, ::1], f8[:, ::1])"
)
def _cross(
    normals: Array,
    gaps: Array,
    whitening: Array,
    reach: Array,
    pad: float,
    radii: Array,
    levels: Array,
    spread: float,
    centres: Array,
    lines: Array,
    rooms: Array,
    chances: Array,
) -> None:
    """``_chances``, a row at a time. ``lines`` and ``rooms`` are scratch space for one."""
    steps, faces = rooms.shape
    for row in range(len(gaps)):
        least, nearest, first, narrow, is_known = math.inf, 0j, 0.0, -math.inf, True
        for step in range(steps):
            best = 0
            for face in range(faces):
                x, y, room = normals[row, step, face, 0], normals[row, step, face, 1], math.inf
                for end in range(2):
                    line = x * whitening[row, step, end, 0] + y * whitening[row, step, end, 1]
                    width, gap = math.sqrt(_dot(line, line)), gaps[row, step, face, end]
                    lines[step, face, end] = line * (1 / width)
                    if not gap > reach[row, step, end]:
                        is_known &= not math.isnan((gap - pad) / width)
                        room = min(room, (gap - pad) / width)
                rooms[step, face] = room
                best = face if room > rooms[step, best] else best
                if not step and _dot(lines[0, face, 0], lines[0, face, 1]) >= math.cos(spread):
                    narrow = max(narrow, room)
            first = first if step else rooms[0, best]
            if rooms[step, best] < least:
                least, nearest = rooms[step, best], lines[step, best, 1]
        if is_known and least == math.inf:
            continue
        outside = -math.inf
        for turn in range(len(centres)):
            centre, room = centres[turn] * nearest, math.inf
            for step in range(steps):
                is_served, most = False, -math.inf
                for face in range(faces):
                    is_served |= (
                        rooms[step, face] >= least
                        and _dot(lines[step, face, 0], centre) >= math.cos(spread / 2)
                        and _dot(lines[step, face, 1], centre) >= math.cos(spread / 2)
                    )
                    most = max(most, rooms[step, face])
                room = room if is_served else min(room, most)
            outside = max(outside, room)
        for column, held in enumerate((least, least, first, narrow, outside)):
            chance, table = 0.0 if is_known and held == math.inf else 1.0, _LOOKED_UP[column]
            for level in range(radii.shape[2] if is_known else 0):
                if radii[row, table, level] <= held:
                    chance = min(chance, levels[row, table, level])
            chances[row, column] = chance


@kernel_part
def _dot(one: complex, other: complex) -> float:
    return one.real * other.real + one.imag * other.imag
