"""From random faces to deterministic ones that keep a share of the risk.

Pairs of step and obstacle are flattened to P = N · N_o, step first.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from ccrh_planner.arrays import Array
from ccrh_planner.chance.polyhedron import Polyhedron
from ccrh_planner.chance.promise import Promise
from ccrh_planner.errors import InputError
from ccrh_planner.risk import tolerance
from ccrh_planner.solver.cone_program import FEASIBLE, Cones

_ROUNDING = 1e-12  # spread under this share of a face's own size is not randomness


class Moments:
    """Faces as cones: (shift + gain · z) · s(p̃) + radius · ‖p̃‖ ≤ mean · p̃, z = Ψ⁻¹(1 − share).

    ``exact`` has a gain of 1 and nothing else; ``paper`` has the gain √(1 + r2) and the radius r1;
    ``gaussian`` has no radius, which frees it of the frame.
    """

    def __init__(
        self, obstacles: Sequence[Polyhedron], promise: Promise, steps: int, corners: Array
    ) -> None:
        self._promise, self._corners = promise, corners
        self._steps = np.repeat(np.arange(1, steps + 1), len(obstacles))
        self._mean = _stacked([obstacle.mean for obstacle in obstacles], steps)
        self._root = _stacked([obstacle.root for obstacle in obstacles], steps)
        counts = [np.full(each.mean.shape[:2], each.count or -1) for each in obstacles]
        self._counts = _stacked(counts, steps)  # −1: true moments; 0: padding
        self._delta = promise.delta / np.count_nonzero(self._counts)
        self._known, self._dimensions = _randomness(self._mean, self._root, self._counts)
        # A known normal has one worst corner. With a random one, any corner may be the first in.
        self._events = np.where(self._known, 1, len(corners))
        self._estimated = (self._counts > 0) & (self._dimensions > 0) & (promise.method != "exact")
        self._shift, self._gain, self._radius = self._allowances()

    def first_shares(self) -> Array:
        """Each pair's share of the risk, (P,), before any is moved."""
        uniform = self._promise.allocation == "uniform"
        parts = np.count_nonzero(self._counts) if uniform else len(self._steps)
        return np.full(len(self._steps), self._promise.risk / parts)

    def cones(self, shares: Array) -> Cones:
        """Faces that each keep their pair's share."""
        factors = self._shift - self._gain * special.ndtri(shares[:, None] / self._events)
        spreads = np.maximum(factors, 0.0)[..., None, None] * self._root
        rows = self._mean.copy()
        rows[self._known, -1] -= np.linalg.norm(spreads[self._known, :, -1], axis=1)
        spreads[self._known] = 0.0
        rows[self._counts == 0, -1] = -np.inf
        return _backed_off(self._steps, rows[:, :, None], spreads, self._radius, self._corners)

    def spent(self, points: Array, faces: Array) -> Array:
        """The least shares (P,) with which ``faces`` (P,) would hold at p̃ (P, R, K + 1)."""
        at = np.arange(len(faces)), faces
        room = np.einsum("prk,pk->pr", points, self._mean[at])
        room -= self._radius[at][:, None] * np.linalg.norm(points, axis=2)
        spread = np.linalg.norm(points @ self._root[at].swapaxes(1, 2), axis=2)
        ratios = np.divide(room, spread, out=np.full_like(room, np.inf), where=spread > 0)
        z = (ratios.min(axis=1) - self._shift[at]) / self._gain[at]
        return np.asarray(self._events[at] * special.ndtr(-z))

    def _allowances(self) -> tuple[Array, Array, Array]:
        shift, gain, radius = np.zeros((3, *self._counts.shape))
        gain += 1
        keys = [
            each[self._estimated].tolist() for each in (self._counts, self._dimensions, self._known)
        ]
        for count, dimension, known in set(zip(*keys, strict=True)):
            at = (self._counts == count) & (self._dimensions == dimension) & (self._known == known)
            if self._promise.method == "gaussian":
                shift[at], gain[at] = self._gaussian(count, dimension, known)
            else:
                beta = self._promise.delta / (2 * len(self._steps))
                gain[at] = math.sqrt(1 + tolerance.r2(count, beta))
                largest = np.linalg.norm(self._root[at], 2, axis=(1, 2))
                radius[at] = tolerance.r1(count, dimension, beta) * largest
        return shift, gain, radius

    def _gaussian(self, count: int, dimension: int, known: bool) -> tuple[float, float]:
        """A line in z through the tolerance factor of the largest share that a face can get.

        Shares that move after the samples are seen need the whole line to hold, so half of δ goes
        to its slope: a smaller share asks for more σ, and σ ≤ gain · s.
        """
        risk, delta, gain = float(self.first_shares()[0]), self._delta, 1.0
        if self._promise.allocation == "iterative":
            risk, delta = self._promise.risk, delta / 2
            gain = tolerance.inflation_factor(count, dimension, delta)
        if known:
            factor = tolerance.tolerance_factor(count, risk, delta)
        else:
            risk /= len(self._corners)
            factor = tolerance.uniform_tolerance_factor(count, dimension, risk, delta)
        return factor - gain * tolerance.normal_quantile(risk), gain


def scenarios(
    obstacles: Sequence[Polyhedron], promise: Promise, steps: int, corners: Array, inputs: int
) -> Cones:
    """Faces that hold for every sample, if there are enough for ``inputs`` decision variables."""
    binaries = steps * sum(obstacle.mean.shape[1] for obstacle in obstacles)
    needed = tolerance.scenario_samples(promise.risk, promise.delta, inputs, binaries)
    hulls = []
    for j, obstacle in enumerate(obstacles):
        samples = obstacle.mean[None] if obstacle.samples is None else obstacle.samples
        certain = obstacle.samples is None and not obstacle.root.any()
        if len(samples) < needed and not certain:
            raise tolerance.TooFewSamplesError(
                f"obstacles[{j}]: the scenario method needs {needed} samples for this problem, "
                f"got {0 if obstacle.samples is None else len(samples)}"
            )
        hulls.append([[_extremes(face) for face in step] for step in np.moveaxis(samples, 0, 2)])
    shape = max(len(face) for hull in hulls for step in hull for face in step), corners.shape[1] + 1
    padded = [
        np.array([[np.resize(face, shape) for face in step] for step in hull]) for hull in hulls
    ]
    rows = _stacked(padded, steps)
    rows[_stacked([np.ones(each.shape[:2]) for each in padded], steps) == 0, :, -1] = -np.inf
    flat = np.zeros((*rows.shape[:2], shape[1], shape[1]))
    pairs = np.repeat(np.arange(1, steps + 1), len(obstacles))
    return _backed_off(pairs, rows, flat, flat[..., 0, 0], corners)


def _extremes(samples: Array) -> Array:
    """The samples (N_s, K + 1) on their convex hull: a face that holds for those holds for all."""
    from scipy.spatial import ConvexHull, QhullError

    scale = np.abs(samples).max(axis=0)
    moved = (samples - samples[0]) / np.where(scale > 0, scale, 1.0)
    coordinates, spreads, _ = np.linalg.svd(moved, full_matrices=False)
    rank = np.count_nonzero(spreads > _ROUNDING * math.sqrt(len(samples)))
    if rank <= 1:
        return samples[[coordinates[:, 0].argmin(), coordinates[:, 0].argmax()]]
    if rank > 5:  # the hull would cost more than it saves
        return samples
    try:
        return np.asarray(samples[ConvexHull(coordinates[:, :rank]).vertices])
    except QhullError:
        return samples


def _randomness(mean: Array, root: Array, counts: Array) -> tuple[Array, Array]:
    """Whether each normal is known, and in how many dimensions each face is random; both (P, F)."""
    spreads = np.linalg.norm(root, axis=2)
    sizes = np.abs(mean) + spreads
    sizes = np.maximum(sizes, np.linalg.norm(sizes[..., :-1], axis=2, keepdims=True))
    varies = spreads > _ROUNDING * sizes
    known, most = ~varies[..., :-1].any(axis=2), varies.sum(axis=2)
    dimensions = most.copy()
    scaled = root[~known] / sizes[~known][:, None]
    dimensions[~known] = np.maximum((np.linalg.svd(scaled)[1] > _ROUNDING).sum(axis=1), 1)
    # N_s samples span N_s − 1 dimensions at most, so a rank that high may hide more.
    return known, np.where(dimensions >= counts - 1, most, dimensions)


def _backed_off(steps: Array, rows: Array, spreads: Array, radii: Array, corners: Array) -> Cones:
    """Cones with unit normals, moved out by what the solvers may break them by."""
    lengths = np.linalg.norm(rows[..., :-1], axis=3).mean(axis=2)
    lengths[lengths == 0] = 1.0
    rows = rows / lengths[..., None, None]
    rows[..., -1] -= 2 * FEASIBLE
    return Cones(steps, rows, spreads / lengths[..., None, None], radii / lengths, corners)


def _stacked(arrays: list[Array], steps: int) -> Array:
    """Each obstacle's (T, F, ...) together as (P, F, ...), with zeros for missing faces."""
    faces = max(array.shape[1] for array in arrays)
    whole = np.zeros((steps, len(arrays), faces, *arrays[0].shape[2:]), arrays[0].dtype)
    for j, array in enumerate(arrays):
        if len(array) not in (1, steps):
            raise InputError(f"obstacles[{j}]: expected faces for {steps} steps, got {len(array)}")
        whole[:, j, : array.shape[1]] = array
    return whole.reshape(-1, *whole.shape[2:])
