"""Puts what adaptation has found into a bank's tables of radii."""

import math

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.risk.envelope import FIRST, SECTOR, WHOLE, Scaling, row_factors
from ccrh_planner.risk.levels import LEVELS, level_of

# A row's four tables: the whole path and the first step, each in all directions and in a sector.
_FACTORS = np.array([WHOLE, SECTOR, FIRST, FIRST])
_MAX_POWER = 1.5  # so that a few wild scores cannot make the lowest levels useless


class Rescaling:
    """One ``scaling`` at one ``risk``, worked out for each class.

    All radii grow by the factors. Under ``risk``, their rise from level to level is also raised to
    the power of the scores' tail index over the bank's, as far as the scores have weight. It stays
    over a normal's rise, and does not take a radius under the bank's own errors.

    Args:
        recorded, indices: by class, the bank's radii (len(KINDS), len(LEVELS)) and tail index.
    """

    def __init__(self, scaling: Scaling, risk: float, recorded: Array, indices: Array) -> None:
        self.scaling, self.risk = scaling, risk
        self.shrinks = bool(scaling.factors.min() < 1)
        self._level = int(level_of(risk))
        self._table: Array | None = None
        if scaling.tails is not None and self._level:
            index, weight = scaling.tails.T[..., None]
            lower = recorded[:, : self._level]
            power = np.minimum(index / indices[:, None], _MAX_POWER)
            drawn = (lower / recorded[:, self._level, None]) ** (weight * power)
            self._table = np.stack([drawn, 1 - weight + 0 * lower, lower])
            self._normal = np.sqrt(np.log(2 / LEVELS[: self._level]) / math.log(2 / risk))

    def apply(
        self, radii: Array, kinds: Array, shares: tuple[Array, Array | float, Array], beyond: Array
    ) -> Array | None:
        """Change ``radii`` (J, 4, L) in place. Returns the lowest level's floors (J, 1), if any.

        Args:
            shares: (J,) each: ``guessed`` and ``stated`` as in ``row_factors``, and the share of
                the last standard deviation that is due to motion.
            beyond: (J,), the rows whose margin is the reach, which never shrinks.
        """
        guessed, stated, moved = shares
        factors = self.scaling.factors[kinds]
        if self.shrinks or guessed.any():
            factors = np.maximum(row_factors(factors, guessed, stated), beyond[:, None])
        unit = radii[:, 0, self._level, None].copy()
        if self._table is not None:
            drawn, kept, recorded = self._table[:, kinds]
            rise = radii[:, 0, : self._level] / unit
            own = recorded * (moved[:, None] / (unit * np.maximum(factors[:, :1], 1.0)))
            least = np.minimum(np.maximum(own, self._normal), rise)
            changes = np.maximum(drawn * rise**kept, least) / rise
            changes[beyond | (guessed > 0)] = 1.0
            radii[..., : self._level] *= changes[:, None]
        radii *= factors[:, _FACTORS, None]
        if self.scaling.floors is None:
            return None
        floors = self.scaling.floors[kinds]
        floors = row_factors(floors, guessed) * (floors > 0) * unit
        radii[:, :2] = np.maximum(radii[:, :2], floors[:, None])
        return np.asarray(floors[:, :1])
