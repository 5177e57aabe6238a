"""The ``gaussian`` bound: normal errors, whose moments are known only through samples."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from ccrh_planner.arrays import Array
from ccrh_planner.risk import ellipses
from ccrh_planner.risk.envelope import Envelope, Scaling, row_factors
from ccrh_planner.risk.margins import Assessment, Region
from ccrh_planner.tracking.forecast import Forecast, TrackFeatures


class Moments(Protocol):
    """A confidence region for the mean and the covariance of the errors."""

    def limits(self, features: TrackFeatures, instants: int) -> tuple[Array, Array]:
        """``shapes`` (J, instants, 2, 2) in the obstacle's frame, and ``shifts`` (J,).

        In no direction is the true s.d. more than that of the shape, nor the true mean more than
        ``shifts`` times that.
        """


@dataclass(frozen=True, eq=False)
class GaussianBound:
    """Turns ``moments`` that hold with ``confidence`` into margins."""

    moments: Moments
    confidence: float

    def margins(
        self,
        forecast: Forecast,
        steps: int,
        risk: float,
        ego_covariance: Array | None,
        scaling: Scaling | None = None,
    ) -> "GaussianMargins":
        features = forecast.features
        shapes, shifts = self.moments.limits(features, steps + 1)
        if scaling is not None and (factors := scaling.factors[features.kinds]).max(initial=1) > 1:
            grown = row_factors(factors, _guessed(features, shapes)).max(axis=1)
            shapes *= grown[:, None, None, None] ** 2
        shapes += features.persistent[:, : steps + 1]
        shapes = ellipses.in_fixed_frame(shapes, forecast.headings)
        if ego_covariance is not None:
            shapes += ego_covariance
        return GaussianMargins(shapes, shifts, features.weights, self.confidence, risk / steps)

    def envelope(
        self, features: TrackFeatures, steps: int, risk: float, lengths: Array | None = None
    ) -> Envelope:
        """See ``Promise``. Its sectors are single lines, held as ``region`` holds them."""
        shapes, shifts = self.moments.limits(features, steps + 1)
        whole, first = ellipses.enclosing_radius(risk, np.array([steps + 1, 2])).tolist()
        radii = shifts[:, None] + (whole, -special.ndtri(risk / (2 * steps)), first)
        return Envelope(shapes, radii, 0.0, np.full(len(radii), risk), _guessed(features, shapes))


def _guessed(features: TrackFeatures, shapes: Array) -> Array:
    """The share (J,) of the last of ``shapes`` that stands for a velocity not yet known."""
    sensing = ellipses.largest_variance(features.sensing[:, shapes.shape[1] - 1])
    return np.asarray(
        np.clip(sensing / ellipses.largest_variance(shapes[:, -1]), 0, features.unsure)
    )


@dataclass(frozen=True, eq=False)
class GaussianMargins:
    """Boole's inequality over both ends of every step, for the line that separates each.

    Attributes:
        shapes, shifts: as from ``Moments.limits``, at C + 1 instants and in the fixed frame.
        weights: (J,), the probability of each row.
    """

    shapes: Array
    shifts: Array
    weights: Array
    confidence: float
    first_step_limit: float
    floor: float = 0.0

    def region(self, share: float, turning: Array | None = None) -> Region:
        ends = 2 * (self.shapes.shape[1] - 1)
        chances = np.minimum(max(share, 1e-100) / ends / self.weights, 0.49)
        radii = self.shifts - special.ndtri(chances * (1 - 1e-9))
        shapes = self.shapes * radii[:, None, None, None] ** 2
        return Region(shapes)

    def assess(self, normals: Array, gaps: Array) -> Assessment:
        room = ellipses.room(self.shapes, normals, gaps) - self.shifts[:, None, None, None]
        # Past the mean, a smaller s.d. would be the worse one, so nothing is claimed there.
        ends = np.where(room >= 0, special.ndtr(-room), 1.0)
        steps = (ends[..., 0] + ends[..., 1]).min(axis=2, initial=1.0)
        risks = self.weights * np.minimum(steps.sum(axis=1), 1.0)
        return Assessment(risks, 0.0, min(1.0, float(self.weights @ steps[:, 0])))
