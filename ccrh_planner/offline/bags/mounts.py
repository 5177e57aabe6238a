"""Where a laser is on the vehicle, when a bag's transforms do not say."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import cKDTree

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform, as_vectors, wrap
from ccrh_planner.inputs import MAX_BEAMS

_MATCH = 0.15  # m; a return farther than this from any in the other sweep counts as unmatched
_POINTS = 150  # of a sweep that are matched
_PAIRS = 24
_STEP = 0.3  # m of travel, or rad of turn, between the two sweeps of a pair


@dataclass(frozen=True)
class Sweep:
    """Returns (n,) as x + iy in the laser's frame, and the vehicle's pose at their stamp."""

    points: Array
    pose: Transform

    @staticmethod
    def of(message: Any, pose: Transform) -> "Sweep":
        with np.errstate(invalid="ignore"):
            ranges = np.array(message.ranges[:MAX_BEAMS], dtype=float)
            angles = message.angle_min + message.angle_increment * np.arange(len(ranges))
            hits = (ranges > max(message.range_min, 0.3)) & (ranges < (message.range_max or 100))
            hits &= np.isfinite(angles)
        return Sweep(ranges[hits] * np.exp(1j * angles[hits]), pose)


def estimate_mount(sweeps: Sequence[Sweep]) -> Transform | None:
    """The laser's pose on the vehicle that keeps its surroundings still, if the motion shows it."""
    pairs = _pairs([sweep for sweep in sweeps if len(sweep.points) >= 20])
    if len(pairs) < 3:
        return None

    def misfit(values: Sequence[float]) -> float:
        mount, gaps = Transform(values[0], values[1], values[2]), []
        for tree, points, move in pairs:
            own = mount.inverse() @ move @ mount
            moved = as_vectors(complex(own.x, own.y) + points * cmath.exp(1j * own.yaw))
            gaps.append(np.minimum(tree.query(moved, distance_upper_bound=_MATCH)[0], _MATCH))
        # Driving straight does not show the offset, which then stays near 0.
        return float(np.concatenate(gaps).mean() / _MATCH + 0.05 * (mount.x**2 + mount.y**2))

    yaws = np.arange(36) * math.tau / 36
    misfits = [misfit((0.0, 0.0, yaw)) for yaw in yaws]
    first = np.array([0.0, 0.0, yaws[np.argmin(misfits)]])
    simplex = np.vstack([first, first + 0.1 * np.eye(3)])
    options = {"initial_simplex": simplex, "xatol": 2e-3, "fatol": 1e-4, "maxfev": 200}
    best = minimize(misfit, first, method="Nelder-Mead", options=options)
    if best.fun > 0.85 * np.median(misfits):
        return None
    x, y, yaw = best.x.tolist()
    return Transform(round(x, 2) + 0.0, round(y, 2) + 0.0, round(wrap(yaw), 3) + 0.0)


def seems_to_move(sweeps: Sequence[Sweep]) -> bool:
    """Whether most returns often move from one of ``sweeps`` to the next, as walkers' do not."""
    moved = [
        np.median(cKDTree(as_vectors(a.points)).query(as_vectors(b.points))[0]) > 0.05
        for a, b in zip(sweeps, sweeps[2:], strict=False)
        if min(len(a.points), len(b.points)) >= 20
    ]
    return bool(moved) and bool(np.mean(moved) > 0.15)


def _pairs(sweeps: Sequence[Sweep]) -> list[tuple[Any, Array, Transform]]:
    """An earlier sweep, a later one, and the vehicle's move between them."""
    found, last = [], sweeps[0] if sweeps else None
    for sweep in sweeps:
        assert last is not None
        move = last.pose.inverse() @ sweep.pose
        if (size := math.hypot(move.x, move.y, wrap(move.yaw))) >= _STEP:
            if size < 5 * _STEP:
                found.append((last.points, sweep.points, move))
            last = sweep
    return [
        (cKDTree(as_vectors(earlier)), later[:: math.ceil(len(later) / _POINTS)], move)
        for earlier, later, move in found[:: math.ceil(len(found) / _PAIRS) or 1]
    ]
