"""A road's lanes, as the ways that a car can take from any point of them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import cKDTree

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.geometry.polyline import distances_along
from ccrh_planner.geometry.shapes import as_points
from ccrh_planner.geometry.transform import as_complex, as_vectors

MAX_LANES, MAX_LENGTH = 5000, 300_000.0  # and m of them in all
_MAX_POINTS = 100_000  # of one lane
_SPACING = 1.0  # m between samples
_JOINT = 0.5  # m from a lane's end within which another starts if it continues it
_SMOOTHING = 2.0  # m over which headings are averaged, as maps are traced by hand
_AHEAD, _BRANCHING = 200.0, 40.0  # m past a lane's end that its ways run, and that they may fork
_LEAST_SHARE = 1 / 9  # from which a way forks no more, so that no map can give too many
_BESIDE = 3.0  # m from its centre line, past which a car is not in a lane
_NEAREST = 32  # samples that are searched for the ways near a point


class Matches(NamedTuple):
    """m pairs of a point and a way that passes near it.

    Attributes:
        rows: (m,), which point, ascending.
        places, ends: (m,), where the point is on the way and where that ends, for ``heading``.
        offsets: (m,), m to the way's left.
        shares: (m,), of the lane's traffic that takes this way, were every fork even.
    """

    rows: Array
    places: Array
    ends: Array
    offsets: Array
    shares: Array


class Lanes:
    """Centre lines (n, 2) in the direction of travel. Each continues any that ends at its start."""

    def __init__(self, lines: Sequence[ArrayLike]) -> None:
        lanes = _sampled(lines)
        starts = cKDTree(as_vectors(np.array([lane[0] for lane in lanes])))
        joints = starts.query_ball_point(as_vectors(np.array([lane[-1] for lane in lanes])), _JOINT)
        onward = [_onward(lanes, lane, near) for lane, near in zip(lanes, joints, strict=True)]
        headings, samples, size = [], [], 0
        for first, lane in enumerate(lanes):
            own = int(abs(np.diff(lane)).sum() / _SPACING) + 1
            for way, share in _ways(lanes, onward, [first], 0.0, 1.0):
                points = _resampled(np.concatenate([lanes[n] for n in way]), _SPACING)
                points = points[: own + int(_AHEAD / _SPACING)]
                angles = np.unwrap(np.angle(np.gradient(points)))
                headings.append(gaussian_filter1d(angles, _SMOOTHING / _SPACING, mode="nearest"))
                table = np.empty((len(points[:own]), 5))
                table[:, :2], table[:, 2] = as_vectors(points[:own]), size + np.arange(len(table))
                size += len(points)
                table[:, 3:] = size - 1, share
                samples.append(table)
        # Each sample of a way's first lane: x, y, its index in the headings, the way's last, share.
        self._headings, self._samples = np.concatenate(headings), np.concatenate(samples)
        self._tree = cKDTree(self._samples[:, :2])

    def match(self, points: Array) -> Matches:
        """The ways near ``points`` (n,), given as x + iy."""
        distances, found = self._tree.query(
            as_vectors(points), _NEAREST, distance_upper_bound=_BESIDE
        )
        rows, ranks = np.isfinite(distances).nonzero()
        samples = self._samples[found[rows, ranks]]
        nearest = np.unique(rows * len(self._headings) + samples[:, 3], return_index=True)[1]
        rows, (x, y, places, ends, shares) = rows[nearest], samples[nearest].T
        seen = (points[rows] - x - 1j * y) * np.exp(-1j * self._headings[places.astype(int)])
        # A point before a lane's start or past its end belongs to the lane that is there.
        kept = np.abs(seen.real) <= _SPACING
        places = places + np.maximum(seen.real, 0.0) / _SPACING
        return Matches(rows[kept], places[kept], ends[kept], seen.imag[kept], shares[kept])

    def heading(self, matches: Matches, distances: Array) -> Array:
        """The ways' headings (m, k) at ``distances`` (m, k) on. Past its end, a way is straight."""
        places = np.minimum(matches.places[:, None] + distances / _SPACING, matches.ends[:, None])
        before = places.astype(int)
        low, high = self._headings[before], self._headings.take(before + 1, mode="clip")
        return np.asarray(low + (places - before) * (high - low))


def _sampled(lines: Sequence[ArrayLike]) -> list[Array]:
    """Each of ``lines`` as points x + iy, checked and with no repeats."""
    if not 0 < len(lines) <= MAX_LANES:
        raise InputError(f"route lanes: expected 1 to {MAX_LANES} lanes, got {len(lines)}")
    lanes = [as_complex(as_points(line, "route lanes", _MAX_POINTS)) for line in lines]
    lanes = [lane[np.abs(np.diff(lane, prepend=np.inf)) > 1e-6] for lane in lanes]
    if min(map(len, lanes)) < 2 or sum(abs(np.diff(lane)).sum() for lane in lanes) > MAX_LENGTH:
        raise InputError(
            f"route lanes: expected two distinct points in each, and at most "
            f"{MAX_LENGTH / 1e3:g} km in all"
        )
    return lanes


def _resampled(points: Array, spacing: float) -> Array:
    knots = distances_along(points)
    stations = spacing * np.arange(max(int(knots[-1] / spacing) + 1, 2))
    return np.asarray(np.interp(stations, knots, points))


def _onward(lanes: Sequence[Array], lane: Array, near: list[int]) -> list[int]:
    """Those of the lanes ``near`` its end that continue ``lane``, the straightest first."""
    turns = {n: np.abs(np.angle(np.diff(lanes[n]) / (lane[-1] - lane[-2]))) for n in near}
    return sorted((n for n in near if turns[n][0] < np.pi / 2), key=lambda n: turns[n][-1])


def _ways(
    lanes: Sequence[Array], onward: Sequence[list[int]], way: list[int], past: float, share: float
) -> Iterator[tuple[list[int], float]]:
    """What continues ``way``, which ends ``past`` m after its first lane, and each one's share."""
    while past < _AHEAD and len(way) < _AHEAD / _SPACING and (options := onward[way[-1]]):
        forks = (
            options[: int(share / _LEAST_SHARE + 1e-9) if past < _BRANCHING else 1] or options[:1]
        )
        share /= len(forks)
        lengths = [float(np.abs(np.diff(lanes[n])).sum()) for n in forks]
        for lane, length in zip(forks[1:], lengths[1:], strict=True):
            yield from _ways(lanes, onward, [*way, lane], past + length, share)
        way, past = [*way, forks[0]], past + lengths[0]
    yield way, share
