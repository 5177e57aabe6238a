"""Which track each measurement belongs to."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ccrh_planner.arrays import Array


def associate(
    track_ids: Sequence[str],
    expected: Array,
    gates: tuple[Array, Array],
    ids: Sequence[str],
    positions: Array,
) -> Array:
    """The track (m,) of each measurement, or −1 for a new one.

    An id that names one track and one measurement decides. Those with no id, or with an id that
    is repeated, are paired by distance, so that none is lost.

    Args:
        expected: (n, 2), where each track should be.
        gates: (n,) each: how far off it is likely to be, and may be if nothing is nearer.
        positions: (m, 2).
    """
    if ids == track_ids and "" not in ids and len(set(ids)) == len(ids):
        return np.arange(len(ids))
    rows = {name: row for row, name in enumerate(track_ids)}
    matches = np.array([rows.get(name, -1) for name in ids], dtype=int)
    vague = {""}
    if len(rows) < len(track_ids) or len(set(ids)) < len(ids):
        vague |= {name for names in (track_ids, ids) for name, n in Counter(names).items() if n > 1}
    loose = np.array([row for row, name in enumerate(ids) if name in vague], dtype=int)
    if len(loose):
        matches[loose] = -1
        free = np.array([row for row, name in enumerate(track_ids) if name in vague], dtype=int)
        for gate in gates:
            if not (len(free) and len(loose)):
                break
            ours, theirs = _pair(cdist(expected[free], positions[loose]), gate[free, None])
            matches[loose[theirs]] = free[ours]
            free, loose = np.delete(free, ours), np.delete(loose, theirs)
    return matches


def undo_swaps(
    matches: Array, expected: Array, gates: tuple[Array, Array], positions: Array
) -> Array:
    """``matches``, but a measurement far from its track goes to another that it suits much better.

    A tracker that swaps two ids then costs neither obstacle its velocity.

    Args:
        gates: (n,) each: how far off a track is likely to be, and can be.
    """
    misses = positions - expected[matches]
    distances = np.hypot(misses[:, 0], misses[:, 1])
    strays = (distances > gates[0][matches]) & (matches >= 0)
    if not strays.any():
        return matches
    free = np.setdiff1d(np.arange(len(expected)), matches[~strays])
    loose = np.flatnonzero(strays)
    limits = np.minimum(gates[1][free, None], distances[loose] / 2)
    ours, theirs = _pair(cdist(expected[free], positions[loose]), limits)
    result = np.where(np.isin(matches, free[ours]), -1, matches)
    result[loose[theirs]] = free[ours]
    return result


def _pair(distances: Array, gates: Array) -> tuple[Array, Array]:
    """The likeliest pairs within the gates: a sure track is preferred to a vague one."""
    inside = distances <= gates
    if not inside.any():
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
    costs = 8 * (distances / gates) ** 2 + 2 * np.log(gates)
    ours, theirs = linear_sum_assignment(np.where(inside, costs, costs[inside].max() + 1))
    kept = inside[ours, theirs]
    return ours[kept], theirs[kept]
