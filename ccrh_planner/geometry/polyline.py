"""A line in the plane, addressed by distance along it and distance from it."""

import math
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import cKDTree

from ccrh_planner.arrays import Array
from ccrh_planner.compiled import kernel
from ccrh_planner.geometry.transform import as_complex, as_vectors

_MAX_SAMPLES = 100_000
_SMOOTHING = 2.0  # samples over which headings are averaged, so that grid paths have a usable one
_STRAIGHT = 1e-7  # rad
_COMPARED = 64  # samples that ``locate`` compares each point with
_BEYOND = 1e9  # m², added to the score of a sample that is too far along


class Polyline:
    """Addressed by station (m along it) and offset (m to its left). Past its ends it is straight.

    Args:
        vertices: (n, 2), m, of which two must differ.
        spacing: m between the samples that stand for it.

    Attributes:
        knots: (n,), the station of each vertex.
        stations, points, headings: (m,), (m, 2) and (m,) of the samples.
    """

    def __init__(self, vertices: Array, spacing: float) -> None:
        self.vertices, self.knots = vertices, distances_along(as_complex(vertices))
        self.length = float(self.knots[-1])
        # The tolerance keeps the count the same when rounding differs between frames.
        count = min(max(math.ceil(self.length / spacing - 1e-3) + 1, 3), _MAX_SAMPLES)
        self.spacing = self.length / (count - 1)
        self.stations = self.spacing * np.arange(count)
        self._line = np.interp(self.stations, self.knots, as_complex(vertices))
        self.points = as_vectors(self._line)
        if len(vertices) == 2:
            self.headings = np.full(count, np.angle(self._line[-1] - self._line[0]))
        else:
            headings = np.unwrap(np.angle(np.gradient(self._line - self._line[0])))
            smoothing = min(_SMOOTHING * spacing / self.spacing, 8)
            self.headings = gaussian_filter1d(headings, smoothing, mode="nearest")
        self._unturn = np.exp(-1j * self.headings)

    def heading(self, stations: Array) -> Array:
        """The direction of travel at ``stations`` (...), rad, continuous along the line."""
        headings: Array = np.interp(stations, self.stations, self.headings)
        return headings

    def position(self, stations: Array, offsets: Array | float = 0.0) -> Array:
        """The points (..., 2) at ``stations`` and ``offsets`` (...)."""
        within = np.minimum(np.maximum(stations, 0.0), self.length)
        aside = (stations - within + 1j * offsets) * np.exp(1j * self.heading(within))
        return as_vectors(np.interp(within, self.stations, self._line) + aside)

    def project(self, points: Array) -> tuple[Array, Array]:
        """Stations and offsets (n,) of ``points`` (n, 2), on the nearest part of the line."""
        return self._refine(as_complex(points), self._tree.query(points)[1])

    def project_near(self, points: Array, stations: Array) -> tuple[Array, Array]:
        """Like ``project``, but sliding from ``stations`` (...), so a crossing cannot mislead."""
        numbers = as_complex(points)
        for _ in range(3):
            stations, offsets = self._refine(numbers, (stations / self.spacing + 0.5).astype(int))
        return stations, offsets

    def locate(self, points: Array, first: float, last: Array) -> tuple[Array, Array, Array]:
        """Project ``points`` (n, k), given as x + iy, onto the stretch from ``first`` to ``last``.

        Unlike ``project_near``, it is right on both sides of a sharp corner.

        Args:
            last: (n,), for each row of ``points``.

        Returns:
            Stations, offsets, and the unit directions x + iy in which the offsets grow, (n, k).
        """
        top = len(self.stations) - 1
        low = min(max(int(first / self.spacing), 0), top)
        high = min(max(math.ceil(last.max() / self.spacing), low), top)
        stride = (high - low) // _COMPARED + 1
        reach = 0.6 * stride * self.spacing
        nearest: Array | int
        least: Array | float
        most: Array | float
        if self._turned[high] - self._turned[low] < _STRAIGHT:  # one tangent serves every point
            nearest, least = low, -reach if low else -math.inf
            most = (high - low) * self.spacing + reach if high < top else math.inf
        else:
            nearest = self._nearest(points, low, high, stride, np.maximum(last, first))
            least = np.where(nearest > 0, -reach, -np.inf)
            most = np.where(nearest < top, reach, np.inf)
        unturn = self._unturn[nearest]
        seen = (points - self._line[nearest]) * unturn
        along = np.minimum(np.maximum(seen.real, least), most)
        away = seen - along + 1e-9j
        offsets = np.copysign(np.abs(away), away.imag)
        return self.stations[nearest] + along, offsets, away / offsets * unturn.conj()

    def _nearest(self, points: Array, low: int, high: int, stride: int, last: Array) -> Array:
        """Which of some samples is nearest to each of ``points`` (n, k), up to ``last`` (n,)."""
        index = np.maximum(np.arange(high, low - stride, -stride), low)
        samples = self._line[index] - self._line[low]
        limits = last + stride * self.spacing
        if _pick:
            offsets = np.asarray(points - self._line[low], complex).ravel()
            x, y, picks = offsets.real.copy(), offsets.imag.copy(), np.zeros(points.size, np.intp)
            limits = np.broadcast_to(limits[:, None], points.shape).astype(float, "C").ravel()
            _pick(x, y, limits, samples, self.stations[index], np.full(len(x), np.inf), picks)
            return np.asarray(index[picks].reshape(points.shape))
        # |p − q|² / 2 without the term in p alone, which does not change which q is nearest
        scores = as_vectors(self._line[low] - points) @ as_vectors(samples).T
        beyond = self.stations[index] > limits[:, None]
        scores += (np.abs(samples) ** 2 / 2 + _BEYOND * beyond)[:, None]
        nearest: Array = index[scores.argmin(-1)]
        return nearest

    @cached_property
    def _turned(self) -> Array:
        """(m,): how far the line has turned either way by each sample, rad."""
        return distances_along(self.headings)

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.points)

    def _refine(self, points: Array, index: Array) -> tuple[Array, Array]:
        """``points`` x + iy on the tangents at samples ``index``, or at the line's ends."""
        seen = points - self._line.take(index, mode="clip")
        seen *= self._unturn.take(index, mode="clip")
        return self.stations.take(index, mode="clip") + seen.real, seen.imag


@kernel("void(f8[::1], f8[::1], f8[::1], c16[::1], f8[::1], f8[::1], intp[::1])")
def _pick(
    x: Array, y: Array, limits: Array, samples: Array, stations: Array, best: Array, picks: Array
) -> None:
    """For each point, the nearest sample up to its limit. The inner loop runs on vector units."""
    for index in range(len(samples)):
        a, b, station = samples[index].real, samples[index].imag, stations[index]
        half = (a * a + b * b) / 2
        for at in range(len(x)):
            score = (half + _BEYOND if station > limits[at] else half) - (x[at] * a + y[at] * b)
            is_better = score < best[at]
            best[at] = score if is_better else best[at]
            picks[at] = index if is_better else picks[at]


def distances_along(points: Array) -> Array:
    """The length of the line through ``points`` (n, ...), given as x + iy, up to each of them."""
    distances = np.zeros(points.shape)
    np.abs(points[1:] - points[:-1]).cumsum(0, out=distances[1:])
    return distances
