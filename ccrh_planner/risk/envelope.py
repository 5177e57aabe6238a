"""A bound's claim about whole paths, which can be tested with no plan, and online changes to it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import as_complex
from ccrh_planner.risk import ellipses
from ccrh_planner.risk.scoring import Outcomes
from ccrh_planner.risk.sectors import COUNT, sector_scores
from ccrh_planner.tracking.forecast import TrackFeatures

WHOLE, SECTOR, FIRST = range(3)  # the radii: of the whole path, of one sector, of the first step


@dataclass(frozen=True, eq=False)
class Envelope:
    """Ellipses that J paths should stay in. They leave out errors that persist.

    Attributes:
        shapes: (J, T, 2, 2) in the obstacle's frame.
        radii: (J, 3), by ``WHOLE``, ``SECTOR`` and ``FIRST``, each for the risk asked for.
        half_width: of the sectors, rad.
        promised: (J,), that risk, or the least that the samples support.
        guessed: (J,), the share of the shapes that stands for a velocity not yet known.
    """

    shapes: Array
    radii: Array
    half_width: float
    promised: Array
    guessed: Array


class Promise(Protocol):
    def envelope(
        self, features: TrackFeatures, steps: int, risk: float, lengths: Array | None = None
    ) -> Envelope:
        """For ``steps`` steps, or for each row's own ``lengths`` (J,)."""


@dataclass(frozen=True, eq=False)
class Scaling:
    """What calibration asks of a bound, by class.

    Attributes:
        factors: (len(KINDS), 3) on the radii, by ``WHOLE``, ``SECTOR`` and ``FIRST``.
        floors: (len(KINDS), len(LEVELS)), the least radius of each level, as a factor on the whole
            path's radius at the allowed risk; ``None`` if no level needs one.
        tails: (len(KINDS), 2): the tail index of the scores, and its weight against the shape of
            the bank's tail; ``None`` before there are any.
    """

    factors: Array
    floors: Array | None = None
    tails: Array | None = None


def row_factors(factors: Array, guessed: Array, stated: Array | float = 0.0) -> Array:
    """What their class's ``factors`` (J, n) come to for J rows.

    The share ``guessed`` (J,) of a variance holds the class's whole range of speeds, and stays as
    it is. The share ``stated`` (J,) is for errors that no score can show, and never shrinks.
    """
    squares = factors * factors
    kept = np.where(squares < 1, np.maximum(guessed, stated)[:, None], guessed[:, None])
    return np.asarray(np.sqrt(squares + kept * (1 - squares)))


def misses(envelope: Envelope, paths: Outcomes, radii: Array) -> Array:
    """Which ``paths`` (n,) left the envelope's shapes at ``radii`` (n,)."""
    return np.asarray(np.abs(_whitened(envelope, paths)).max(axis=1) > radii)


def _whitened(envelope: Envelope, paths: Outcomes) -> Array:
    """Errors x + iy (n, T). A path is known only through measurements, so their noise counts."""
    shapes = envelope.shapes + paths.noise[:, None, None, None] * ellipses.IDENTITY
    return as_complex(ellipses.whitened(shapes, paths.errors[:, : shapes.shape[1]]))


def scores(envelope: Envelope, paths: Outcomes) -> tuple[Array, Array]:
    """The least class factors (n, 2 + COUNT) whose margins hold each of ``paths``.

    The columns are the whole path, the first step and each sector. With them come the plain
    multiples (n,) of the whole path's radius, or 0 where the velocity was unsure.
    """
    errors = _whitened(envelope, paths)
    sizes, ratios = np.abs(errors), np.empty((len(errors), 2 + COUNT))
    ratios[:, 0] = sizes.max(axis=1) / envelope.radii[:, WHOLE]
    ratios[:, 1] = sizes[:, :2].max(axis=1) / envelope.radii[:, FIRST]
    ratios[:, 2:] = sector_scores(errors, envelope.half_width).max(axis=1)
    ratios[:, 2:] /= envelope.radii[:, SECTOR, None]
    unsure = paths.features.unsure
    plain = np.where(unsure, 0.0, ratios[:, 0])
    if unsure.any():
        kept = np.minimum(envelope.guessed, 0.999)[:, None]
        ratios = np.sqrt(np.maximum(np.maximum(ratios, 0.0) ** 2 - kept, 0.0) / (1 - kept))
    return ratios, plain
