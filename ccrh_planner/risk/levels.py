"""The levels of risk that a bank's samples support, and the radii that keep them.

If at most m of n samples score over r, and the binomial tail P(Bin(n, p) ≤ m) is δ′, then a new
path scores over r with chance p at most, unless the samples misled, which has chance δ′. δ is
shared among all classes, horizons, sectors and ``LEVELS`` of p, so the planner may choose among
them after seeing the samples.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.risk import sectors
from ccrh_planner.risk.bank import Bank
from ccrh_planner.risk.bank_lookup import whole_samples
from ccrh_planner.risk.error_statistics import EDGES

_DECADE = (1.0, 1.25, 1.6, 2.0, 2.5, 3.2, 4.0, 5.0, 6.3, 8.0)
LEVELS = np.array([1e-6, 1e-5, *np.outer((1e-4, 1e-3, 1e-2), _DECADE).flat, 0.1, 0.15, 0.25, 0.45])
TAIL = 0.1  # the share of scores from which a tail's index is taken
_EDGE_STEP = math.log(EDGES[1] / EDGES[0])
_LEAST_INDEX = 0.1  # about a normal's
_FLOOR_SHARE = 0.25  # of a table's δ, spent on its lowest level
_SECTOR_SHARE = 0.4  # of δ, spent on all the sectors together


@lru_cache(maxsize=1024)
def allowances(samples: int, delta: float) -> tuple[Array, Array]:
    """The levels p that ``samples`` support, and for each the share that may score over its radius.

    There is one for each of ``LEVELS``. Those out of reach repeat the floor, where the share is 0.
    """
    floor = -math.expm1(math.log(_FLOOR_SHARE * delta) / samples)
    above = np.flatnonzero(floor < LEVELS)
    each = (1 - _FLOOR_SHARE) * delta / max(len(above), 1)
    counts = np.zeros(len(LEVELS))
    counts[above] = np.nan_to_num(np.floor(special.bdtrik(each, samples, LEVELS[above])))
    # Where a level allows no sample over its radius, it says less than the floor does.
    return np.where(counts > 0, LEVELS, floor), counts / samples


def level_of(risks: Array | float) -> Array:
    """The index of the highest of ``LEVELS`` that keeps ``risks``, or else of the lowest."""
    return np.asarray(LEVELS[1:].searchsorted(risks * (1 + 1e-12), "right"))


def tail_index(tails: Array) -> float:
    """Hill's index of the largest ``TAIL`` of the scores behind one row of a record's ``tails``."""
    over = tails[tails <= TAIL]
    return max(float((over.sum() - over[0] / 2) / max(over[0], 1e-9)) * _EDGE_STEP, _LEAST_INDEX)


def quantiles(bank: Bank, kind: str, config: Config) -> tuple[Array, Array, Array]:
    """One class's levels, and its radii for all directions and for any one sector.

    Each is (K + 1, len(LEVELS)), by horizon.
    """
    # Most of δ goes to the horizons that a tick needs when its measurements are fresh.
    delay, first = bank.covering(config.actuation_delay), bank.covering(config.step)
    steps = bank.covering(config.certified_horizon * config.step)
    weights = np.ones(bank.steps + 1)
    for horizon, weight in ((first, 0.75), (first + 1, 0.75), (steps, 1.5), (steps + 1, 1.0)):
        weights[min(delay + horizon, bank.steps)] += weight * bank.steps
    deltas = (1 - config.confidence) / len(bank.classes) * weights / weights.sum()
    record = bank.classes[kind].record

    def table(tails: Array, share: float) -> tuple[Array, Array, Array]:
        rows = map(allowances, whole_samples(record.samples), (share * deltas).tolist())
        levels, shares = np.array(list(rows)).swapaxes(0, 1)
        return levels, shares, EDGES[(tails[:, None] > shares[..., None]).sum(axis=2)]

    if record.sector_tails is None:
        levels, _, radii = table(record.tails, 1.0)
        return levels, radii, radii
    levels, _, radii = table(record.tails, 1 - _SECTOR_SHARE)
    _, shares, narrow = table(record.sector_tails, _SECTOR_SHARE / sectors.COUNT)
    return levels, radii, np.where(shares > 0, np.minimum(narrow, radii), radii)
